package udp

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// batch is the most trains that one call reads.
	batch = 16
	// maxDatagram is the longest UDP payload, and the longest train.
	maxDatagram = 65535 - 8
)

var native = binary.NativeEndian

// Arrival says how a datagram came.
type Arrival struct {
	From Peer
	To   netip.Addr
	// Class is the IPv6 header's DSCP and ECN.
	Class uint8
}

// Receiver takes what arrives at the socket.
type Receiver interface {
	// Datagram may change data, which is valid only during the call.
	Datagram(how *Arrival, data []byte)
	// Flush ends a batch.
	Flush()
}

// mmsghdr is recvmmsg's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

type inbox struct {
	headers [batch]mmsghdr
	parts   [batch]unix.Iovec
	senders [batch]unix.RawSockaddrInet6
	control [batch][128]byte
	data    []byte
	arrival Arrival
}

// Serve reads until the socket is closed.
func (s *Socket) Serve(r Receiver) error {
	// Pages that no datagram reaches stay out of memory, which the Go heap
	// does not promise.
	data, err := unix.Mmap(-1, 0, batch<<16, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return err
	}
	defer unix.Munmap(data) //nolint:errcheck // It fails only for a wrong address.
	in := &inbox{data: data}
	for i := range batch {
		in.parts[i].Base = &data[i<<16]
		in.parts[i].SetLen(1 << 16)
		in.headers[i].Msghdr = unix.Msghdr{
			Name: (*byte)(unsafe.Pointer(&in.senders[i])), Namelen: unix.SizeofSockaddrInet6,
			Iov: &in.parts[i], Iovlen: 1, Control: &in.control[i][0],
		}
		in.headers[i].SetControllen(len(in.control[i]))
	}
	readBatch := func(fd uintptr) (done bool) {
		// The socket does not block, so the scheduler need not hear of the call.
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&in.headers)), batch, 0, 0, 0)
		if errno != 0 {
			return errno != unix.EAGAIN
		}
		for i := range int(n) {
			in.deliver(i, r)
		}
		r.Flush()
		return n == batch // A short batch emptied the queue.
	}
	for {
		if err := s.raw.Read(readBatch); err != nil {
			return err
		}
	}
}

func (in *inbox) deliver(i int, r Receiver) {
	header := &in.headers[i]
	train := in.data[i<<16:][:header.length]
	size := len(train)
	in.arrival = Arrival{From: Peer{Address: netip.AddrFrom16(in.senders[i].Addr)}}
	for rest := in.control[i][:header.Controllen]; len(rest) >= unix.SizeofCmsghdr; {
		message := (*unix.Cmsghdr)(unsafe.Pointer(&rest[0]))
		value := rest[unix.CmsgLen(0):message.Len]
		switch {
		case message.Level == unix.IPPROTO_IPV6 && message.Type == unix.IPV6_PKTINFO:
			in.arrival.To = netip.AddrFrom16([16]byte(value))
			in.arrival.From.Interface = int(native.Uint32(value[16:]))
		case message.Level == unix.IPPROTO_IPV6 && message.Type == unix.IPV6_TCLASS:
			in.arrival.Class = uint8(native.Uint32(value))
		case message.Level == unix.IPPROTO_UDP && message.Type == unix.UDP_GRO:
			size = max(1, int(native.Uint32(value)))
		}
		rest = rest[min(len(rest), unix.CmsgSpace(len(value))):]
	}
	header.SetControllen(len(in.control[i]))
	for ; len(train) > size; train = train[size:] {
		r.Datagram(&in.arrival, train[:size:size])
	}
	r.Datagram(&in.arrival, train[:len(train):len(train)])
}
