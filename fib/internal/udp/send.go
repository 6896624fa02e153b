package udp

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxTrain is the most datagrams that every kernel takes in one call.
const maxTrain = 64

// Overhead is the size of the IPv6 and UDP headers.
const Overhead = 48

// Path is how a datagram leaves.
type Path struct {
	To    Peer
	From  netip.Addr
	MTU   int
	Class uint8
}

// Outbox gathers datagrams into trains, for one goroutine. It never waits for
// a link: what the kernel does not take is lost, as in any router.
type Outbox struct {
	socket *Socket
	sent   func(count int, errno unix.Errno)

	path        Path
	size, count int
	train       []byte

	header  unix.Msghdr
	part    unix.Iovec
	to      unix.RawSockaddrInet6
	control []byte
	errno   unix.Errno
	call    func(fd uintptr)
}

// NewOutbox returns an outbox that tells sent the fate of its datagrams.
func (s *Socket) NewOutbox(sent func(count int, errno unix.Errno)) *Outbox {
	o := &Outbox{socket: s, sent: sent, train: make([]byte, 0, maxDatagram), control: make([]byte, 0, 128)}
	o.to.Family = unix.AF_INET6
	binary.BigEndian.PutUint16((*[2]byte)(unsafe.Pointer(&o.to.Port))[:], s.port)
	o.header = unix.Msghdr{
		Name: (*byte)(unsafe.Pointer(&o.to)), Namelen: unix.SizeofSockaddrInet6,
		Iov: &o.part, Iovlen: 1, Control: unsafe.SliceData(o.control),
	}
	o.call = func(fd uintptr) {
		_, _, o.errno = unix.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(&o.header)), 0)
	}
	return o
}

// Next adds a datagram, and returns an empty slice to append its size bytes
// to. It returns nil if UDP cannot carry that many. A datagram too long for the
// link is fragmented by the kernel.
func (o *Outbox) Next(path *Path, size int) []byte {
	if size > maxDatagram {
		return nil
	}
	used := len(o.train)
	if *path != o.path || size > o.size || used != o.count*o.size || o.count == maxTrain ||
		used+size > maxDatagram || o.size+Overhead > path.MTU {
		o.Flush()
	}
	if o.count == 0 {
		o.path, o.size, used = *path, size, 0
	}
	o.count++
	o.train = o.train[:used+size]
	return o.train[used : used : used+size]
}

// Flush sends what has been gathered.
func (o *Outbox) Flush() {
	if o.count == 0 {
		return
	}
	errno := o.send(o.train)
	if o.count > 1 && (errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE) {
		// Before Linux 6.11, a device without checksum offload refuses trains.
		// So does one whose MTU has just shrunk.
		for rest := o.train; len(rest) > 0; rest = rest[min(o.size, len(rest)):] {
			o.sent(1, o.send(rest[:min(o.size, len(rest))]))
		}
	} else {
		o.sent(o.count, errno)
	}
	o.train, o.count = o.train[:0], 0
}

func (o *Outbox) send(train []byte) unix.Errno {
	o.to.Addr, o.to.Scope_id = o.path.To.Address.As16(), uint32(o.path.To.Interface)
	o.control = o.control[:0]
	info, from := o.option(unix.IPPROTO_IPV6, unix.IPV6_PKTINFO, unix.SizeofInet6Pktinfo), o.path.From.As16()
	copy(info, from[:])
	native.PutUint32(info[16:], o.to.Scope_id)
	native.PutUint32(o.option(unix.IPPROTO_IPV6, unix.IPV6_TCLASS, 4), uint32(o.path.Class))
	if len(train) > o.size {
		native.PutUint16(o.option(unix.IPPROTO_UDP, unix.UDP_SEGMENT, 2), uint16(o.size))
	}
	o.header.SetControllen(len(o.control))
	o.part.Base = unsafe.SliceData(train)
	o.part.SetLen(len(train))
	if o.socket.raw.Control(o.call) != nil {
		return unix.EBADF
	}
	return o.errno
}

// option adds a control message, and returns the room for its value.
func (o *Outbox) option(level, kind int32, size int) []byte {
	start := len(o.control)
	o.control = o.control[:start+unix.CmsgSpace(size)]
	message := (*unix.Cmsghdr)(unsafe.Pointer(&o.control[start]))
	message.Level, message.Type = level, kind
	message.SetLen(unix.CmsgLen(size))
	return o.control[start+unix.CmsgLen(0):][:size]
}
