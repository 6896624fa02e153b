package relay

import (
	"errors"
	"fmt"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"keiro/labs/internal/tc"
)

const socketBuffer = 16 << 20

// port is the relay's hold on one end of a link.
type port struct {
	wire *wire
	// in reads the sink, and out sends on the interface.
	in, out int
	to      unix.RawSockaddrLinklayer
	// last is when the latest frame is due.
	last time.Duration
}

// openPort runs in the node's namespace.
func openPort(end End, w *wire) (p *port, err error) {
	p = &port{wire: w, to: unix.RawSockaddrLinklayer{Family: unix.AF_PACKET, Ifindex: int32(end.Interface)}}
	if p.in, err = packetSocket(end.Sink, unix.ETH_P_ALL, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF); err != nil {
		return nil, err
	}
	// No frame has this protocol. But a socket that listens for one gets an error
	// when its interface goes down, which is how the relay learns of a cut.
	if p.out, err = packetSocket(end.Interface, unix.ETH_P_LOOP, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF); err != nil {
		unix.Close(p.in)
		return nil, err
	}
	err = errors.Join(
		unix.SetsockoptInt(p.in, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
		unix.SetsockoptInt(p.out, unix.SOL_SOCKET, unix.SO_MARK, tc.RelayedMark))
	if err != nil {
		p.close()
	}
	return p, err
}

func packetSocket(index int, protocol uint16, forcedBuffer, buffer int) (int, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("opening a packet socket: %w", err)
	}
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forcedBuffer, socketBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, buffer, socketBuffer) // as much as a user may
	}
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: nl.Swap16(protocol), Ifindex: index}))
	if err != nil {
		unix.Close(fd)
		return 0, fmt.Errorf("setting a packet socket up: %w", err)
	}
	return fd, nil
}

func (p *port) close() {
	unix.Close(p.in)
	unix.Close(p.out)
}

// up reports whether the interface is set up. A veth has a carrier when both are.
func (p *port) up() bool {
	var request unix.Ifreq
	request.SetUint32(uint32(p.to.Ifindex))
	return unix.IoctlIfreq(p.out, unix.SIOCGIFNAME, &request) == nil &&
		unix.IoctlIfreq(p.out, unix.SIOCGIFFLAGS, &request) == nil && request.Uint16()&unix.IFF_UP != 0
}

// missed returns how many frames found the socket full since the last call.
func (p *port) missed() uint64 {
	stats, err := unix.GetsockoptTpacketStats(p.in, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0
	}
	return uint64(stats.Drops)
}

const (
	batchSize = 32
	// maxFrame holds the largest MTU or offloaded frame, with its headers.
	maxFrame = 65 << 10
)

// batch is the memory of one recvmmsg or sendmmsg.
type batch struct {
	messages [batchSize]struct {
		unix.Msghdr
		size uint32
	}
	vectors [batchSize]unix.Iovec
	stamps  [batchSize]struct {
		unix.Cmsghdr
		unix.Timespec
	}
}

func (b *batch) point(i int, data []byte) *unix.Msghdr {
	b.vectors[i].Base = &data[0]
	b.vectors[i].SetLen(len(data))
	b.messages[i].Msghdr = unix.Msghdr{Iov: &b.vectors[i], Iovlen: 1}
	return &b.messages[i].Msghdr
}

// read fills buffers with the frames that wait, and returns their number.
func (b *batch) read(p *port, buffers *[batchSize][maxFrame]byte) int {
	for i := range buffers {
		m := b.point(i, buffers[i][:])
		m.Control = (*byte)(unsafe.Pointer(&b.stamps[i]))
		m.SetControllen(int(unsafe.Sizeof(b.stamps[i])))
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(p.in), uintptr(unsafe.Pointer(&b.messages)), batchSize, 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// write sends frames of one port, and reports whether its interface was down. A
// frame that the kernel refuses is lost as on any link: to a full queue, say.
func (b *batch) write(p *port, frames []frame) (down bool) {
	for i, f := range frames {
		m := b.point(i, *f.data)
		m.Name, m.Namelen = (*byte)(unsafe.Pointer(&p.to)), unix.SizeofSockaddrLinklayer
	}
	for done := 0; done < len(frames); {
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(p.out), uintptr(unsafe.Pointer(&b.messages[done])), uintptr(len(frames)-done), 0, 0, 0)
		switch errno {
		case 0:
			done += int(n)
		case unix.ENETDOWN:
			return true
		default:
			done++
		}
	}
	return false
}
