package probe

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// ErrNoAnswer means that a probe vanished.
var ErrNoAnswer = errors.New("no answer")

// Pinger sends echo requests from one end. It is for one goroutine.
type Pinger struct {
	// Size is the number of payload bytes. Requests are never fragmented.
	Size int

	conn    *icmpConn
	id, seq uint16
}

// NewPinger opens a socket at an end.
func NewPinger(from End) (*Pinger, error) {
	p := &Pinger{Size: 56, id: uint16(rand.Uint32())}
	err := from.Do(func() (err error) {
		p.conn, err = listenICMP(from.Addr)
		return err
	})
	return p, err
}

// Close closes the socket.
func (p *Pinger) Close() error { return p.conn.Close() }

func (p *Pinger) send(to netip.Addr) error {
	p.seq++
	request := icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: int(p.id), Seq: int(p.seq), Data: make([]byte, p.Size)}}
	if p.conn.v6 {
		request.Type = ipv6.ICMPTypeEchoRequest
	}
	data, err := request.Marshal(nil)
	if err != nil {
		return err
	}
	_, err = p.conn.WriteToIP(data, &net.IPAddr{IP: to.AsSlice()})
	return bare(err)
}

// bare strips the socket's description from an error, leaving the cause.
func bare(err error) error {
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		return errno
	}
	return err
}

// Ping sends one request and returns its round-trip time.
func (p *Pinger) Ping(ctx context.Context, to netip.Addr, timeout time.Duration) (time.Duration, error) {
	defer context.AfterFunc(ctx, func() { _ = p.conn.SetReadDeadline(time.Now()) })()
	start := time.Now()
	_ = p.conn.SetReadDeadline(start.Add(timeout))
	if err := errors.Join(ctx.Err(), p.send(to)); err != nil {
		return 0, err
	}
	for {
		m, err := p.conn.read()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			return 0, ErrNoAnswer
		case err != nil:
			return 0, err
		case m.field(2) != p.id || m.field(3) != p.seq:
		case m.kind == echoReply:
			return time.Since(start), nil
		case m.kind == timeExceeded:
			return 0, fmt.Errorf("%s reports that the hop limit ran out", m.from)
		case m.kind == tooBig:
			return 0, fmt.Errorf("%s reports that the packet is too big for an MTU of %d", m.from, m.mtu)
		default:
			return 0, fmt.Errorf("%s reports that the destination is unreachable", m.from)
		}
	}
}

// Sweep pings each target until it has answered or ctx ends, and returns those
// that never did. The flag tells whether any had to be asked twice.
func (p *Pinger) Sweep(ctx context.Context, targets []netip.Addr) (silent []netip.Addr, retried bool) {
	// A burst fits the queues in which protocols hold first packets.
	const burst = 32
	defer context.AfterFunc(ctx, func() { _ = p.conn.SetReadDeadline(time.Now()) })()
	pending := make(map[netip.Addr]bool, len(targets))
	for _, target := range targets {
		pending[target] = true
	}
	silent = slices.Clone(targets)
	for pause := 20 * time.Millisecond; ctx.Err() == nil; pause = min(pause*3/2, 500*time.Millisecond) {
		for batch := range slices.Chunk(silent, burst) {
			var sent []netip.Addr
			for _, target := range batch {
				if pending[target] && ctx.Err() == nil && p.send(target) == nil {
					sent = append(sent, target)
				}
			}
			p.collect(pending, sent, 20*time.Millisecond)
		}
		if ctx.Err() == nil {
			p.collect(pending, silent, pause)
		}
		if silent = slices.DeleteFunc(silent, func(a netip.Addr) bool { return !pending[a] }); len(silent) == 0 {
			break
		}
		retried = true
	}
	return silent, retried
}

// collect strikes those that answer from pending, until all of awaited have or
// the time is up.
func (p *Pinger) collect(pending map[netip.Addr]bool, awaited []netip.Addr, limit time.Duration) {
	_ = p.conn.SetReadDeadline(time.Now().Add(limit))
	for len(awaited) > 0 {
		if !pending[awaited[0]] {
			awaited = awaited[1:]
			continue
		}
		m, err := p.conn.read()
		if err != nil {
			return
		}
		if m.kind == echoReply && m.field(2) == p.id {
			delete(pending, m.from)
		}
	}
}
