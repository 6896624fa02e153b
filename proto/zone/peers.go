package zone

import (
	"errors"
	"slices"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/neighbors"
)

// peer is the neighbour on one port.
type peer struct {
	proto.Neighbor
	// Zone is empty until its hello, and Leader is zero until it names its part.
	Zone   string
	Leader proto.NodeID
	// Pieces holds the start of a long message.
	Pieces []byte
}

// Key implements neighbors.Entry.
func (p *peer) Key() proto.Port { return p.Port }

type peerTable = neighbors.Table[*peer]

// peers keeps the neighbours, and sends to them.
type peers struct {
	table peerTable
	// told is the part that they were last told of, or zero.
	told proto.NodeID
	// slowest is the longest round trip of their links, with some room; see measure.
	slowest time.Duration
	place   *place
}

// maxLong bounds a message that is sent in pieces.
const maxLong = 4 << 20

func (ps *peers) add(t turn, neighbor proto.Neighbor) {
	ps.table.Add(&peer{Neighbor: neighbor})
	ps.send(t, neighbor.Port, hello{ps.place.Zone, ps.told}.encode())
}

// minTrip is the round trip below which the timers need not know of a link.
const minTrip = 5 * time.Millisecond

// measure reports whether slowest had to change. It goes into the node's LSP, so
// it is left alone while it is neither too short nor far too long.
func (ps *peers) measure() (changed bool) {
	var trip time.Duration
	for _, p := range ps.table {
		trip = min(max(trip, p.RTT), maxTrip/2)
	}
	if trip <= max(ps.slowest, minTrip) && trip >= ps.slowest/3 {
		return false
	}
	if ps.slowest = 0; trip > minTrip {
		ps.slowest = (trip * 5 / 4).Round(time.Millisecond)
	}
	return true
}

// has reports whether all the ports are open.
func (ps *peers) has(ports []proto.Port) bool {
	return !slices.ContainsFunc(ports, func(port proto.Port) bool { return ps.table.Get(port) == nil })
}

// announcePart tells the neighbours when the node's part has a new name.
func (ps *peers) announcePart(t turn, leader proto.NodeID) {
	if leader != ps.told {
		ps.greetAll(t, leader)
	}
}

func (ps *peers) greetAll(t turn, leader proto.NodeID) {
	ps.told = leader
	data := hello{ps.place.Zone, leader}.encode()
	for _, p := range ps.table {
		ps.send(t, p.Port, data)
	}
}

// send queues a message, in pieces if it is long.
func (ps *peers) send(t turn, port proto.Port, data []byte) {
	if ps.table.Get(port) == nil {
		return
	}
	if len(data) <= proto.MaxMessage {
		t.Send(port, data)
		return
	}
	for piece := range slices.Chunk(data, proto.MaxMessage-2) {
		data = data[len(piece):]
		w := wire.Writer{msgPiece}
		w.Bool(len(data) == 0)
		t.Send(port, append(w, piece...))
	}
}

// assemble takes a piece, and returns the whole message with the last.
func (p *peer) assemble(data []byte) (whole []byte, err error) {
	if len(data) < 3 || p.Pieces == nil && data[2] == msgPiece {
		return nil, wire.ErrMalformed
	}
	if len(p.Pieces)+len(data)-2 > maxLong {
		p.Pieces = nil
		return nil, errors.New("the message is too long")
	}
	p.Pieces = append(p.Pieces, data[2:]...)
	if last := data[1] != 0; last {
		whole, p.Pieces = p.Pieces, nil
	}
	return whole, nil
}
