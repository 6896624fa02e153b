package fib

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"strings"

	"golang.org/x/sys/unix"
)

var native = binary.NativeEndian

// conn is a routing netlink socket. The kernel handles a request inside the
// call that sends it, so its answers are waiting when that returns. Raw calls
// would be quicker, but one that waits for the kernel's routing lock would stop
// the daemon's heartbeat with it.
type conn struct {
	fd     int
	portID uint32
	serial uint32
	buf    []byte
}

const (
	// A dump's datagrams are at most 32 KiB.
	receiveSize = 32 << 10
)

func dialRaw(groups uint32) (*conn, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("opening a netlink socket: %w", err)
	}
	// Older kernels lack these, and then answer at more length.
	for _, option := range []int{unix.NETLINK_CAP_ACK, unix.NETLINK_EXT_ACK, unix.NETLINK_GET_STRICT_CHK} {
		_ = unix.SetsockoptInt(fd, unix.SOL_NETLINK, option, 1)
	}
	GrowBuffers(fd)
	err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups})
	var name unix.Sockaddr
	if err == nil {
		name, err = unix.Getsockname(fd)
	}
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("binding a netlink socket: %w", err)
	}
	return &conn{fd: fd, portID: name.(*unix.SockaddrNetlink).Pid, buf: make([]byte, receiveSize)}, nil
}

// GrowBuffers makes a socket's buffers as large as privilege allows.
func GrowBuffers(fd int) { growBuffers(fd) }

// request builds netlink messages, one after another.
type request []byte

// begin starts a message, which end completes.
func (r *request) begin(kind, flags uint16, serial uint32) int {
	start := len(*r)
	*r = native.AppendUint32(*r, 0)
	*r = native.AppendUint16(native.AppendUint16(*r, kind), flags|unix.NLM_F_REQUEST)
	*r = native.AppendUint32(native.AppendUint32(*r, serial), 0)
	return start
}

func (r *request) end(start int) { native.PutUint32((*r)[start:], uint32(len(*r)-start)) }

// open starts an attribute or a next hop, which close completes.
func (r *request) open(kind uint16) int {
	start := len(*r)
	*r = native.AppendUint16(native.AppendUint16(*r, 0), kind)
	return start
}

func (r *request) close(start int) {
	native.PutUint16((*r)[start:], uint16(len(*r)-start))
	for len(*r)%4 != 0 {
		*r = append(*r, 0)
	}
}

func (r *request) number(kind uint16, v uint32) {
	start := r.open(kind)
	*r = native.AppendUint32(*r, v)
	r.close(start)
}

type message struct {
	kind, flags    uint16
	serial, portID uint32
	body           []byte
}

// receive passes on the messages of one datagram, which are valid only during
// the call. Its error is EAGAIN when none is waiting, and ENOBUFS after an overrun.
func (c *conn) receive(each func(message)) error {
	n, err := unix.Read(c.fd, c.buf)
	if err != nil {
		return err
	}
	for data := c.buf[:n]; len(data) >= unix.NLMSG_HDRLEN; {
		size := int(native.Uint32(data))
		if size < unix.NLMSG_HDRLEN || size > len(data) {
			return unix.ENOBUFS
		}
		each(message{
			kind: native.Uint16(data[4:]), flags: native.Uint16(data[6:]),
			serial: native.Uint32(data[8:]), portID: native.Uint32(data[12:]), body: data[unix.NLMSG_HDRLEN:size],
		})
		data = data[min(aligned(size), len(data)):]
	}
	return nil
}

func aligned(size int) int { return (size + 3) &^ 3 }

// err returns the error that a message reports, in the kernel's own words.
func (m message) err() error {
	if m.kind != unix.NLMSG_ERROR && m.kind != unix.NLMSG_DONE || len(m.body) < 4 || native.Uint32(m.body) == 0 {
		return nil
	}
	errno := unix.Errno(-int32(native.Uint32(m.body)))
	if m.kind == unix.NLMSG_ERROR && m.flags&unix.NLM_F_CAPPED != 0 && len(m.body) > unix.SizeofNlMsgerr {
		for kind, value := range attributes(m.body[unix.SizeofNlMsgerr:]) {
			if kind == unix.NLMSGERR_ATTR_MSG {
				return fmt.Errorf("%w (%s)", errno, text(value))
			}
		}
	}
	return errno
}

func text(value []byte) string { return strings.TrimRight(string(value), "\x00") }

func attributes(data []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(data) >= 4 {
			size := int(native.Uint16(data))
			if size < 4 || size > len(data) || !yield(native.Uint16(data[2:])&^unix.NLA_F_NESTED, data[4:size]) {
				return
			}
			data = data[min(aligned(size), len(data)):]
		}
	}
}

func uint32Of(value []byte) uint32 {
	if len(value) < 4 {
		return 0
	}
	return native.Uint32(value)
}

// exchange sends r, and passes on the answers numbered from first on.
func (c *conn) exchange(r request, first uint32, each func(message)) error {
	if _, err := unix.Write(c.fd, r); err != nil {
		return err
	}
	for {
		err := c.receive(func(m message) {
			if m.serial-first <= c.serial-first {
				each(m)
			}
		})
		if errors.Is(err, unix.EAGAIN) {
			return nil
		} else if err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

var errInterrupted = errors.New("the kernel's tables kept changing while they were read")

// dump reads a whole table, for each of some address families. A dump that a
// change interrupts may miss entries, so it is begun again, after a call of reset.
func (c *conn) dump(kind uint16, header, families []byte, reset func(), each func(message)) (err error) {
	for range dumpTries {
		reset()
		for _, header[0] = range families {
			if err = c.dumpOnce(kind, header, each); err != nil {
				break
			}
		}
		if !errors.Is(err, errInterrupted) {
			break
		}
	}
	return err
}

func (c *conn) dumpOnce(kind uint16, header []byte, each func(message)) error {
	c.serial++
	var r request
	start := r.begin(kind, unix.NLM_F_DUMP, c.serial)
	r = append(r, header...)
	r.end(start)
	failure, interrupted := errInterrupted, false
	err := c.exchange(r, c.serial, func(m message) {
		interrupted = interrupted || m.flags&unix.NLM_F_DUMP_INTR != 0
		if m.kind == unix.NLMSG_DONE || m.kind == unix.NLMSG_ERROR {
			failure = m.err()
		} else {
			each(m)
		}
	})
	if interrupted {
		failure = errInterrupted
	}
	return cmp.Or(err, failure)
}
