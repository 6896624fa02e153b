package forward

import (
	"github.com/google/gopacket"
	"golang.org/x/sys/unix"

	"keiro/fib/internal/udp"
	"keiro/internal/inet"
	"keiro/proto/label"
)

// sender puts labels on packets and sends them, for one goroutine.
type sender struct {
	tally  *counters
	outbox *udp.Outbox
	frame  frame

	// The header of a bypass that is being entered, and the room for its label.
	outer      label.Header
	outerLabel [2 + 2*label.MaxHops]byte
}

func (f *Forwarder) newSender() sender {
	return sender{tally: &f.counters, outbox: f.socket.NewOutbox(func(count int, errno unix.Errno) {
		switch errno {
		case 0:
		case unix.EAGAIN, unix.ENOBUFS:
			f.count(reasonLinkBusy, count)
		default:
			f.count(reasonSendFailed, count)
		}
	})}
}

// enter returns the header that takes some cargo along hops.
func (s *sender) enter(hops []uint16, cargo label.Cargo) *label.Header {
	s.outer = label.Header{Protocol: label.ProtocolBypass, HopLimit: 255, Label: label.AppendBypass(s.outerLabel[:0], cargo, hops)}
	return &s.outer
}

// send sends each segment of a packet under the headers, the innermost first.
// What does not fit the link crosses it in fragments.
func (s *sender) send(port *neighbor, class uint8, packet *inet.Burst, headers ...*label.Header) {
	path := udp.Path{To: port.peer(), From: port.Local, MTU: port.MTU, Class: class}
	size := 0
	for _, h := range headers {
		size += label.Size(len(h.Label))
	}
	for i := range packet.Count() {
		room := s.outbox.Next(&path, size+packet.Size(i))
		if room == nil {
			s.tally.count(reasonTooBig, 1)
			continue
		}
		s.frame.reset(room, size)
		payload, err := s.frame.AppendBytes(packet.Size(i))
		packet.Append(payload[:0], i)
		for _, h := range headers {
			if err == nil {
				err = h.SerializeTo(&s.frame, gopacket.SerializeOptions{})
			}
		}
		if err != nil { // The room is exact, and the labels' lengths have been checked.
			s.tally.count(reasonMalformed, 1)
		}
	}
}
