package daemon

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

// loop is the clock of the one goroutine that owns the daemon's parts, and the
// way by which other goroutines reach it. turn.go has what it does.
type loop struct {
	clock clock
	// now is the time of the current turn, and started that of the first.
	now, started proto.Time
	// state is held by the loop while it may change a protocol, so that other
	// goroutines can call a proto.Switch under it.
	state  sync.Mutex
	poller *poller
	// outgoing waits for the end of the turn.
	outgoing []func()
}

func newLoop() *loop {
	c := newClock()
	return &loop{clock: c, now: c.now(), started: c.now()}
}

// later runs f once this turn's routes are written, without the state lock.
func (l *loop) later(f func()) { l.outgoing = append(l.outgoing, f) }

func (l *loop) runLater() {
	for _, f := range l.outgoing {
		f()
	}
	l.outgoing = nil
}

// due reports whether a timer has run out. Zero is one that is not set.
func (l *loop) due(at proto.Time) bool { return at != 0 && l.now >= at }

// post runs f on the loop, with the state lock held, and flushes the router
// afterwards. Any goroutine may call it, and it does not wait: a caller that
// could post without bound uses call.
func (l *loop) post(f func()) { l.poller.post(f) }

// call is post that waits for f, unless ctx ends first.
func (l *loop) call(ctx context.Context, f func()) error { return await(ctx, l.post, f) }

// inspect is call for an f that only reads. It runs at the end of a turn, when
// protocols, routes and kernel agree, and without the state lock.
func (l *loop) inspect(ctx context.Context, f func()) error {
	return await(ctx, func(f func()) { l.post(func() { l.later(f) }) }, f)
}

func await(ctx context.Context, post func(func()), f func()) error {
	done := make(chan struct{})
	post(func() {
		f()
		close(done)
	})
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// unlocked lets the loop wait for goroutines that take the state lock.
func (l *loop) unlocked(f func()) {
	l.state.Unlock()
	defer l.state.Lock()
	f()
}

// clock reads CLOCK_MONOTONIC, which carries on from one process to the next.
type clock struct {
	base  time.Duration
	since time.Time
}

func newClock() clock {
	var ts unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts) // It fails only for an unknown clock.
	return clock{time.Duration(ts.Nano()), time.Now()}
}

func (c clock) now() proto.Time { return c.base + time.Since(c.since) }
