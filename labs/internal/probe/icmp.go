// Package probe sends test traffic between network namespaces: ping, traceroute
// and a probe stream that measures an outage.
package probe

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// End is a place that probes leave from or arrive at.
type End struct {
	// Do runs a function in the end's network namespace.
	Do   func(func() error) error
	Addr netip.Addr
	// Trip is the most that links delay a packet from here, one way. Probes wait
	// that much longer.
	Trip time.Duration
}

// The kinds of ICMP message that probes care about, in either IP version.
type kind int

const (
	other kind = iota
	echoReply
	timeExceeded
	portUnreachable
	unreachable
	tooBig
)

// message is a received ICMP message.
type message struct {
	kind kind
	from netip.Addr
	// mtu is set for tooBig.
	mtu int
	// head is the first 8 bytes of an echo reply, or of the transport header
	// that an error quotes. protocol is that header's.
	head     [8]byte
	protocol byte
}

func (m *message) field(i int) uint16 { return binary.BigEndian.Uint16(m.head[2*i:]) }

var (
	kinds4 = map[byte]kind{0: echoReply, 3: unreachable, 11: timeExceeded}
	kinds6 = map[byte]kind{129: echoReply, 1: unreachable, 2: tooBig, 3: timeExceeded}
)

// parse decodes an ICMP message without its IP header.
func parse(data []byte, v6 bool) (m message, ok bool) {
	if len(data) < 8 {
		return m, false
	}
	if m.kind = kinds4[data[0]]; v6 {
		m.kind = kinds6[data[0]]
	}
	switch code := data[1]; {
	case m.kind == other:
		return m, false
	case m.kind == echoReply:
		m.head = [8]byte(data)
		return m, true
	case m.kind == unreachable && (v6 && code == 4 || !v6 && code == 3):
		m.kind = portUnreachable
	case m.kind == tooBig, m.kind == unreachable && !v6 && code == 4:
		m.kind, m.mtu = tooBig, int(binary.BigEndian.Uint16(data[6:]))
	}
	quote := data[8:]
	if len(quote) < 20 {
		return m, false
	}
	headerLen, protocolAt := int(quote[0]&15)*4, 9
	if v6 {
		headerLen, protocolAt = 40, 6
	}
	if len(quote) < headerLen+8 {
		return m, false
	}
	m.protocol, m.head = quote[protocolAt], [8]byte(quote[headerLen:])
	return m, true
}

// icmpConn is a raw ICMP socket.
type icmpConn struct {
	*net.IPConn
	v6     bool
	buffer [256]byte // enough for every header that parse reads
}

// listenICMP opens a socket in the calling thread's namespace.
func listenICMP(addr netip.Addr) (*icmpConn, error) {
	network := "ip4:1"
	if addr.Is6() {
		network = "ip6:58"
	}
	conn, err := net.ListenIP(network, &net.IPAddr{IP: addr.AsSlice()})
	if err != nil {
		return nil, fmt.Errorf("opening an ICMP socket: %w", err)
	}
	tune(conn, func(fd int) {
		// Echo requests from other probers are spared, and the kernel does not
		// split a packet that is too big.
		if addr.Is6() {
			filter := unix.ICMPv6Filter{Data: [8]uint32{128 / 32: 1}}
			_ = unix.SetsockoptICMPv6Filter(fd, unix.SOL_ICMPV6, unix.ICMPV6_FILTER, &filter)
			_ = unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_DO)
		} else {
			_ = unix.SetsockoptInt(fd, unix.SOL_RAW, unix.ICMP_FILTER, 1<<8)
			_ = unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DO)
		}
	})
	return &icmpConn{IPConn: conn, v6: addr.Is6()}, nil
}

// tune gives a socket room for the packets that gather while a busy machine
// keeps its reader waiting, and lets more set further options.
func tune(conn syscall.Conn, more func(fd int)) {
	const room = 4 << 20
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, room) != nil {
				_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, room)
			}
			more(int(fd))
		})
	}
}

// read returns the next message that parse understands.
func (c *icmpConn) read() (message, error) {
	for {
		n, from, err := c.ReadFromIP(c.buffer[:])
		if err != nil {
			return message{}, err
		}
		if m, ok := parse(c.buffer[:n], c.v6); ok {
			m.from, _ = netip.AddrFromSlice(from.IP)
			m.from = m.from.Unmap()
			return m, nil
		}
	}
}
