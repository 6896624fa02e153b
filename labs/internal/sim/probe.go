package sim

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"time"

	"keiro/internal/router"
	"keiro/internal/splitmix"
	"keiro/proto"
	"keiro/proto/label"
)

// Fate is what became of a probe: one of these, or a protocol's drop reason.
type Fate string

// The fates that the simulator itself gives.
const (
	// InFlight is also the fate of a probe that a protocol holds.
	InFlight  Fate = ""
	Delivered Fate = "delivered"
	// Unreachable means that the sender got an ICMP error.
	Unreachable Fate = "unreachable"
	NoRoute     Fate = router.ReasonNoRoute
	// DeadLink is for a probe sent onto a link or to a node that had failed, or
	// over an adjacency that the far end has not, or no longer, got up.
	DeadLink Fate = "dead_link"
	// Looped means that the probe ran out of hops.
	Looped Fate = label.ReasonHopLimit
	// Misdelivered means that its label was popped at a node with no route on.
	Misdelivered Fate = "misdelivered"
)

// Probe is one user packet.
type Probe struct {
	Src, Dst netip.Addr
	Fate     Fate
	// Path holds the nodes reached, from the sender on, and Links the links
	// taken out of them.
	Path, Links []int
	Cost        uint64
	// Bypasses counts those that it took.
	Bypasses int
	// Sent and Ended are virtual times.
	Sent, Ended proto.Time

	id     uint64
	header label.Header
	// hops is what is left of the bypass that it is on.
	hops []uint16
}

// Send starts a probe from one router to another's IPv4 address.
func (n *Net) Send(from, to int) *Probe {
	return n.SendAddr(from, n.Plan.Nodes[from].V4, n.Plan.Nodes[to].V4)
}

// SendAddr starts a probe with any addresses. It moves as the network runs, and
// is delivered at a node that announces dst.
func (n *Net) SendAddr(from int, src, dst netip.Addr) *Probe {
	n.serial++
	p := &Probe{Src: src, Dst: dst, Path: []int{from}, Sent: n.now, id: n.serial}
	p.header.HopLimit = 255
	n.probes[p.id] = p
	if d := n.nodes[from]; d.router == nil {
		n.finish(p, DeadLink)
	} else {
		d.route(p, nil, false)
	}
	return p
}

// Ping sends one probe, and runs the network until it has a fate or has been
// held for ten seconds.
func (n *Net) Ping(from, to int) *Probe {
	p := n.Send(from, to)
	n.Await(p)
	return p
}

// Await runs the network until the probes have their fates, or for ten seconds
// and the time of a lookup over long links.
func (n *Net) Await(probes ...*Probe) {
	limit := n.now + 10*time.Second + 8*n.trip
	for _, p := range probes {
		for p.Fate == InFlight && n.queue.next() <= limit {
			n.run()
		}
	}
}

func (n *Net) finish(p *Probe, fate Fate) {
	p.Fate, p.Ended = fate, n.now
	delete(n.probes, p.id)
}

func (n *Net) arrive(p *Probe, in *side, cuts uint32) {
	d := in.node
	labelled := p.header.Label != nil || len(p.hops) > 0
	if !in.carries() || cuts != in.cuts() || d.router == nil || labelled && in.port == proto.Local || in.lost(0) {
		n.finish(p, DeadLink)
		return
	}
	p.Path = append(p.Path, d.index)
	if len(p.hops) > 0 {
		if in = d.crossBypass(p); in == nil {
			return
		}
	}
	if p.header.Label != nil {
		d.switchLabel(p, in.port)
	} else {
		d.route(p, in, false)
	}
}

// route does what the kernel does with plain IP. again marks a packet that a
// protocol has released, which is not reported a second time.
func (d *node) route(p *Probe, in *side, again bool) {
	n, port := d.net, proto.Local
	if in != nil {
		port = in.port
	}
	if !again {
		d.see(proto.Seen{Src: p.Src, Dst: p.Dst, In: port})
	}
	e, own := d.router.Table.Lookup(p.Dst)
	if in != nil && !own {
		if p.header.HopLimit--; p.header.HopLimit == 0 {
			n.finish(p, Looped)
			return
		}
	}
	switch {
	case own:
		n.finish(p, Delivered)
	case e == nil:
		n.finish(p, NoRoute)
	case e.Unreachable:
		n.finish(p, Unreachable)
	case e.Catches():
		d.router.Catch(n.now, p.packet(proto.Local))
		d.touch()
	case e.Detour != nil:
		d.detour(p, e.Detour)
	case e.Label != nil:
		p.header.Protocol, p.header.Label = e.Protocol.Number, bytes.Clone(e.Label)
		d.switchLabel(p, proto.Local)
	default:
		hops := d.nextHops(e)
		if len(hops) == 0 {
			n.finish(p, DeadLink)
			return
		}
		flow := splitmix.Mix(uint64(d.index) ^ addrHash(p.Src) ^ splitmix.Mix(addrHash(p.Dst)))
		if out := hops[flow%uint64(len(hops))]; out == in && e.Protocol.Watches {
			d.router.Punt(n.now, e.Protocol.Number, p.packet(port))
			d.touch()
		} else {
			d.send(p, out, false)
		}
	}
}

func addrHash(a netip.Addr) uint64 {
	raw := a.As16()
	return splitmix.Mix(binary.BigEndian.Uint64(raw[:8])) ^ binary.BigEndian.Uint64(raw[8:])
}

// nextHops returns the sides that the kernel would use: it skips links without
// a carrier, and takes the backups when no other is left, and then a bypass.
func (d *node) nextHops(e *router.Entry) []*side {
	if e.Gateways != nil {
		return d.gatewayHops(e.Gateways)
	}
	var hops []*side
	for _, ports := range [][]proto.Port{e.Via, e.Backup} {
		for _, port := range ports {
			if s := d.side(port); s != nil && !s.failed() {
				hops = append(hops, s)
			}
		}
		if len(hops) > 0 {
			return hops
		}
	}
	for _, port := range e.Via {
		if s := d.side(port); s != nil && s.protection.way.Exists() {
			return []*side{s}
		}
	}
	return nil
}

func (d *node) see(flow proto.Seen) {
	if !d.router.Watches() {
		return
	}
	if last, ok := d.flows[flow]; ok && d.net.now-last < time.Second {
		return
	}
	if d.flows == nil || len(d.flows) > 1<<16 {
		d.flows = map[proto.Seen]proto.Time{}
	}
	d.flows[flow] = d.net.now
	d.router.Seen(d.net.now, flow)
	d.touch()
}

func (d *node) switchLabel(p *Probe, in proto.Port) {
	n := d.net
	switch v := label.Decide(d.router.Switch(p.header.Protocol), in, &p.header); v.Action {
	case proto.Forward:
		d.send(p, d.side(v.Port), v.Pinned)
	case proto.Punt:
		d.router.Punt(n.now, p.header.Protocol, p.packet(in))
		d.touch()
	case proto.Deliver:
		p.header.Label = nil
		e, own := d.router.Table.Lookup(p.Dst)
		if p.header.HopLimit--; !own && p.header.HopLimit == 0 {
			n.finish(p, Looped)
		} else if !own && (e == nil || e.Catches()) {
			n.finish(p, Misdelivered)
		} else {
			d.route(p, nil, true)
		}
	default:
		d.Drop(p.packet(in), v.Reason)
	}
}

func (d *node) transmit(p *Probe, out *side) {
	if out == nil || !out.carries() {
		d.net.finish(p, DeadLink)
		return
	}
	p.Links = append(p.Links, out.wire.index)
	p.Cost += uint64(d.net.Plan.Links[out.wire.index].Cost)
	d.net.queue.push(out.arrival(), event{kind: evProbe, side: out.far, epoch: out.cuts(), with: p})
}

func (p *Probe) packet(in proto.Port) proto.Packet {
	return proto.Packet{Src: p.Src, Dst: p.Dst, In: in, Label: p.header.Label, Data: binary.BigEndian.AppendUint64(nil, p.id)}
}

// probe returns the probe in flight that a packet stands for, or nil.
func (n *Net) probe(packet proto.Packet) *Probe {
	if len(packet.Data) != 8 {
		return nil
	}
	return n.probes[binary.BigEndian.Uint64(packet.Data)]
}

// Forward, Reject and Drop end a protocol's hold on a probe.

func (d *node) Forward(def *proto.Definition, packet proto.Packet) {
	p := d.net.probe(packet)
	if p == nil {
		return
	}
	p.header.Protocol, p.header.Label = def.Number, bytes.Clone(packet.Label)
	// The packet may have reached this node inside a protocol's message.
	if p.Path[len(p.Path)-1] != d.index {
		p.Path = append(p.Path, d.index)
	}
	// The router is in its Flush, and takes no event now.
	d.net.After(0, func() {
		switch {
		case d.router == nil:
			d.net.finish(p, DeadLink)
		case p.header.Label != nil:
			d.switchLabel(p, proto.Local)
		default:
			d.route(p, nil, true)
		}
	})
}

func (d *node) Reject(packet proto.Packet) { d.Drop(packet, string(Unreachable)) }

func (d *node) Drop(packet proto.Packet, reason string) {
	if reason == "" {
		reason = "dropped"
	}
	if p := d.net.probe(packet); p != nil {
		d.net.finish(p, Fate(reason))
	}
}
