package probe

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"
)

const (
	burstProbes = 16
	burstSize   = 1000
	// BurstBytes is the payload of a burst. It is enough to stand out in the
	// counters of the links that it crosses, whatever wraps it on the way.
	BurstBytes = burstProbes * burstSize
)

// Burst sends a burst of UDP datagrams, and returns when all have arrived.
func Burst(ctx context.Context, from, to End) error {
	receiver, err := listenUDP(to)
	if err != nil {
		return err
	}
	defer receiver.Close()
	sender, err := listenUDP(from)
	if err != nil {
		return err
	}
	defer sender.Close()
	arrivals := make(chan int, burstProbes)
	go func() {
		for range burstProbes {
			if _, err := receiver.Read(make([]byte, 1)); err != nil {
				return
			}
			arrivals <- 0
		}
	}()
	return burst(ctx, sender, netip.AddrPortFrom(to.Addr, receiver.LocalAddr().(*net.UDPAddr).AddrPort().Port()), arrivals, from.Trip)
}

// Burst sends a burst that takes this very stream's path.
func (s *Stream) Burst(ctx context.Context) error {
	for len(s.traced) > 0 {
		<-s.traced
	}
	return burst(ctx, s.sender, s.to, s.traced, s.from.Trip)
}

// burst has one datagram under way at a time, so that no queue overflows. Over
// long links that would take too long, and it sends them together.
func burst(ctx context.Context, conn *net.UDPConn, to netip.AddrPort, arrivals <-chan int, trip time.Duration) error {
	payload, window := make([]byte, burstSize), 1
	if trip > 0 {
		window = burstProbes
	}
	for sent, arrived := 0, 0; arrived < burstProbes; arrived++ {
		for ; sent < min(arrived+window, burstProbes); sent++ {
			if _, err := conn.WriteToUDPAddrPort(payload, to); err != nil {
				return fmt.Errorf("sending to %s: %w", to.Addr(), bare(err))
			}
		}
		select {
		case <-arrivals:
		case <-time.After(traceWait + trip):
			return fmt.Errorf("%w from %s", ErrNoAnswer, to.Addr())
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
