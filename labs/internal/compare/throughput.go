package compare

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"keiro/labs/internal/plan"
)

// farthest returns the flow whose shortest path costs most.
func farthest(g plan.Graph) (far flow) {
	var longest uint64
	for from := range g {
		for to, dist := range g.Distances(from) {
			if dist != plan.Unreachable && dist > longest {
				far, longest = flow{from, to}, dist
			}
		}
	}
	return far
}

// measureThroughput runs one TCP connection across the network.
func (a *arena) measureThroughput(ctx context.Context, out *Outcome) error {
	a.progress("measuring throughput", 0, 1)
	ctx, cancel := a.patience(ctx)
	defer cancel()
	f := farthest(a.graph)
	from, to := a.nodes[f.from], a.nodes[f.to]
	sender, receiver, err := connect(ctx, from, to)
	if err != nil {
		return fmt.Errorf("connecting %s to %s: %w", from.name, to.name, err)
	}
	defer receiver.Close()
	defer sender.Close()
	_ = sender.SetLinger(0) // what is still queued at the end must not reach the next measure
	go func() {
		for block := make([]byte, 256<<10); ; {
			if _, err := sender.Write(block); err != nil {
				return
			}
		}
	}()
	span := a.options.Window / 4
	// The first stretch is TCP's slow start.
	if _, err := receive(receiver, min(span/4, time.Second)+slowStart(a.trip)); err != nil {
		return err
	}
	rate, err := receive(receiver, min(span, 10*time.Second))
	if err == nil {
		out.Throughput = figure(rate)
	}
	return err
}

// slowStart is ample for TCP to fill a long path.
func slowStart(trip time.Duration) time.Duration { return min(20*trip, 15*time.Second) }

func connect(ctx context.Context, from, to *node) (sender, receiver *net.TCPConn, err error) {
	var listener *net.TCPListener
	err = to.do(func() (err error) {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(to.addr, 0)))
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { listener.Close() })()
	err = from.do(func() (err error) {
		target := netip.AddrPortFrom(to.addr, listener.Addr().(*net.TCPAddr).AddrPort().Port())
		sender, err = new(net.Dialer).DialTCP(ctx, "tcp", netip.AddrPortFrom(from.addr, 0), target)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	if receiver, err = listener.AcceptTCP(); err != nil {
		sender.Close()
	}
	return sender, receiver, err
}

// receive reads for a time, and returns the rate in Mbit/s.
func receive(conn *net.TCPConn, span time.Duration) (float64, error) {
	began, total := time.Now(), 0
	_ = conn.SetReadDeadline(began.Add(span))
	for block := make([]byte, 256<<10); ; {
		size, err := conn.Read(block)
		if total += size; errors.Is(err, os.ErrDeadlineExceeded) {
			return float64(total) * 8 / 1e6 / time.Since(began).Seconds(), nil
		} else if err != nil {
			return 0, err
		}
	}
}
