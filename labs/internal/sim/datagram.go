package sim

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"time"

	"keiro/internal/bypass"
	"keiro/internal/link"
	"keiro/proto"
)

// reorderDelay is the most by which a datagram falls behind later ones.
const reorderDelay = 5 * time.Millisecond

// linkHost is a node as the host of the real link layer. An interface's index
// is its link's, plus one.
type linkHost struct{ *node }

func (d *node) newLayer() *link.Layer {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], d.net.random.Uint64())
	planned := &d.net.Plan.Nodes[d.index]
	return link.New(linkHost{d}, link.Config{
		ID: planned.ID, Name: planned.Name, Interval: Liveness, Misses: Misses,
		MaxNeighbors: 1 << 20, MaxQueue: 1 << 30,
	}, seed)
}

func linkLocal(node, link int) netip.Addr {
	raw := [16]byte{0xfe, 0x80}
	binary.BigEndian.PutUint32(raw[8:], uint32(node))
	binary.BigEndian.PutUint32(raw[12:], uint32(link))
	return netip.AddrFrom16(raw)
}

func (s *side) address() netip.Addr { return linkLocal(s.node.index, s.wire.index) }

// setInterfaces gives the link layer the links that have a carrier.
func (d *node) setInterfaces() {
	if d.setStandardInterfaces(); d.layer == nil {
		return
	}
	n := d.net
	var usable []link.Interface
	for _, i := range n.Plan.Nodes[d.index].Links {
		if name, _ := n.Plan.End(i, d.index); !n.links[i].down {
			usable = append(usable, link.Interface{Index: i + 1, Name: name, Addr: linkLocal(d.index, i), Cost: n.Plan.Links[i].Cost})
		}
	}
	d.layer.SetInterfaces(n.now, usable, func(int) string { return "no carrier" })
	d.touch()
}

func (h linkHost) Transmit(from *link.Interface, to netip.Addr, data []byte, _ bool) {
	n := h.net
	data = bytes.Clone(data)
	for _, s := range n.links[from.Index-1].crossings {
		if s.node != h.node || !s.carries() || to != link.Group && to != s.far.address() || s.lost(n.options.Loss) {
			continue
		}
		for range 1 + n.sometimes() {
			at := n.now + s.flight() + n.jitter(time.Duration(n.sometimes())*reorderDelay)
			n.queue.push(at, event{kind: evDatagram, side: s.far, epoch: s.cuts(), data: data})
		}
	}
}

// sometimes is 1 as often as datagrams are lost, and otherwise 0.
func (n *Net) sometimes() int {
	if n.random.Float64() < n.options.Loss {
		return 1
	}
	return 0
}

func (s *side) receiveDatagram(data []byte, cuts uint32) {
	if d := s.node; d.layer != nil && s.carries() && cuts == s.cuts() {
		d.layer.Receive(d.net.now, s.wire.index+1, s.far.address(), data)
		d.wake()
	}
}

func (h linkHost) Up(a link.Adjacency) {
	for _, s := range h.net.links[a.Index-1].crossings {
		if s.node == h.node && s.far.address() == a.Addr {
			s.port, s.protection, h.ports[a.Port] = a.Port, protection{}, s
		}
	}
	h.router.LinkUp(a.Neighbor)
	h.touch()
}

func (h linkHost) Down(a link.Adjacency, _ string) {
	h.ports[a.Port].port = proto.Local
	delete(h.ports, a.Port)
	h.router.LinkDown(h.net.now, a.Port)
	h.touch()
}

func (h linkHost) Cost(port proto.Port, cost uint32) { h.router.LinkCost(h.net.now, port, cost) }

func (h linkHost) Deliver(port proto.Port, protocol uint8, data []byte) {
	if h.router.Receive(h.net.now, port, protocol, data); protocol != bypass.Number {
		h.touch()
	}
}

func (h linkHost) Refused(link.Adjacency, string) {}
