package forward

import (
	"github.com/google/gopacket"
	"golang.org/x/sys/unix"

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
	outbox *udp.Outbox
	writer *tun.Writer
	joiner inet.Joiner

	// The packet in hand. class is that of its outer header.
	header label.Header
	packet inet.Burst
	class  uint8

	// taught is the last label that the mirror heard of in this batch.
	taught labelKey
	// Room for a label that is being pushed, and for an ICMP error.
	label [proto.MaxLabel]byte
	icmp  [inet.MinMTU6]byte
}

func (f *Forwarder) newWorker() *worker {
	w := &worker{Forwarder: f, writer: f.device.NewWriter()}
	w.outbox = f.socket.NewOutbox(func(count int, errno unix.Errno) {
		switch errno {
		case 0:
		case unix.EAGAIN, unix.ENOBUFS:
			f.count(reasonLinkBusy, count)
		default:
			f.count(reasonSendFailed, count)
		}
	})
	return w
}

// Packet takes what the kernel routed into the TUN device.
func (w *worker) Packet(b *inet.Burst) {
	dst := b.Dst()
	if dst.IsMulticast() || dst.IsLinkLocalUnicast() {
		return // The kernel's own talk to a link, such as multicast reports.
	}
	w.packet = *b
	if s := w.steeringOf(dst); s != nil && !s.catch {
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
	port := w.sender(how.From)
	if port == nil || !how.To.IsLinkLocalUnicast() {
		w.count(reasonStranger, 1)
		return
	}
	if !w.decode(data) {
		w.count(reasonMalformed, 1)
		return
	}
	w.class = how.Class
	w.route(port.Number)
}

func (w *worker) decode(data []byte) (ok bool) {
	h := &w.header
	if h.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil || !inet.Packet(h.Payload).Valid() {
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
	var key labelKey
	learn := w.mirror != nil && in != proto.Local && key.set(in, h.Protocol, h.Label)
	sw := w.currentSwitches()[h.Protocol]
	w.lock.Lock()
	verdict := label.Decide(sw, in, h)
	w.lock.Unlock()

	switch verdict.Action {
	case proto.Forward:
		w.transmit(in, verdict.Port)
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
	if learn && key != w.taught {
		w.taught = key
		w.mirror.teach(&key)
	}
}

func (w *worker) transmit(in, out proto.Port) {
	port := w.port(out)
	if port == nil {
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
	w.send(port)
}

func (w *worker) send(port *Port) {
	path := udp.Path{To: port.peer(), From: port.Local, MTU: port.MTU, Class: w.class}
	for i := range w.packet.Count() {
		datagram := w.outbox.Next(&path, label.Size(len(w.header.Label))+w.packet.Size(i))
		if datagram == nil {
			w.count(reasonTooBig, 1)
			continue
		}
		datagram, _ = w.header.AppendBinary(datagram) // The label's length has been checked.
		w.packet.Append(datagram, i)
	}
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
	w.taught.in = proto.Local
}

func (w *worker) drop(reason string) { w.count(reason, w.packet.Count()) }
