package capture

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// snapLength holds the longest frame that offloads make.
	snapLength = 1 << 18
	bufferSize = 16 << 20
)

// socket is a packet socket on one interface.
type socket struct {
	here, there, iface string
	file               *os.File
	raw                syscall.RawConn
}

// open runs in the node's namespace.
func (s *socket) open() error {
	link, err := netlink.LinkByName(s.iface)
	if err != nil {
		return fmt.Errorf("%s of %s: %w", s.iface, s.here, err)
	}
	// Protocol zero hears nothing until the bind has chosen the interface.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("opening a packet socket in %s: %w", s.here, err)
	}
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, bufferSize) // As much as a user may.
	}
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: link.Attrs().Index}))
	if err != nil {
		unix.Close(fd)
		return fmt.Errorf("listening on %s of %s: %w", s.iface, s.here, err)
	}
	s.file = os.NewFile(uintptr(fd), s.iface)
	s.raw, err = s.file.SyscallConn()
	return err
}

func (s *socket) serve(ctx context.Context, frames chan<- Frame) error {
	defer context.AfterFunc(ctx, func() { _ = s.file.SetReadDeadline(time.Now()) })()
	data, control := make([]byte, snapLength), make([]byte, 64)
	for {
		var n, controlSize int
		var from unix.Sockaddr
		var err error
		waitErr := s.raw.Read(func(fd uintptr) bool {
			n, controlSize, _, from, err = unix.Recvmsg(int(fd), data, control, unix.MSG_TRUNC)
			return !errors.Is(err, unix.EAGAIN)
		})
		switch err = errors.Join(waitErr, err); {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // The error is the deadline that ctx set.
		case errors.Is(err, unix.ENETDOWN): // The socket carries on when the link does.
			continue
		case err != nil:
			return fmt.Errorf("reading from %s of %s: %w", s.iface, s.here, err)
		}
		frame := Frame{
			Time: timestamp(control[:controlSize]), From: s.there, To: s.here, Interface: s.iface,
			Data: slices.Clone(data[:min(n, len(data))]), Length: n,
		}
		if link, ok := from.(*unix.SockaddrLinklayer); ok && link.Pkttype == unix.PACKET_OUTGOING {
			frame.From, frame.To = s.here, s.there
		}
		select {
		case frames <- frame:
		case <-ctx.Done():
		}
	}
}

func timestamp(control []byte) time.Time {
	if len(control) < unix.CmsgLen(int(unsafe.Sizeof(unix.Timespec{}))) {
		return time.Now()
	}
	return time.Unix((*unix.Timespec)(unsafe.Pointer(&control[unix.CmsgLen(0)])).Unix())
}

func (s *socket) close() (missed int) {
	_ = s.raw.Control(func(fd uintptr) {
		if stats, err := unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
			missed = int(stats.Drops)
		}
	})
	_ = s.file.Close()
	return missed
}
