package daemon

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

// poller lets one goroutine sleep on the daemon's sockets, its posted work and
// a deadline together. The loop can then read a socket itself until it is empty,
// which it must before it declares a neighbour dead.
type poller struct {
	file              *os.File
	raw               syscall.RawConn
	kernel, datagrams int
	deadline          proto.Time
	events            [8]unix.EpollEvent
	count             int
	// check is made once, as a closure per wait would allocate.
	check func(fd uintptr) bool

	mu     sync.Mutex
	wakeFD int
	posted []func()
	closed bool
}

// readiness says what has input. watched stands for the sockets given to watch.
type readiness struct{ kernel, posted, watched bool }

func newPoller(datagrams, kernel int) (*poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("making an epoll instance: %w", err)
	}
	wake, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	for _, fd := range []int{datagrams, kernel, wake} {
		err = errors.Join(err, unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}))
	}
	// A non-blocking file joins the Go runtime's own poller, so no thread blocks.
	err = errors.Join(err, unix.SetNonblock(epoll, true))
	p := &poller{file: os.NewFile(uintptr(epoll), "epoll"), kernel: kernel, datagrams: datagrams, wakeFD: wake}
	if err == nil {
		p.raw, err = p.file.SyscallConn()
	}
	if err != nil {
		p.close()
		return nil, fmt.Errorf("setting up the event loop: %w", err)
	}
	p.check = func(fd uintptr) bool {
		p.count = pollNow(fd, p.events[:])
		return p.count > 0
	}
	return p, nil
}

// watch adds a socket, until it is closed.
func (p *poller) watch(fd int) error {
	var err error
	failure := p.raw.Control(func(epoll uintptr) {
		err = unix.EpollCtl(int(epoll), unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)})
	})
	return errors.Join(failure, err)
}

func (p *poller) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.file.Close()
	unix.Close(p.wakeFD)
}

func (p *poller) wait(c clock, deadline proto.Time) (ready readiness, err error) {
	if deadline != p.deadline {
		var at time.Time
		if p.deadline = deadline; deadline != proto.Never {
			at = c.since.Add(deadline - c.base)
		}
		if err := p.file.SetReadDeadline(at); err != nil {
			return ready, err
		}
	}
	p.count = 0
	if err = p.raw.Read(p.check); errors.Is(err, os.ErrDeadlineExceeded) {
		// Otherwise a run of due timers would hide the sockets.
		err = p.raw.Control(func(fd uintptr) { p.check(fd) })
	}
	for _, event := range p.events[:p.count] {
		switch int(event.Fd) {
		case p.kernel:
			ready.kernel = true
		case p.wakeFD:
			ready.posted = true
		case p.datagrams:
		default:
			ready.watched = true
		}
	}
	return ready, err
}

func (p *poller) post(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return
	}
	if p.posted = append(p.posted, f); len(p.posted) == 1 {
		_, _ = unix.Write(p.wakeFD, []byte{1, 0, 0, 0, 0, 0, 0, 1}) // Not zero in either byte order.
	}
}

func (p *poller) take() []func() {
	p.mu.Lock()
	defer p.mu.Unlock()
	var count [8]byte
	_, _ = unix.Read(p.wakeFD, count[:])
	posted := p.posted
	p.posted = nil
	return posted
}
