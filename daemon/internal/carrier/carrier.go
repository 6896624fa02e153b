// Package carrier notices a lost carrier before the kernel announces it.
//
// For most network cards Linux sends that event at most once a second, counted
// over the whole machine (net/core/link_watch.c). An interface's flags are right
// at once, so a goroutine asks for them: often while the interface sends traffic,
// and seldom while there is none to lose.
package carrier

import (
	"context"
	"encoding/binary"
	"fmt"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	busyPeriod = 10 * time.Millisecond
	idlePeriod = 200 * time.Millisecond
	// busyFor outlasts the second for which one event holds back the next.
	busyFor = 1100 * time.Millisecond
	// perInterface bounds the rate of questions where there are many interfaces.
	perInterface = 2 * time.Millisecond
)

// Poller asks for the carriers of some interfaces. It costs nothing while it has none.
type Poller struct {
	// Lost is told of an interface without a carrier, on the poller's goroutine.
	Lost func(ctx context.Context, index int)

	hangUp context.CancelFunc
	// wake ends an idle pause.
	wake chan struct{}

	mu        sync.Mutex
	indexes   []int
	quietRate float64
	busyUntil time.Time
}

// Watch replaces the interfaces. One that sends at most quietRate packets a second
// is idle. Call it at every event of any interface, as the next will be held back.
func (p *Poller) Watch(indexes []int, quietRate float64) error {
	p.mu.Lock()
	idle := time.Now().After(p.busyUntil)
	p.indexes, p.quietRate, p.busyUntil = indexes, quietRate, time.Now().Add(busyFor)
	p.mu.Unlock()
	switch {
	case len(indexes) == 0 && p.hangUp != nil:
		p.hangUp()
		p.hangUp = nil
	case len(indexes) > 0 && p.hangUp == nil:
		fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
		if err != nil {
			return fmt.Errorf("opening a netlink socket: %w", err)
		}
		var ctx context.Context
		ctx, p.hangUp = context.WithCancel(context.Background())
		p.wake = make(chan struct{}, 1)
		go p.run(ctx, fd, p.wake)
	case idle:
		select {
		case p.wake <- struct{}{}:
		default:
		}
	}
	return nil
}

func (p *Poller) run(ctx context.Context, fd int, wake <-chan struct{}) {
	defer unix.Close(fd)
	pause := time.NewTimer(idlePeriod)
	buf := make([]byte, 16<<10)
	// sent holds each interface's count of packets when they were last counted.
	var sent map[int]uint64
	var counted time.Time
	for ctx.Err() == nil {
		p.mu.Lock()
		indexes, quietRate := p.indexes, p.quietRate
		p.mu.Unlock()
		elapsed, before, busy := time.Since(counted), sent, false
		counting := elapsed >= idlePeriod
		if counting {
			sent, counted = map[int]uint64{}, time.Now()
		}
		for _, index := range indexes {
			s, ok := ask(fd, index, buf)
			if ok && !s.carrier {
				p.Lost(ctx, index)
			}
			if last, known := before[index]; ok && counting {
				sent[index], busy = s.sent, busy || known && float64(s.sent-last) > quietRate*elapsed.Seconds()
			}
		}
		pause.Reset(max(p.pace(busy), time.Duration(len(indexes))*perInterface))
		select {
		case <-pause.C:
		case <-wake:
		}
	}
}

func (p *Poller) pace(busy bool) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if busy {
		p.busyUntil = now.Add(busyFor)
	}
	if now.Before(p.busyUntil) {
		return busyPeriod
	}
	return idlePeriod
}

type sample struct {
	carrier bool
	sent    uint64
}

// ask is written by hand, as netlink's LinkByIndex makes 64 KiB of garbage a call.
// The kernel has answered by the time that the request is written.
func ask(fd, index int, buf []byte) (s sample, ok bool) {
	const header, size = unix.SizeofNlMsghdr, unix.SizeofNlMsghdr + unix.SizeofIfInfomsg
	native := binary.NativeEndian
	var request [size]byte
	native.PutUint32(request[0:], size)
	native.PutUint16(request[4:], unix.RTM_GETLINK)
	native.PutUint16(request[6:], unix.NLM_F_REQUEST)
	native.PutUint32(request[header+4:], uint32(index))
	if _, err := unix.Write(fd, request[:]); err != nil {
		return s, false
	}
	n, err := unix.Read(fd, buf)
	if err != nil || n < size || native.Uint16(buf[4:]) != unix.RTM_NEWLINK {
		return s, false
	}
	s.carrier = native.Uint32(buf[header+8:])&unix.IFF_LOWER_UP != 0
	attrs, _ := syscall.ParseNetlinkRouteAttr(&syscall.NetlinkMessage{Header: syscall.NlMsghdr{Type: unix.RTM_NEWLINK}, Data: buf[header:n]})
	for _, a := range attrs {
		if a.Attr.Type == unix.IFLA_STATS64 && len(a.Value) >= 16 {
			s.sent = native.Uint64(a.Value[8:])
		}
	}
	return s, true
}
