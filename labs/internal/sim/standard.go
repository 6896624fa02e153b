package sim

import (
	"slices"
	"time"

	"keiro/internal/router"
	"keiro/proto"
)

// A standard protocol's hellos never stop. It counts as active only while it sends
// a datagram that is not routine, or changes a route.

const mtu = 1500

// standardMisses is raised where all links lose datagrams, as a user would. Only the
// link layer asks again before it gives a neighbour up.
func (n *Net) standardMisses() int {
	if n.options.Loss > 0 {
		return 16
	}
	return Misses
}

// setStandardInterfaces gives the standard protocols the links that have a carrier.
// An interface's index is its link's, plus one.
func (d *node) setStandardInterfaces() {
	if d.router == nil || !d.standard {
		return
	}
	n := d.net
	var usable []proto.Interface
	for _, i := range slices.Sorted(slices.Values(n.Plan.Nodes[d.index].Links)) {
		if name, _ := n.Plan.End(i, d.index); !n.links[i].down {
			usable = append(usable, proto.Interface{Index: i + 1, Name: name, Addr: linkLocal(d.index, i), MTU: mtu, Cost: n.Plan.Links[i].Cost})
			if n.options.Interface != nil {
				n.options.Interface(d.index, &usable[len(usable)-1])
			}
		}
	}
	d.router.SetInterfaces(n.now, usable)
	d.touch()
}

// followProtocols takes note of what the node runs, after a start or a reload.
func (d *node) followProtocols() {
	d.standard = false
	for _, def := range d.router.Running() {
		if def.Wire != nil {
			d.standard = true
			d.net.detection = max(d.net.detection, d.router.Peering(def).Detection)
		}
	}
	d.setStandardInterfaces()
}

func (d *node) sendDatagram(out router.Outgoing) {
	n := d.net
	for _, s := range n.links[out.Interface-1].crossings {
		if s.node != d || !out.To.IsMulticast() && out.To != s.far.address() {
			continue
		}
		for message := range out.Protocol.Wire.Split(out.Data) {
			n.count(out.Protocol.Number, message)
		}
		if n.options.OnMessage != nil {
			n.options.OnMessage(d.index, s.far.node.index, out.Protocol, out.Data)
		}
		if !s.carries() || s.lost(n.options.Loss) {
			continue
		}
		for range 1 + n.sometimes() {
			// Datagrams keep their order, unless the links are asked to be bad.
			s.lastDatagram = max(s.lastDatagram, (n.now+s.flight()).Truncate(tick)+n.jitter(n.options.Jitter))
			at := s.lastDatagram + n.jitter(time.Duration(n.sometimes())*reorderDelay)
			n.queue.push(at, event{kind: evStandard, side: s.far, epoch: s.cuts(), with: &out})
			if !out.Routine {
				n.lastActive = max(n.lastActive, at)
			}
		}
	}
}

func (s *side) receiveStandard(sent *router.Outgoing, cuts uint32) {
	if d := s.node; d.router != nil && s.carries() && cuts == s.cuts() {
		datagram := sent.Datagram
		datagram.Interface, datagram.Routine = s.wire.index+1, false
		d.router.ReceiveDatagram(d.net.now, sent.Protocol, datagram)
		d.wake()
	}
}

// gatewayHops returns the side that the kernel would use: the backup's if the
// first has no carrier.
func (d *node) gatewayHops(g *proto.Gateways) []*side {
	for _, gateway := range [...]proto.Gateway{g.Via, g.Backup} {
		for _, s := range d.sides {
			if s.wire.index+1 == gateway.Interface && s.far.address() == gateway.Addr && !s.wire.down {
				return []*side{s}
			}
		}
	}
	return nil
}

// Signal gives a node's standard protocols an event, such as proto.Drain.
func (n *Net) Signal(i int, ev proto.Event) {
	if d := n.nodes[i]; d.router != nil && d.standard {
		d.router.Signal(n.now, ev)
		d.touch()
		d.flush()
	}
}
