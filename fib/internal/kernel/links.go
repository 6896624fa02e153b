package kernel

import (
	"errors"
	"fmt"
	"os"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// carrier is the flags of an interface that can send.
const carrier = unix.IFF_RUNNING | unix.IFF_LOWER_UP

// Links hears of interfaces that lose their carrier or get it back. The netlink
// library's subscription has no place for an eBPF filter, and ends at an overrun.
type Links struct{ file *os.File }

// OpenLinks listens in the calling thread's network namespace.
func OpenLinks() (*Links, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err == nil {
		if err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}); err == nil {
			return &Links{os.NewFile(uintptr(fd), "links")}, nil
		}
		unix.Close(fd)
	}
	return nil, fmt.Errorf("listening for lost carriers: %w", err)
}

// filter has the kernel run program on each event, whether or not anyone reads.
func (l *Links) filter(program *ebpf.Program) error { return link.AttachSocketFilter(l.file, program) }

// ErrEventsLost says that the carriers must be asked for afresh.
var ErrEventsLost = errors.New("link events were lost")

// Serve reports each event until l is closed, or some are lost.
func (l *Links) Serve(changed func(index int, works bool)) error {
	// Each event comes alone, and only its start matters.
	event := make([]byte, unix.SizeofNlMsghdr+unix.SizeofIfInfomsg)
	header := (*unix.NlMsghdr)(unsafe.Pointer(&event[0]))
	info := nl.DeserializeIfInfomsg(event[unix.SizeofNlMsghdr:])
	for {
		n, err := l.file.Read(event)
		if errors.Is(err, unix.ENOBUFS) {
			l.discard(event)
			return ErrEventsLost
		}
		if err != nil {
			return err
		}
		if n == len(event) && info.Family == unix.AF_UNSPEC && (header.Type == unix.RTM_NEWLINK || header.Type == unix.RTM_DELLINK) {
			changed(int(info.Index), header.Type == unix.RTM_NEWLINK && info.Flags&carrier == carrier)
		}
	}
}

// discard empties the queue, whose events are older than those that were lost.
func (l *Links) discard(room []byte) {
	if raw, err := l.file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // It fails once l is closed, as the next read will.
			for err == nil || errors.Is(err, unix.ENOBUFS) {
				_, err = unix.Read(int(fd), room)
			}
		})
	}
}

// Close ends Serve.
func (l *Links) Close() { _ = l.file.Close() }

// HasCarrier reports whether an interface exists and can send.
func (n *Namespace) HasCarrier(index int) bool {
	found, err := n.handle.LinkByIndex(index)
	return err == nil && found.Attrs().RawFlags&carrier == carrier
}
