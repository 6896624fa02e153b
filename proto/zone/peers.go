package zone

import (
	"errors"
	"slices"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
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

// maxLong bounds a message that is sent in pieces.
const maxLong = 4 << 20

func (n *node) linkUp(neighbor proto.Neighbor) {
	if n.Peers[neighbor.Port] != nil {
		n.linkDown(neighbor.Port)
	}
	n.Peers[neighbor.Port] = &peer{Neighbor: neighbor}
	at, _ := slices.BinarySearch(n.ports, neighbor.Port)
	n.ports = slices.Insert(n.ports, at, neighbor.Port)
	n.send(neighbor.Port, hello{n.Place.Zone, n.Leader}.encode())
	n.sendAll(neighbor.Port, &n.Zones)
	if n.Stage < stageRunning {
		n.soon(taskStage, stageTime)
	}
}

func (n *node) linkDown(port proto.Port) {
	delete(n.Peers, port)
	n.ports = slices.DeleteFunc(n.ports, func(p proto.Port) bool { return p == port })
	n.outdate(outdatedPorts)
	n.ownLinksChanged(0)
}

func (n *node) linkCost(port proto.Port, cost uint32) {
	if p := n.Peers[port]; p != nil {
		p.Cost = cost
		n.ownLinksChanged(0)
	}
}

func (n *node) ownLinksChanged(delay time.Duration) {
	n.outdate(outdatedInside)
	n.soon(taskNodeLSP, delay)
}

func (n *node) greetAll() {
	data := hello{n.Place.Zone, n.Leader}.encode()
	for _, port := range n.ports {
		n.send(port, data)
	}
}

// onHello is the paper's link response (2.1 A).
func (n *node) onHello(port proto.Port, from *peer, data []byte) error {
	h, err := decodeHello(data)
	if err != nil {
		return err
	}
	joined := h.zone == n.Place.Zone && from.Zone != h.zone
	var delay time.Duration
	if from.Zone == "" || n.Stage < stageRunning {
		delay = gatherTime
	}
	sameLink := h.zone == from.Zone && (h.zone == n.Place.Zone || h.leader == from.Leader)
	from.Zone, from.Leader = h.zone, h.leader
	if joined {
		n.sendAll(port, &n.Nodes)
	}
	if !sameLink {
		n.ownLinksChanged(delay)
	}
	return nil
}

// send queues a message, in pieces if it is long.
func (n *node) send(port proto.Port, data []byte) {
	if n.Peers[port] == nil {
		return
	}
	if len(data) <= proto.MaxMessage {
		n.out.Send(port, data)
		return
	}
	for piece := range slices.Chunk(data, proto.MaxMessage-2) {
		data = data[len(piece):]
		w := wire.Writer{msgPiece}
		w.Bool(len(data) == 0)
		n.out.Send(port, append(w, piece...))
	}
}

func (n *node) onPiece(port proto.Port, from *peer, data []byte) error {
	if len(data) < 3 || from.Pieces == nil && data[2] == msgPiece {
		return wire.ErrMalformed
	}
	if len(from.Pieces)+len(data)-2 > maxLong {
		from.Pieces = nil
		return errors.New("the message is too long")
	}
	from.Pieces = append(from.Pieces, data[2:]...)
	if last := data[1] != 0; last {
		whole := from.Pieces
		from.Pieces = nil
		n.receive(port, whole)
	}
	return nil
}
