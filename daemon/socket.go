package daemon

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"keiro/internal/link"
)

// socket is the UDP socket of control datagrams, on all interfaces. It names
// interfaces by index, as Go's cache of their names goes stale.
//
// Its calls never block, so they are made raw. That spares the runtime from
// waking its monitor thread, which is most of what an idle daemon would do.
type socket struct {
	fd int
	// vrf is the index of the VRF that it was told to serve, or 0.
	vrf      int
	offLink  uint64
	failures sendFailures

	headers [receiveBatch]mmsghdr
	slots   [receiveBatch]slot
	out     slot
}

const (
	receiveBatch = 8
	// onLink is the hop limit of a datagram that no router has forwarded.
	onLink = 255
	// networkControl is traffic class CS6.
	networkControl = 0xc0
	// controlPriority is TC_PRIO_CONTROL. The traffic class does not set it for IPv6.
	controlPriority = 7
	socketBuffer    = 4 << 20
)

type mmsghdr struct {
	unix.Msghdr
	size uint32
}

type slot struct {
	addr    unix.RawSockaddrInet6
	iov     unix.Iovec
	control [10]uint64
	data    [2048]byte
}

var errPortTaken = fmt.Errorf("UDP port %d is taken: keiro already runs in this network namespace", link.UDPPort)

func openSocket() (*socket, error) {
	fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("keiro needs IPv6 in the kernel, even to route IPv4: %w", err)
	}
	for option, value := range map[int]int{
		unix.IPV6_V6ONLY: 1, unix.IPV6_RECVPKTINFO: 1, unix.IPV6_RECVHOPLIMIT: 1, unix.IPV6_MULTICAST_LOOP: 0,
		unix.IPV6_UNICAST_HOPS: onLink, unix.IPV6_MULTICAST_HOPS: onLink, unix.IPV6_TCLASS: networkControl,
	} {
		err = errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, option, value))
	}
	// Each is tried with privilege, and then as far as it goes without.
	for _, ways := range [][2][2]int{
		{{unix.SO_RCVBUFFORCE, socketBuffer}, {unix.SO_RCVBUF, socketBuffer}},
		{{unix.SO_SNDBUFFORCE, socketBuffer}, {unix.SO_SNDBUF, socketBuffer}},
		{{unix.SO_PRIORITY, controlPriority}, {unix.SO_PRIORITY, controlPriority - 1}},
	} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, ways[0][0], ways[0][1]) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, ways[1][0], ways[1][1])
		}
	}
	if err = errors.Join(err, unix.Bind(fd, &unix.SockaddrInet6{Port: link.UDPPort})); err != nil {
		unix.Close(fd)
		if errors.Is(err, unix.EADDRINUSE) {
			return nil, errPortTaken
		}
		return nil, fmt.Errorf("opening UDP port %d: %w", link.UDPPort, err)
	}
	return &socket{fd: fd, failures: sendFailures{runs: map[int]failureRun{}}}, nil
}

func (s *socket) close() { unix.Close(s.fd) }

func (b *slot) header(data []byte, controlSize int) unix.Msghdr {
	b.iov.Base = unsafe.SliceData(data)
	b.iov.SetLen(len(data))
	h := unix.Msghdr{
		Name: (*byte)(unsafe.Pointer(&b.addr)), Namelen: unix.SizeofSockaddrInet6,
		Iov: &b.iov, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&b.control)),
	}
	h.SetControllen(controlSize)
	return h
}

var infoSpace = unix.CmsgSpace(unix.SizeofInet6Pktinfo)

// cmsg returns the slot's control message at an offset, and where its data lies.
func (b *slot) cmsg(offset int) (*unix.Cmsghdr, unsafe.Pointer) {
	start := unsafe.Add(unsafe.Pointer(&b.control), offset)
	return (*unix.Cmsghdr)(start), unsafe.Add(start, unix.CmsgLen(0))
}

// receive passes on one batch of datagrams, and reports whether more may wait.
func (s *socket) receive(each func(index int, from netip.Addr, data []byte)) (more bool) {
	for i := range s.slots {
		s.headers[i].Msghdr = s.slots[i].header(s.slots[i].data[:], infoSpace+unix.CmsgSpace(4))
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&s.headers)), receiveBatch, 0, 0, 0)
	if errno != 0 {
		return errno == unix.EINTR
	}
	for i := range n {
		b, h := &s.slots[i], &s.headers[i]
		from := netip.AddrFrom16(b.addr.Addr)
		// The kernel puts the packet's info first, and then its hop limit.
		_, info := b.cmsg(0)
		cmsg, hops := b.cmsg(infoSpace)
		if int(h.Controllen) <= infoSpace || cmsg.Type != unix.IPV6_HOPLIMIT || *(*int32)(hops) != onLink || !from.IsLinkLocalUnicast() {
			s.offLink++
			continue
		}
		// The sender's scope would name a VRF, and not its member.
		each(int((*unix.Inet6Pktinfo)(info).Ifindex), from, b.data[:h.size])
	}
	return n == receiveBatch
}

// send sends one datagram. One that cannot be sent is as good as lost, which
// the link layer mends. alive spares the kernel its own neighbour probes, which
// on a lossy link can fail and stop all traffic for a second.
func (s *socket) send(index int, from, to netip.Addr, data []byte, alive bool) unix.Errno {
	b := &s.out
	b.addr = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: to.As16(), Scope_id: uint32(index)}
	binary.BigEndian.PutUint16((*[2]byte)(unsafe.Pointer(&b.addr.Port))[:], link.UDPPort)
	cmsg, info := b.cmsg(0)
	cmsg.Level, cmsg.Type = unix.IPPROTO_IPV6, unix.IPV6_PKTINFO
	cmsg.SetLen(unix.CmsgLen(unix.SizeofInet6Pktinfo))
	*(*unix.Inet6Pktinfo)(info) = unix.Inet6Pktinfo{Addr: from.As16(), Ifindex: uint32(index)}
	h, flags := b.header(data, infoSpace), 0
	if alive {
		flags = unix.MSG_CONFIRM
	}
	_, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&h)), uintptr(flags))
	return errno
}

// pollNow returns how many of an epoll instance's events it stored, at once.
func pollNow(epoll uintptr, events []unix.EpollEvent) int {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll, uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}
