package probe

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	// Interval is the time between a stream's probes.
	Interval = time.Millisecond
	// maxProbes ends a forgotten stream after an hour.
	maxProbes = int(time.Hour / Interval)
	// steady is how many probes in a row must arrive for a stream to be flowing.
	steady = 100
	// probeSize holds the sequence number, and differs from any trace probe's.
	probeSize = 8
)

// Stream sends numbered UDP datagrams one way, and notes which arrive.
type Stream struct {
	from             End
	to               netip.AddrPort
	sender, receiver *net.UDPConn
	traced           chan int
	stop, stopped    chan struct{}
	finish           sync.Once

	mu  sync.Mutex
	log record
}

// NewStream starts a stream and returns when it is flowing. What was lost until
// then does not count.
func NewStream(ctx context.Context, from, to End) (*Stream, error) {
	s := &Stream{from: from, traced: make(chan int, 16), stop: make(chan struct{}), stopped: make(chan struct{})}
	var err error
	if s.receiver, err = listenUDP(to); err != nil {
		return nil, err
	}
	if s.sender, err = listenUDP(from); err != nil {
		s.receiver.Close()
		return nil, err
	}
	tune(s.receiver, func(int) {})
	s.to = netip.AddrPortFrom(to.Addr, s.receiver.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	go s.send()
	go s.receive()
	if err := s.WaitFlowing(ctx); err != nil {
		s.Stop()
		return nil, err
	}
	s.Reset()
	return s, nil
}

// Reset forgets what happened up to the latest probe that arrived.
func (s *Stream) Reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.log.first, s.log.duplicated, s.log.reordered = s.log.highest, 0, 0
}

// send never makes up for ticks that it missed: a burst after a repair would
// hide the loss before it.
func (s *Stream) send() {
	defer close(s.stopped)
	ticker := time.NewTicker(Interval)
	defer ticker.Stop()
	var packet [probeSize]byte
	start := time.Now()
	for seq := range maxProbes {
		s.mu.Lock()
		s.log.probes = append(s.log.probes, sent{at: time.Since(start)})
		s.mu.Unlock()
		binary.BigEndian.PutUint64(packet[:], uint64(seq))
		_, _ = s.sender.WriteToUDPAddrPort(packet[:], s.to) // with no route the probe is simply lost
		select {
		case <-ticker.C:
		case <-s.stop:
			return
		}
	}
}

func (s *Stream) receive() {
	packet := make([]byte, traceSize+256)
	for {
		n, err := s.receiver.Read(packet)
		if err != nil {
			return
		}
		if n == probeSize {
			s.mu.Lock()
			s.log.arrive(binary.BigEndian.Uint64(packet))
			s.mu.Unlock()
			continue
		}
		select {
		case s.traced <- n - traceSize:
		default:
		}
	}
}

// until returns when the record meets a condition.
func (s *Stream) until(ctx context.Context, met func() bool) error {
	for {
		s.mu.Lock()
		ok := met()
		s.mu.Unlock()
		if ok {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(10 * Interval):
		}
	}
}

// WaitFlowing returns when 100 probes in a row, all sent after the call, have
// arrived.
func (s *Stream) WaitFlowing(ctx context.Context) error {
	s.mu.Lock()
	since := len(s.log.probes)
	s.mu.Unlock()
	if err := s.until(ctx, func() bool { return s.log.flowing(since) }); err != nil {
		return fmt.Errorf("the probe stream from %s to %s is not getting through: %w", s.from.Addr, s.to.Addr(), err)
	}
	return nil
}

// Trace returns the path of this very stream, which among equal-cost paths may
// differ from another flow's.
func (s *Stream) Trace(ctx context.Context) ([]Hop, error) {
	for len(s.traced) > 0 {
		<-s.traced
	}
	return trace(ctx, s.from, s.sender, s.to, s.traced)
}

// Stop ends the stream, gives the last probe time to arrive, and returns what
// was lost. It may be called again.
func (s *Stream) Stop() Loss {
	s.finish.Do(func() {
		close(s.stop)
		<-s.stopped
		ctx, cancel := context.WithTimeout(context.Background(), time.Second+s.from.Trip)
		defer cancel()
		_ = s.until(ctx, func() bool { return s.log.probes[len(s.log.probes)-1].arrived }) // or it is lost
		s.sender.Close()
		s.receiver.Close()
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.loss()
}
