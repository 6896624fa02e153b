package probe

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// tracePort is where nothing listens, by traceroute's convention.
	tracePort = 33434
	// A hop is asked this often, and given this long each time.
	traceTries = 3
	traceWait  = 400 * time.Millisecond
	// A trace ends after this many silent hops in a row.
	maxSilent = 3
	// traceSize is the payload of the probe with hop limit 0. Each further hop
	// adds a byte, so the quoted UDP header says which probe an answer is for,
	// while addresses and ports stay the same, and with them the choice among
	// equal-cost paths.
	traceSize = 32
)

// Hop is one step of a path. Its address is invalid if it did not answer.
type Hop struct {
	Addr netip.Addr
	RTT  time.Duration
}

// Trace returns the hops after from. If the last is not the destination, the
// error says why.
func Trace(ctx context.Context, from End, to netip.Addr) ([]Hop, error) {
	conn, err := listenUDP(from)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return trace(ctx, from, conn, netip.AddrPortFrom(to, tracePort), nil)
}

func listenUDP(at End) (conn *net.UDPConn, err error) {
	err = at.Do(func() error {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(at.Addr, 0)))
		return err
	})
	return conn, err
}

// answer is the fate of the probe with a hop limit.
type answer struct {
	limit int
	kind  kind
	from  netip.Addr
}

// tracer follows the flow from conn to a destination.
type tracer struct {
	conn    *net.UDPConn
	to      netip.AddrPort
	answers chan answer
	wait    time.Duration
	// arrivals has the hop limits of probes that a listener received.
	arrivals <-chan int
}

func trace(ctx context.Context, from End, conn *net.UDPConn, to netip.AddrPort, arrivals <-chan int) (hops []Hop, err error) {
	var errorConn *icmpConn
	if err := from.Do(func() error { errorConn, err = listenICMP(from.Addr); return err }); err != nil {
		return nil, err
	}
	defer errorConn.Close()
	t := &tracer{conn: conn, to: to, answers: make(chan answer, 16), wait: traceWait + 2*from.Trip, arrivals: arrivals}
	go t.listen(errorConn)
	for limit, silent := 1, 0; limit <= 255; limit++ {
		a, rtt, err := t.ask(ctx, limit)
		if err != nil {
			return hops, err
		}
		seen := slices.IndexFunc(hops, func(h Hop) bool { return h.Addr == a.from })
		hops = append(hops, Hop{a.from, rtt})
		if silent++; a.kind != other {
			silent = 0
		}
		switch {
		case a.kind == portUnreachable:
			return hops, nil
		case a.kind == unreachable, a.kind == tooBig:
			return hops, fmt.Errorf("%s reports that the destination is unreachable", a.from)
		case silent == maxSilent:
			return hops, fmt.Errorf("%w beyond hop %d", ErrNoAnswer, limit-silent)
		case a.kind != other && seen >= 0 && slices.ContainsFunc(hops[seen+1:len(hops)-1], func(h Hop) bool { return h.Addr == a.from }):
			// A detour may pass a node twice, but not three times.
			return hops, fmt.Errorf("the path loops through %s", a.from)
		}
	}
	return hops, errors.New("the path is longer than 255 hops")
}

func (t *tracer) listen(conn *icmpConn) {
	const udpHeader = 8
	port := t.conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	for {
		m, err := conn.read()
		if err != nil {
			return
		}
		if m.protocol == unix.IPPROTO_UDP && m.field(0) == port && m.field(1) == t.to.Port() {
			select {
			case t.answers <- answer{int(m.field(2)) - udpHeader - traceSize, m.kind, m.from}:
			default:
			}
		}
	}
}

// ask returns the answer for one hop limit, which is zero if there is none.
func (t *tracer) ask(ctx context.Context, limit int) (answer, time.Duration, error) {
	for range traceTries {
		start := time.Now()
		if _, _, err := t.conn.WriteMsgUDPAddrPort(make([]byte, traceSize+limit), hopLimit(t.to.Addr(), limit), t.to); err != nil {
			return answer{}, 0, bare(err)
		}
		for timeout := time.After(t.wait); timeout != nil; {
			var a answer
			select {
			case a = <-t.answers:
			case arrived := <-t.arrivals:
				a = answer{arrived, portUnreachable, t.to.Addr()}
			case <-timeout:
				timeout = nil
			case <-ctx.Done():
				return answer{}, 0, ctx.Err()
			}
			if a.limit == limit {
				return a, time.Since(start), nil
			}
		}
	}
	return answer{}, 0, nil
}

// hopLimit returns the control message that sets one packet's hop limit.
func hopLimit(to netip.Addr, limit int) []byte {
	control := make([]byte, unix.CmsgSpace(4))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&control[0]))
	header.SetLen(unix.CmsgLen(4))
	if header.Level, header.Type = unix.SOL_IP, unix.IP_TTL; to.Is6() {
		header.Level, header.Type = unix.SOL_IPV6, unix.IPV6_HOPLIMIT
	}
	binary.NativeEndian.PutUint32(control[unix.CmsgLen(0):], uint32(limit))
	return control
}
