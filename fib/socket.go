package fib

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	// socketBuffer is a ceiling, not an allocation.
	socketBuffer = 4 << 20
	// The kernel's datagrams are at most this long.
	datagramSize = 32 << 10
	dumpTries    = 5
	// answerLimit only guards against a lost answer: the kernel handles a request
	// inside the call that sends it.
	answerLimit = 10 * time.Second
)

// socket is one routing netlink socket. The library's Handle does what it can on
// it, and what the Handle lacks goes through the library's nl package.
type socket struct {
	*netlink.Handle
	raw    *nl.SocketHandle
	portID uint32
	// out holds a batch, and in a datagram of answers.
	out, in []byte
}

func dial() (*socket, error) {
	h, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("opening a netlink socket: %w", err)
	}
	// A Handle does not give out its socket. The monitor needs the socket's port to
	// tell our own changes from those of other programs.
	raw := reflect.ValueOf(h).Elem().FieldByName("sockets").MapIndex(reflect.ValueOf(unix.NETLINK_ROUTE))
	s := &socket{Handle: h, raw: (*nl.SocketHandle)(raw.UnsafePointer())}
	// Older kernels lack this, and then give no reason with an error.
	_ = s.raw.Socket.SetExtAck(true)
	growBuffers(s.raw.Socket.GetFd())
	s.portID, err = s.raw.Socket.GetPid()
	if err = cmp.Or(err, h.SetSocketTimeout(answerLimit)); err != nil {
		h.Close()
		return nil, fmt.Errorf("opening a netlink socket: %w", err)
	}
	return s, nil
}

// growBuffers makes a socket's buffers as large as privilege allows.
func growBuffers(fd int) {
	for _, options := range [][2]int{{unix.SO_RCVBUFFORCE, unix.SO_RCVBUF}, {unix.SO_SNDBUFFORCE, unix.SO_SNDBUF}} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, options[0], socketBuffer) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, options[1], socketBuffer)
		}
	}
}

// request starts a message for this socket.
func (s *socket) request(kind, flags int, data ...nl.NetlinkRequestData) *nl.NetlinkRequest {
	r := nl.NewNetlinkRequest(kind, flags)
	r.Data, r.Sockets = data, map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: s.raw}
	return r
}

// whole repeats a dump that a change has interrupted, as it may have missed entries.
func whole(dump func() error) (err error) {
	for range dumpTries {
		if err = dump(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return err
}
