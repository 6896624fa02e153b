package sim

import (
	"bytes"
	"time"

	"keiro/internal/bypass"
	"keiro/internal/link"
	"keiro/proto"
)

// DeadBypass is the fate of a probe whose bypass led to a link that had failed too.
const DeadBypass Fate = "dead_bypass"

// protection is what a node's forwarding plane holds for one port.
type protection struct {
	way      bypass.Way
	diverted bool
}

// bypassHost is a node as the host of its bypasses.
type bypassHost struct{ *node }

// later runs f once the router has returned, if the node is still the same.
func (d *node) later(f func()) {
	layer := d.layer
	d.net.After(0, func() {
		if d.layer == layer {
			f()
			d.wake()
		}
	})
}

func (h bypassHost) Protect(port proto.Port, way bypass.Way, rtt time.Duration) {
	if s := h.side(port); s != nil {
		s.protection.way = way
		h.later(func() { h.layer.Protect(h.net.now, port, rtt) })
	}
}

func (h bypassHost) Unprotect(port proto.Port, why string) {
	if s := h.side(port); s != nil {
		s.protection.way = bypass.Way{}
		h.later(func() { h.layer.Unprotect(h.net.now, port, why) })
	}
}

func (h bypassHost) Probe(way bypass.Way, data []byte) {
	h.sendMessage(h.side(way.First), way.Hops, data)
}

func (h linkHost) Relay(port proto.Port, data []byte) {
	if s := h.side(port); s != nil {
		h.sendMessage(h.side(s.protection.way.First), s.protection.way.Hops, bytes.Clone(data))
	}
}

func (h linkHost) Reroute(port proto.Port, route link.Route, _ string) {
	h.side(port).protection.diverted = route != link.Direct
	h.router.LinkBypass(h.net.now, port, route == link.Bypassed)
	h.touch()
}

func (h linkHost) Delay(port proto.Port, rtt time.Duration) { h.router.LinkDelay(h.net.now, port, rtt) }

// BlockLabels makes a node drop the labelled packets of bypasses, as a firewall would.
func (n *Net) BlockLabels(i int, blocked bool) { n.nodes[i].blocked = blocked }

// sendMessage carries a probe or a datagram one link along a bypass.
func (d *node) sendMessage(out *side, hops []uint16, data []byte) {
	n := d.net
	if out == nil || !out.carries() || out.lost(n.options.Loss) {
		return
	}
	in, cuts := out.far, out.cuts()
	n.After(out.flight(), func() {
		d, port := in.node, proto.Port(hops[0])
		switch {
		case d.router == nil || d.blocked || in.port == proto.Local || !in.carries() || cuts != in.cuts():
			return
		case len(hops) > 1:
			d.sendMessage(d.side(port), hops[1:], data)
			return
		case link.IsDatagram(data):
			d.layer.ReceiveRelayed(n.now, port, data)
		default:
			d.router.Probed(n.now, port, data)
		}
		d.wake()
	})
}

// failed reports whether the forwarding plane knows that a link is no use.
func (s *side) failed() bool { return s.wire.down || s.protection.diverted }

// send passes a probe to a port, or to that port's bypass.
func (d *node) send(p *Probe, out *side, pinned bool) {
	if out == nil || !out.failed() || !out.protection.way.Exists() {
		d.transmit(p, out)
		return
	}
	if pinned {
		d.net.finish(p, DeadLink)
		return
	}
	p.Bypasses++
	p.hops = out.protection.way.Hops
	d.transmit(p, d.side(out.protection.way.First))
}

// crossBypass moves a probe on along its bypass. At the far end it returns the
// protected link, by which the probe counts as having come.
func (d *node) crossBypass(p *Probe) *side {
	next := d.side(proto.Port(p.hops[0]))
	switch p.hops = p.hops[1:]; {
	case next == nil || d.blocked:
		d.net.finish(p, DeadBypass)
	case len(p.hops) == 0:
		return next
	case next.wire.down:
		d.net.finish(p, DeadBypass)
	default:
		d.transmit(p, next)
	}
	return nil
}

// Protection says how node i protects its adjacency to peer over a link.
func (n *Net) Protection(i, link, peer int) (bypass.Protection, bool) {
	for _, s := range n.links[link].crossings {
		if s.node.index == i && s.far.node.index == peer && s.port != proto.Local {
			return s.node.router.Protection(s.port)
		}
	}
	return bypass.Protection{}, false
}

// repairing reports whether a bypass is in use, or one is still being looked for.
func (n *Net) repairing() bool {
	for _, d := range n.nodes {
		for port, s := range d.ports {
			if d.router == nil {
				break
			}
			if p, ok := d.router.Protection(port); ok && !p.Settled() && (p.State != bypass.StateInUse || !d.router.Held(port) && !s.far.held()) {
				return true
			}
		}
	}
	return false
}

func (s *side) held() bool {
	return s.node.router != nil && s.port != proto.Local && s.node.router.Held(s.port)
}

// BypassMessages counts the messages that found and kept bypasses, which Traffic leaves out.
func (n *Net) BypassMessages() int { return n.bypassMessages }
