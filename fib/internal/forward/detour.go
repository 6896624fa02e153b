package forward

import (
	"slices"
	"time"

	"keiro/internal/inet"
	"keiro/internal/ratelimit"
	"keiro/proto"
	"keiro/proto/label"
)

// Caught is a packet that needs a protocol. It is the receiver's own. The type
// has no name, so that package fib can declare the same one.
type Caught = struct {
	// Protocol owns the packet's label, if it has one.
	Protocol uint8
	Packet   proto.Packet
}

// Packets delivers the packets that no label is steered for, and those that a
// switch punted. What the receiver is too slow for is dropped and counted.
func (f *Forwarder) Packets() <-chan Caught { return f.caught }

func (w *worker) punt(in proto.Port) {
	w.unwrap()
	if w.header.Flags&label.FlagError != 0 {
		// The label's path ends here, and the error is not for its far end.
		w.deliver()
		return
	}
	w.catch(in, w.header.Protocol, w.header.Label)
}

func (w *worker) catch(in proto.Port, protocol uint8, label []byte) {
	for i := range w.packet.Count() {
		if len(w.caught) == cap(w.caught) { // Spares a flood the copies.
			w.count(reasonQueueFull, w.packet.Count()-i)
			return
		}
		packet := proto.Packet{
			Src: w.packet.Src(), Dst: w.packet.Dst(), In: in,
			Label: slices.Clone(label), Data: w.packet.Append(make([]byte, 0, w.packet.Size(i)), i),
		}
		select {
		case w.caught <- Caught{Protocol: protocol, Packet: packet}:
			w.handed.Add(1)
		default:
			w.count(reasonQueueFull, 1)
		}
	}
}

type fate uint8

const (
	byLabel fate = iota
	byRoutes
	refused
)

// returned is a packet on its way back from a protocol.
type returned struct {
	fate        fate
	protocol    uint8
	label, data []byte
}

// Send gives a caught packet its Label, and passes it to the switch of the
// protocol with this number. The forwarder keeps the packet.
func (f *Forwarder) Send(protocol uint8, p proto.Packet) {
	f.giveBack(returned{fate: byLabel, protocol: protocol, label: slices.Clone(p.Label), data: p.Data})
}

// Reinject gives a caught packet back to the kernel's routes.
func (f *Forwarder) Reinject(p proto.Packet) { f.giveBack(returned{fate: byRoutes, data: p.Data}) }

// Refuse drops a caught packet, and tells its sender that there is no route.
func (f *Forwarder) Refuse(p proto.Packet) { f.giveBack(returned{fate: refused, data: p.Data}) }

func (f *Forwarder) giveBack(r returned) {
	select {
	case f.returned <- r:
	default:
		f.count(reasonQueueFull, 1)
	}
}

// serveQueues takes the packets that protocols gave back, and those that other
// workers set aside.
func (w *worker) serveQueues() {
	w.patient = true
	var refunds refunds
	for {
		select {
		case <-w.stop:
			return
		case r := <-w.returned:
			w.resume(r, &refunds)
		case p := <-w.waiting:
			w.takeUp(p)
		}
		// What a protocol has just released must meet the state that it left.
		if w.recent = (recent{}); len(w.returned)+len(w.waiting) == 0 {
			w.Flush()
		}
	}
}

func (w *worker) resume(r returned, refunds *refunds) {
	w.packet = inet.Burst{Packet: r.data}
	switch {
	case !w.packet.Valid():
		w.drop(reasonMalformed)
	case r.fate == byLabel:
		w.push(r.protocol, r.label)
	case r.fate == byRoutes:
		refunds.give(w.packet.Packet)
		w.deliver()
	default:
		w.drop(reasonUnreachable)
		w.answer(inet.Unreachable, &w.otherErrors, nil)
	}
}

// refunds makes up for the hop that the kernel takes from a packet which it
// routes a second time. One that is caught again and again stops getting
// refunds, so that its hop limit still ends the loop.
type refunds [256]ratelimit.Limiter

func (r *refunds) give(p inet.Packet) {
	const perSecond, burst = 20, 256
	if p.HopLimit() < 255 && r[int(p.Fingerprint())%len(r)].Allow(time.Since(epoch), perSecond, burst) {
		p.SetHopLimit(p.HopLimit() + 1)
	}
}
