package relay

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// wire is a link that the relay carries.
type wire struct {
	ends          [2]*port
	delay, jitter time.Duration
	// down is set from a cut until both ends are found up. No frame that was sent
	// before cut arrives.
	down bool
	cut  time.Duration
}

// loop moves the frames of all wires, on one thread.
type loop struct {
	poller int
	start  time.Time

	mu    sync.Mutex
	wires map[int]*wire
	// ports is by the descriptor of either socket.
	ports  map[int]*port
	flight flight
	stats  Stats

	batch   batch
	buffers [batchSize][maxFrame]byte
}

func newLoop() (l *loop, err error) {
	l = &loop{start: time.Now(), wires: map[int]*wire{}, ports: map[int]*port{}}
	l.poller, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	return l, err
}

func (l *loop) now() time.Duration { return time.Since(l.start) }

func (l *loop) add(id int, w *wire) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.wires[id] = w
	for _, p := range w.ends {
		l.ports[p.in], l.ports[p.out] = p, p
		err = errors.Join(err,
			unix.EpollCtl(l.poller, unix.EPOLL_CTL_ADD, p.in, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(p.in)}),
			unix.EpollCtl(l.poller, unix.EPOLL_CTL_ADD, p.out, &unix.EpollEvent{Events: unix.EPOLLERR, Fd: int32(p.out)}))
	}
	return err
}

// change sets a link's delay, and reports whether the loop carries that link.
func (l *loop) change(link Link) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	w := l.wires[link.ID]
	if w != nil {
		w.delay, w.jitter = link.Delay, link.Jitter
	}
	return w != nil
}

func (l *loop) totals() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, w := range l.wires {
		l.stats.Dropped += w.ends[0].missed() + w.ends[1].missed()
	}
	return l.stats
}

func (l *loop) run() error {
	events := make([]unix.EpollEvent, 64)
	for {
		n, err := unix.EpollWait(l.poller, events, 0)
		if err != nil && !errors.Is(err, unix.EINTR) {
			return fmt.Errorf("polling: %w", err)
		}
		l.mu.Lock()
		for _, event := range events[:max(n, 0)] {
			if p := l.ports[int(event.Fd)]; p.in == int(event.Fd) {
				l.receive(p)
			} else {
				_, _ = unix.GetsockoptInt(p.out, unix.SOL_SOCKET, unix.SO_ERROR) // clears it
				p.wire.down, p.wire.cut = true, l.now()
			}
		}
		l.send()
		var timeout *unix.Timespec
		if len(l.flight.frames) > 0 {
			// The kernel lets a wait run over by a thousandth.
			wait := max(l.flight.frames[0].due-l.now(), 0)
			timeout = new(unix.NsecToTimespec(int64(wait - wait/1000)))
		}
		l.mu.Unlock()
		// Go's timers and epoll's own timeout count whole milliseconds.
		_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(l.poller), Events: unix.POLLIN}}, timeout, nil)
	}
}

func (l *loop) receive(p *port) {
	n, w := l.batch.read(p, &l.buffers), p.wire
	if w.down = w.down && (!w.ends[0].up() || !w.ends[1].up()); w.down {
		return
	}
	clock := time.Now()
	now := clock.Sub(l.start)
	for i := range n {
		f := frame{sent: now, port: p}
		// The stamp is a time of day, which may have been set meanwhile.
		if age := time.Duration(clock.UnixNano() - l.batch.stamps[i].Nano()); age > 0 && age < time.Second {
			f.sent -= age
		}
		if f.due = max(f.sent+w.delay, p.last+1); w.jitter > 0 {
			f.due = f.sent + w.delay - w.jitter + rand.N(2*w.jitter)
		}
		p.last = f.due
		if m := &l.batch.messages[i]; m.Flags&unix.MSG_TRUNC != 0 || !l.flight.add(f, l.buffers[i][:m.size]) {
			l.stats.Dropped++
		}
	}
}

// send sends the frames that are due, but not so many that reading falls behind.
func (l *loop) send() {
	q := &l.flight
	for range 2 * batchSize {
		now := l.now()
		frames := make([]frame, 0, batchSize)
		for len(q.frames) > 0 && q.frames[0].due <= now && len(frames) < batchSize && (len(frames) == 0 || q.frames[0].port == frames[0].port) {
			if f := q.take(); f.sent < f.port.wire.cut {
				q.release(f)
			} else {
				frames = append(frames, f)
			}
		}
		if len(frames) == 0 {
			return
		}
		if p := frames[0].port; l.batch.write(p, frames) {
			p.wire.down, p.wire.cut = true, l.now()
		}
		for _, f := range frames {
			if l.stats.Frames++; now-f.due > tolerance {
				l.stats.Late++
			}
			q.release(f)
		}
	}
}
