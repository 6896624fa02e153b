package forward

import (
	"slices"
	"sync"

	"github.com/google/gopacket"

	"keiro/internal/inet"
	"keiro/proto"
	"keiro/proto/label"
)

// Bypass is a way to a neighbour that avoids one link. See [label.Bypass].
type Bypass struct {
	// First is the port by which it leaves this node.
	First proto.Port
	// Hops has an entry for each node that it then reaches.
	Hops []uint16
}

func (b *Bypass) exists() bool {
	return b.First != proto.Local && len(b.Hops) > 0 && len(b.Hops) <= label.MaxHops
}

func (b *Bypass) label() []byte { return label.AppendBypass(nil, label.CargoIP, b.Hops) }

// Message is what came for this node through a bypass, in place of Port's link.
type Message = struct {
	Port proto.Port
	Data []byte
}

// SetBypass gives a port its way round, or with the zero Bypass takes it away.
func (f *Forwarder) SetBypass(port proto.Port, b Bypass) {
	if b.Hops = slices.Clone(b.Hops); !b.exists() {
		b = Bypass{}
	}
	f.edit(port, func(n *neighbor) bool {
		changed := n.bypass.First != b.First || !slices.Equal(n.bypass.Hops, b.Hops)
		if n.bypass = b; b.exists() {
			f.longestBypass = max(f.longestBypass, len(b.label()))
		}
		return changed
	})
	f.fitMTU()
}

// Divert says whether a port's link is dead, whatever its carrier shows.
func (f *Forwarder) Divert(port proto.Port, dead bool) {
	f.edit(port, func(n *neighbor) bool {
		changed := n.diverted != dead
		n.diverted = dead
		return changed
	})
}

// firstOf returns the port by which a bypass leaves, or nil if it is of no use.
// A packet on a bypass never takes a second.
func (t *tables) firstOf(b *Bypass) *neighbor {
	if first := t.port(b.First); b.exists() && first != nil && !first.failed() {
		return first
	}
	return nil
}

// sendLabelled sends the packet in hand to a neighbour: over the link, or round
// it if it has failed.
func (w *worker) sendLabelled(port *neighbor) {
	if port.failed() {
		if first := w.firstOf(&port.bypass); first != nil {
			w.bypassed.Add(uint64(w.packet.Count()))
			w.send(first, w.class, &w.packet, &w.header, w.enter(port.bypass.Hops, label.CargoLabelled))
			return
		}
	}
	w.send(port, w.class, &w.packet, &w.header)
}

// sendPlain takes the packet in hand, which has no label, round a port.
func (w *worker) sendPlain(hop uint16) {
	var first *neighbor
	way := w.wayOf(hop)
	if way != nil {
		first = w.firstOf(way)
	}
	if first == nil {
		w.drop(reasonNoBypass)
		return
	}
	w.pushed.Add(uint64(w.packet.Count()))
	w.bypassed.Add(uint64(w.packet.Count()))
	w.send(first, w.packet.Class(), &w.packet, w.enter(way.Hops, label.CargoIP))
}

// follow takes the next hop of the bypass whose header has just been decoded.
func (w *worker) follow() {
	w.outer = w.header
	way := label.Bypass(w.outer.Label)
	if !way.Valid() || !w.decodeCargo(way.Cargo()) {
		w.count(reasonMalformed, 1)
		return
	}
	hop, last := way.Next()
	port := w.portOfHop(hop)
	switch {
	case port == nil || !last && port.failed():
		w.drop(reasonPortDown)
	case !last:
		w.switched.Add(uint64(w.packet.Count()))
		w.outer.Segment, w.outer.Flags = 0, w.outer.Flags&^label.FlagOffload
		if way.Cargo() == label.CargoLabelled {
			w.send(port, w.class, &w.packet, &w.header, &w.outer)
		} else {
			w.send(port, w.class, &w.packet, &w.outer)
		}
	case way.Cargo() == label.CargoIP:
		w.header.HopLimit = 255 // A bypass counts as the one link that it stands for.
		w.pop()
	case way.Cargo() == label.CargoLabelled:
		w.route(port.Number)
	default:
		w.receiveMessage(port.Number)
	}
}

func (w *worker) decodeCargo(cargo label.Cargo) bool {
	switch h := &w.header; cargo {
	case label.CargoLabelled:
		return h.DecodeFromBytes(h.Payload, gopacket.NilDecodeFeedback) == nil && h.Protocol != label.ProtocolBypass && w.decodePacket()
	case label.CargoMessage:
		w.packet = inet.Burst{Packet: h.Payload}
		return h.Segment == 0
	}
	return w.decodePacket()
}

// courier carries the host's messages, apart from every queue of packets.
type courier struct {
	mu sync.Mutex
	sender
	arrived chan Message
}

// networkControl is the traffic class of messages.
const networkControl = 0xc0

// SendMessage sends data to the far end of a bypass, which need not have been
// set. It never waits, and does not say whether the message arrives.
func (f *Forwarder) SendMessage(b Bypass, data []byte) {
	first := f.firstOf(&b)
	if first == nil {
		return
	}
	c := &f.courier
	c.mu.Lock()
	defer c.mu.Unlock()
	c.send(first, networkControl, &inet.Burst{Packet: data}, c.enter(b.Hops, label.CargoMessage))
	c.outbox.Flush()
}

// Messages delivers what [Forwarder.SendMessage] sent to this node. What the
// receiver is too slow for is dropped and counted.
func (f *Forwarder) Messages() <-chan Message { return f.courier.arrived }

// maxMessage bounds a message, and so the memory of those that wait.
const maxMessage = 9216

func (w *worker) receiveMessage(port proto.Port) {
	if len(w.packet.Packet) > maxMessage {
		w.drop(reasonTooBig)
		return
	}
	select {
	case w.courier.arrived <- Message{Port: port, Data: slices.Clone(w.packet.Packet)}:
	default:
		w.drop(reasonQueueFull)
	}
}
