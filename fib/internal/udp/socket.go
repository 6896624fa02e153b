// Package udp moves labelled packets between neighbours, many to a system
// call. Its unit is the train: datagrams of one size, of which the last may be
// shorter, laid end to end as UDP_SEGMENT and UDP_GRO want them.
package udp

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// bufferSize is the kernel's queue in each direction, in bytes.
const bufferSize = 4 << 20

// Peer is the far end of a link.
type Peer struct {
	Interface int
	Address   netip.Addr
}

// Socket is a UDP port on every interface.
type Socket struct {
	file *os.File
	raw  syscall.RawConn
	port uint16
}

// Listen binds a port in the calling thread's network namespace.
func Listen(port uint16) (*Socket, error) {
	fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening an IPv6 socket for labels: %w", err)
	}
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, 255),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_AUTOFLOWLABEL, 0),
		// The eBPF forwarder sends no UDP checksum (RFC 6936).
		unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_NO_CHECK6_RX, 1),
		enlarge(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF),
		enlarge(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF),
		unix.Bind(fd, &unix.SockaddrInet6{Port: int(port)}),
	)
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("listening for labels on UDP port %d: %w", port, err)
	}
	s := &Socket{file: os.NewFile(uintptr(fd), "labels"), port: port}
	if s.raw, err = s.file.SyscallConn(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// enlarge passes the system's limit on a buffer where the process may.
func enlarge(fd, forced, limited int) error {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, bufferSize) == nil {
		return nil
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, limited, bufferSize)
}

// ReceiveTrains asks the kernel to join datagrams, if it can. It then does so
// before any eBPF program on the interface sees them.
func (s *Socket) ReceiveTrains() {
	_ = s.raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 1) })
}

// EnterVRF lets the socket hear the members of a VRF, or with 0 of none.
func (s *Socket) EnterVRF(index int) (err error) {
	closed := s.raw.Control(func(fd uintptr) {
		if bound, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX); bound != index {
			err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index)
		}
	})
	return errors.Join(closed, err)
}

// Dropped is the number of datagrams that the kernel discarded at the socket.
func (s *Socket) Dropped() uint64 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_ = s.raw.Control(func(fd uintptr) {
		_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	})
	return uint64(info[unix.SK_MEMINFO_DROPS])
}

// Close ends every read.
func (s *Socket) Close() { _ = s.file.Close() }
