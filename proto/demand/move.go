package demand

import (
	"encoding/binary"
	"math"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

// moveTime is how long a move is given on links without delay, before the route
// is put to the manager again.
const moveTime = time.Second

// move replaces a route that still works. A setup would turn each node before
// the next, whose old route may lead back. So a move first walks the path and
// changes nothing, and turns the nodes on its way home, the last one first.
type move struct {
	setup
	homeward bool
	// at is the receiver's place on the path, where the asker's is zero.
	at int
	// trail holds the ports that lead back to the asker, the nearest first.
	trail []byte
}

func (m move) encode() []byte {
	w := wire.Writer{kindMove}
	w.Bool(m.homeward)
	w.Uint(uint64(m.at))
	w.Bytes(m.trail)
	w.Bytes(m.setup.encode()[1:])
	return w
}

func decodeMove(body []byte) (m move, ok bool) {
	r := wire.NewReader(body)
	m = move{homeward: r.Bool(), at: int(r.UintMax(maxHops)), trail: r.Bytes()}
	m.setup, ok = decodeSetup(r.Bytes())
	return m, ok && r.Err() == nil && len(m.trail) <= m.at*binary.MaxVarintLen32 &&
		(m.homeward && m.at < len(m.hops) || !m.homeward && m.at > 0 && m.at <= len(m.hops))
}

// startMove sends a move along a path that the manager has given this node.
func (in *installer) startMove(t turn, s setup) {
	s.asker = in.self.Name
	in.walk(t, move{setup: s})
}

func (in *installer) walk(t turn, m move) {
	if next := m.hops[m.at]; in.leadsTo(next) {
		m.at++
		t.Send(next.port, m.encode())
	}
}

func (in *installer) moved(t turn, m move, from *neighbor) {
	if in.table.current(m.stamp) { // The manager enrolled the whole path when it ruled.
		in.doubts.Enrolled = true
	}
	if !m.homeward {
		m.trail = append(binary.AppendUvarint(nil, uint64(from.Port)), m.trail...)
		if m.at < len(m.hops) {
			in.walk(t, m)
			return
		}
	} else if !in.takeTurn(t, m, from) {
		return
	}
	if port, size := binary.Uvarint(m.trail); m.at > 0 && size > 0 && port <= math.MaxUint32 && in.ports.Get(proto.Port(port)) != nil {
		m.homeward, m.at, m.trail = true, m.at-1, m.trail[size:]
		t.Send(proto.Port(port), m.encode())
	}
}

// takeTurn reports whether this node's route is now the move's, or a newer one.
func (in *installer) takeTurn(t turn, m move, from *neighbor) bool {
	if next := m.hops[m.at]; next.port != from.Port || next.to != from.ID {
		return false
	}
	r := route{Port: from.Port, Cost: path{hops: m.hops[m.at:]}.cost(), Origin: bySetup, Owner: m.owner, Asker: m.asker}
	if m.at == 0 {
		r.Origin = byVerdict
	}
	return in.adopt(t, m.prefix, m.stamp, r) || in.table.Routes[m.prefix] != nil
}
