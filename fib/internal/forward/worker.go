package forward

import (
	"time"

	"github.com/google/gopacket"

	"keiro/fib/internal/tun"
	"keiro/fib/internal/udp"
	"keiro/internal/inet"
	"keiro/proto"
	"keiro/proto/label"
)

// worker is the Go forwarder, as one goroutine runs it. This file reads in the
// order that a packet travels.
type worker struct {
	*Forwarder
	sender
	inHand
	writer *tun.Writer
	joiner inet.Joiner

	// Only a patient worker waits for the protocols' lock.
	patient bool
	answers map[string]*answer
	recent  recent
	// now is zero until a batch needs the time.
	now time.Duration
	// key is the label in hand as it came, and taught the last that the mirror
	// heard of in this batch.
	key, taught labelKey
	// Room for a label that is being pushed, for its name, and for an ICMP error.
	label [proto.MaxLabel]byte
	name  [nameHeader + proto.MaxLabel]byte
	icmp  [inet.MinMTU6]byte
}

// inHand is the packet that a worker is at.
type inHand struct {
	header label.Header
	packet inet.Burst
	// class is that of the outer IP header.
	class uint8
}

func (f *Forwarder) newWorker() *worker {
	return &worker{Forwarder: f, sender: f.newSender(), writer: f.device.NewWriter(), answers: map[string]*answer{}}
}

// Packet takes what the kernel routed into the TUN device.
func (w *worker) Packet(b *inet.Burst) {
	dst := b.Dst()
	if dst.IsMulticast() || dst.IsLinkLocalUnicast() {
		return // The kernel's own talk to a link, such as multicast reports.
	}
	w.packet = *b
	s, unsure := w.steeringOf(dst)
	if unsure {
		if hop := w.routes.BypassOf(dst); hop != 0 {
			w.sendPlain(hop)
			return
		}
	}
	if s != nil && !s.catch {
		w.push(s.protocol, s.label)
	} else {
		// With no entry, a kernel route may just have taken the label's place.
		w.catch(proto.Local, 0, nil)
	}
}

// Malformed counts what the TUN device could not pass on.
func (w *worker) Malformed() { w.count(reasonMalformed, 1) }

func (w *worker) push(protocol uint8, bytes []byte) {
	if len(bytes) > len(w.label) {
		w.drop(reasonLabelTooLong)
		return
	}
	w.header = label.Header{Protocol: protocol, HopLimit: w.packet.HopLimit(), Label: append(w.label[:0], bytes...)}
	w.class = w.packet.Class()
	w.route(proto.Local)
}

// Datagram takes what arrived on the label port.
func (w *worker) Datagram(how *udp.Arrival, data []byte) {
	port := w.senderOf(how.From)
	if port == nil || !how.To.IsLinkLocalUnicast() {
		w.count(reasonStranger, 1)
		return
	}
	w.class = how.Class
	switch err := w.header.DecodeFromBytes(data, gopacket.NilDecodeFeedback); {
	case err == nil && w.header.Protocol == label.ProtocolBypass:
		w.follow()
	case err == nil && w.decodePacket():
		w.route(port.Number)
	default:
		w.count(reasonMalformed, 1)
	}
}

// decodePacket takes the IP packet that follows the header in hand.
func (w *worker) decodePacket() (ok bool) {
	h := &w.header
	if !inet.Packet(h.Payload).Valid() {
		return false
	}
	// Over a virtual link, what eBPF left to the device is still to be done.
	p, segment, offloaded := inet.Packet(h.Payload), int(h.Segment), h.Flags&label.FlagOffload != 0
	h.Segment, h.Flags = 0, h.Flags&^label.FlagOffload
	if segment != 0 && segment < len(p) {
		if w.packet, ok = p.BurstBySize(segment); !ok || !offloaded {
			return false
		}
		w.packet.ResetChecksum()
		return true
	}
	if offloaded {
		p.Finish()
	}
	w.packet = inet.Burst{Packet: p}
	return true
}

func (w *worker) route(in proto.Port) {
	h := &w.header
	key := &w.key
	learn := w.mirror != nil && in != proto.Local && key.set(in, h.Protocol, h.Label)
	sw := w.switchOf(h.Protocol)
	if sw != nil {
		known := w.answerFor(sw, in)
		if known == nil {
			w.setAside(in)
			return
		}
		sw = known
	}
	verdict := label.Decide(sw, in, h)

	switch verdict.Action {
	case proto.Forward:
		w.transmit(in, verdict)
	case proto.Deliver:
		w.pop()
	case proto.Punt:
		w.punt(in)
		return
	default:
		w.drop(verdict.Reason)
		if verdict.Reason == label.ReasonHopLimit {
			w.unwrap()
			w.answer(inet.TimeExceeded, &w.otherErrors, w.port(verdict.Port))
		}
		return
	}
	if learn && *key != w.taught {
		w.taught = *key
		w.mirror.teach(key)
	}
}

func (w *worker) transmit(in proto.Port, verdict proto.Verdict) {
	port := w.nextPort(verdict.Port)
	if port == nil || verdict.Pinned && port.failed() {
		w.drop(reasonPortDown)
		return
	}
	if size, fits := w.packet.Size(0), room(port.MTU, len(w.header.Label)); size > fits && !w.packet.MayFragment(size) {
		w.drop(reasonTooBig)
		if !w.packet.Is4() {
			fits = max(fits, inet.MinMTU6)
		}
		if in == proto.Local {
			port = nil // The way back starts here.
		}
		w.answer(inet.TooBig(fits), &w.sizeErrors, port)
		return
	}
	if in == proto.Local {
		w.pushed.Add(uint64(w.packet.Count()))
	} else {
		w.switched.Add(uint64(w.packet.Count()))
	}
	w.sendLabelled(port)
}

// unwrap gives the packet what it gathered under its label.
func (w *worker) unwrap() {
	if w.header.HopLimit < w.packet.HopLimit() {
		w.packet.SetHopLimit(w.header.HopLimit)
	}
	w.packet.InheritCongestion(w.class)
}

func (w *worker) pop() {
	w.unwrap()
	w.popped.Add(uint64(w.packet.Count()))
	w.deliver()
}

// deliver gives the packet to the kernel's routes.
func (w *worker) deliver() {
	single := w.packet.Payload == 0
	if single && w.joiner.Add(w.packet.Packet) {
		return
	}
	if w.flushJoiner() && single && w.joiner.Add(w.packet.Packet) {
		return
	}
	w.write(&w.packet)
}

func (w *worker) flushJoiner() bool {
	joined, ok := w.joiner.Take()
	if ok {
		w.write(&joined)
	}
	return ok
}

func (w *worker) write(b *inet.Burst) {
	if w.writer.Write(b) != nil {
		w.count(reasonKernelRefused, b.Count())
	}
}

// Flush ends a batch, so that no packet waits for another.
func (w *worker) Flush() {
	w.outbox.Flush()
	w.flushJoiner()
	w.taught.in, w.now, w.recent = proto.Local, 0, recent{}
}

func (w *worker) drop(reason string) { w.count(reason, w.packet.Count()) }
