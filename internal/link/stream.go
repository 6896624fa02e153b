package link

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"keiro/proto"
)

const (
	// maxSegment lets a datagram with four signatures fit IPv6's smallest MTU.
	maxSegment = 1080
	// window is how many segments may be unacknowledged. It bounds what a
	// sender can put into the receiver's socket and reorder buffer.
	window = 64
	// ackDelay gives an answer the chance to carry the acknowledgement.
	ackDelay = 10 * time.Millisecond

	minTimeout = 4 * ackDelay
	maxTimeout = time.Second
	// timeoutBurst bounds what a timeout sends again: the neighbour may only be
	// slow, and its answer shows what else is missing.
	timeoutBurst = 4
)

// sender is the outgoing half of a session: a byte stream of framed messages,
// cut into numbered segments.
type sender struct {
	Queue []byte
	// Flight holds the unacknowledged segments, from number Base on.
	Flight []segment
	Base   uint64
	// Order counts transmissions. A segment is lost once one that was sent
	// after it has arrived, and Arrived is the latest such.
	Order, Arrived uint64
	// RTT is measured from acknowledgements, and Path is the least it can be.
	RTT, Path time.Duration
	Backoff   int
	Timeout   proto.Time
}

type segment struct {
	Data           []byte
	Order          uint64
	At             proto.Time
	Sacked, Resent bool
}

func (s *sender) push(protocol uint8, data []byte) {
	s.Queue = binary.AppendUvarint(s.Queue, uint64(len(data)))
	s.Queue = append(append(s.Queue, protocol), data...)
}

func (s *sender) acknowledge(now proto.Time, next, sacked uint64) {
	if next < s.Base || next > s.Base+uint64(len(s.Flight)) {
		return
	}
	done := int(next - s.Base)
	for i := range s.Flight {
		seg := &s.Flight[i]
		if seg.Sacked || i == done || i > done && sacked&(1<<(i-done-1)) == 0 {
			continue
		}
		seg.Sacked = true
		s.Arrived = max(s.Arrived, seg.Order)
		if !seg.Resent {
			s.RTT += (now - seg.At - s.RTT) / 8
		}
		s.Backoff = 0
		s.arm(now)
	}
	s.Flight, s.Base = slices.Delete(s.Flight, 0, done), next
}

func (s *sender) arm(now proto.Time) {
	first := max(2*(max(s.RTT, s.Path)+ackDelay), minTimeout)
	s.Timeout = now + min(first<<(s.Backoff/2), max(maxTimeout, 2*s.Path))
}

// giveUpFlight takes every unacknowledged segment for lost.
func (s *sender) giveUpFlight(now proto.Time) {
	s.Arrived, s.Backoff = s.Order+1, 0
	s.arm(now)
}

// due calls send for each segment that should go out now.
func (s *sender) due(now proto.Time, send func(serial uint64, data []byte)) {
	burst := 0
	if len(s.Flight) > 0 && now >= s.Timeout {
		burst, s.Backoff = timeoutBurst, min(s.Backoff+1, 10)
		s.arm(now)
	}
	transmit := func(i int) {
		s.Order++
		s.Flight[i].Order, s.Flight[i].At = s.Order, now
		send(s.Base+uint64(i), s.Flight[i].Data)
	}
	for i := range s.Flight {
		if seg := &s.Flight[i]; !seg.Sacked && (seg.Order < s.Arrived || burst > 0) {
			seg.Resent = true
			burst--
			transmit(i)
		}
	}
	for len(s.Queue) > 0 && len(s.Flight) < window {
		if len(s.Flight) == 0 {
			s.arm(now)
		}
		size := min(len(s.Queue), maxSegment)
		s.Flight = append(s.Flight, segment{Data: s.Queue[:size:size]})
		if s.Queue = s.Queue[size:]; len(s.Queue) == 0 {
			s.Queue = nil
		}
		transmit(len(s.Flight) - 1)
	}
}

func (s *sender) deadline() proto.Time {
	if len(s.Flight) == 0 {
		return proto.Never
	}
	return s.Timeout
}

// receiver is the incoming half of a session.
type receiver struct {
	Next uint64
	// Early holds the segments beyond a gap.
	Early map[uint64][]byte
	// Partial is the start of a message whose rest has not arrived.
	Partial []byte
}

var errFraming = errors.New("it sent an oversized message")

// accept takes one segment, and delivers the messages that it completes.
func (r *receiver) accept(serial uint64, data []byte, deliver func(protocol uint8, data []byte)) error {
	if serial != r.Next {
		if serial > r.Next && serial < r.Next+window {
			if r.Early == nil {
				r.Early = map[uint64][]byte{}
			}
			r.Early[serial] = bytes.Clone(data)
		}
		return nil
	}
	for data != nil {
		r.Partial = append(r.Partial, data...)
		r.Next++
		data = r.Early[r.Next]
		delete(r.Early, r.Next)
	}
	for {
		size, n := binary.Uvarint(r.Partial)
		if n < 0 || size > proto.MaxMessage {
			return errFraming
		}
		end := n + 1 + int(size)
		if n == 0 || len(r.Partial) < end {
			break
		}
		protocol, message := r.Partial[n], bytes.Clone(r.Partial[n+1:end])
		r.Partial = r.Partial[end:]
		deliver(protocol, message)
	}
	if len(r.Partial) == 0 {
		r.Partial = nil
	}
	return nil
}

func (r *receiver) sacked() (bits uint64) {
	for serial := range r.Early {
		bits |= 1 << (serial - r.Next - 1)
	}
	return bits
}
