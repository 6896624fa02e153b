// Package multicast is the UDP socket of a standard protocol: one port and one
// link-local group, on any number of interfaces. It names interfaces by index,
// and never blocks.
package multicast

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

const (
	// networkControl is traffic class CS6, and controlPriority its queue.
	networkControl  = 0xc0
	controlPriority = 7
	bufferSize      = 4 << 20
)

// Socket is not safe for concurrent use.
type Socket struct {
	// OffLink counts the datagrams that came from no link-local address, or from
	// another port.
	OffLink uint64

	fd      int
	wire    *proto.Wire
	members members
	data    [1 << 16]byte
	control [64]byte
}

// ErrTaken means that another program has the port.
var ErrTaken = errors.New("the port is taken")

// Open binds the protocol's port.
func Open(wire *proto.Wire) (*Socket, error) {
	fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	for option, value := range map[int]int{
		unix.IPV6_V6ONLY: 1, unix.IPV6_RECVPKTINFO: 1, unix.IPV6_MULTICAST_LOOP: 0, unix.IPV6_TCLASS: networkControl,
		unix.IPV6_UNICAST_HOPS: int(wire.HopLimit), unix.IPV6_MULTICAST_HOPS: int(wire.HopLimit),
	} {
		err = errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, option, value))
	}
	// The socket works without these, which a user namespace may refuse.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, controlPriority)
	for forced, plain := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, bufferSize) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, bufferSize)
		}
	}
	if err = errors.Join(err, unix.Bind(fd, &unix.SockaddrInet6{Port: int(wire.UDPPort)})); err != nil {
		unix.Close(fd)
		if errors.Is(err, unix.EADDRINUSE) {
			return nil, ErrTaken
		}
		return nil, err
	}
	return &Socket{fd: fd, wire: wire, members: members{group: wire.Group.As16(), joined: map[int]*holder{}}}, nil
}

// FD is readable when a datagram waits.
func (s *Socket) FD() int { return s.fd }

// Close leaves the group everywhere.
func (s *Socket) Close() {
	s.members.close()
	unix.Close(s.fd)
}

// Join joins the group on the interfaces where it has not yet.
func (s *Socket) Join(interfaces []proto.Interface) (err error) {
	for _, i := range interfaces {
		if failure := s.members.join(i.Index); failure != nil {
			err = errors.Join(err, fmt.Errorf("joining %s on %s: %w", s.wire.Group, i.Name, failure))
		}
	}
	return err
}

// LeaveAllBut leaves the group on every other interface.
func (s *Socket) LeaveAllBut(interfaces []proto.Interface) {
	kept := make(map[int]bool, len(interfaces))
	for _, i := range interfaces {
		kept[i.Index] = true
	}
	for index := range s.members.joined {
		if !kept[index] {
			s.members.leave(index)
		}
	}
}

// Receive passes on up to limit datagrams, each valid only during its call.
func (s *Socket) Receive(limit int, each func(proto.Datagram)) {
	for range limit {
		size, controlSize, _, sender, err := unix.Recvmsg(s.fd, s.data[:], s.control[:], 0)
		if errors.Is(err, unix.EAGAIN) {
			return
		}
		from, ok := sender.(*unix.SockaddrInet6)
		if err != nil || !ok || controlSize < unix.CmsgLen(unix.SizeofInet6Pktinfo) {
			continue
		}
		// The only control message is the one that was asked for.
		info := s.control[unix.CmsgLen(0):]
		d := proto.Datagram{
			Interface: int(binary.NativeEndian.Uint32(info[16:])),
			From:      netip.AddrFrom16(from.Addr), To: netip.AddrFrom16([16]byte(info)), Data: s.data[:size],
		}
		if from.Port != int(s.wire.UDPPort) || !d.From.IsLinkLocalUnicast() || !d.To.IsLinkLocalUnicast() && d.To != s.wire.Group {
			s.OffLink++
			continue
		}
		each(d)
	}
}

// Send sends one datagram. One that cannot be sent is as good as lost, which its
// protocol mends.
func (s *Socket) Send(d proto.Datagram) error {
	to := &unix.SockaddrInet6{Addr: d.To.As16(), Port: int(s.wire.UDPPort), ZoneId: uint32(d.Interface)}
	return unix.Sendmsg(s.fd, d.Data, unix.PktInfo6(&unix.Inet6Pktinfo{Addr: d.From.As16(), Ifindex: uint32(d.Interface)}), to, 0)
}
