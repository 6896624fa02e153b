package daemon

import (
	"context"

	"keiro/proto"
)

// loop runs turns until the daemon is to end.
func (d *daemon) loop() error {
	for ready := (readiness{}); ; {
		if d.turn(ready); d.phase == ended {
			return nil
		}
		deadline := min(d.links.deadline(), d.routerDeadline, d.writer.Deadline(), d.slowDeadline())
		var err error
		if ready, err = d.poller.wait(d.clock, deadline); err != nil {
			return err
		}
	}
}

// slowDeadline covers the timers that lie outside the link layer, the router
// and the writer.
func (d *daemon) slowDeadline() proto.Time {
	deadline := proto.Never
	for _, at := range [...]proto.Time{d.rereadAt, d.stepAt, d.reloadLinksAt} {
		if at != 0 {
			deadline = min(deadline, at)
		}
	}
	return deadline
}

// turn takes all waiting input, lets the protocols decide, writes the kernel,
// and only then sends. No timer lies between an event and its messages.
func (d *daemon) turn(ready readiness) {
	d.now = d.clock.now()
	d.links.receive(d.now)
	due := min(d.routerDeadline, d.writer.Deadline(), d.slowDeadline()) <= d.now
	if due || ready.kernel || ready.posted || len(d.links.events) > 0 {
		d.links.busy()
		d.work(ready)
		d.links.idle()
	}
	d.links.flush(d.clock.now())
}

func (d *daemon) work(ready readiness) {
	d.state.Lock()
	if ready.kernel || d.reloadLinksAt != 0 && d.now >= d.reloadLinksAt {
		d.readKernel()
	}
	d.dispatch()
	if ready.posted {
		for _, f := range d.poller.take() {
			f()
			d.dispatch()
		}
	}
	if d.rereadAt != 0 && d.now >= d.rereadAt {
		d.reannounce(d.readOrigins())
	}
	if d.stepAt != 0 && d.now >= d.stepAt {
		d.step()
		d.dispatch()
	}
	active := d.router.Flush(d.now)
	d.routerDeadline, d.saveErr = d.router.Deadline(), nil
	d.eachService(func(s service) { s.decided(active) })
	d.state.Unlock()

	d.writer.Apply(d.now)
	for _, send := range d.outgoing {
		send()
	}
	d.outgoing = nil
	d.eachService(service.written)
}

// post runs f on the loop, with the state lock held, and flushes the router
// afterwards. Any goroutine may call it, and it does not wait: a caller that
// could post without bound uses call.
func (d *daemon) post(f func()) { d.poller.post(f) }

// call is post that waits for f, unless ctx ends first.
func (d *daemon) call(ctx context.Context, f func()) error { return await(ctx, d.post, f) }

// inspect is call for an f that only reads. It runs at the end of a turn, when
// protocols, routes and kernel agree, and without the state lock.
func (d *daemon) inspect(ctx context.Context, f func()) error {
	return await(ctx, func(f func()) { d.post(func() { d.outgoing = append(d.outgoing, f) }) }, f)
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
func (d *daemon) unlocked(f func()) {
	d.state.Unlock()
	defer d.state.Lock()
	f()
}
