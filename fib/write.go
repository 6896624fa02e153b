package fib

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const (
	firstRetry = 100 * time.Millisecond
	lastRetry  = time.Minute
)

// output is the writer's work in progress.
type output struct {
	scratch Want
	hops    [2][]Hop
	recent  [8]*held
	// changes waits to be sent, and before holds the belief that each returns to if it fails.
	changes []change
	before  []*held
	// cured holds the prefixes that had failed, and have just been tried again.
	cured map[netip.Prefix]bool
}

// held is a route without its prefix, or nil for no route. It never changes, so
// routes can share one.
type held struct {
	kind   uint8
	object uint32
	hops   []Hop
	source netip.Addr
}

func (a *held) equal(b *held) bool {
	return a == b || a != nil && b != nil && a.kind == b.kind && a.object == b.object && a.source == b.source && slices.Equal(a.hops, b.hops)
}

// hold returns a held of this value. In a large table it is mostly a recent one.
func (o *output) hold(value held) *held {
	if value.object != 0 {
		// The kernel describes the object in the route's kind and hops.
		value.kind, value.hops = unix.RTN_UNICAST, nil
	} else if value.kind != unix.RTN_UNICAST {
		value = held{kind: value.kind}
	}
	for _, h := range o.recent {
		if h.equal(&value) {
			return h
		}
	}
	copy(o.recent[1:], o.recent[:])
	o.recent[0] = &held{value.kind, value.object, slices.Clone(value.hops), value.source}
	return o.recent[0]
}

type failure struct {
	err   error
	pause time.Duration
}

func (w *Writer) ask(p netip.Prefix) *Want {
	w.scratch = Want{Via: w.scratch.Via[:0], Backup: w.scratch.Backup[:0]}
	w.want(p, &w.scratch)
	return &w.scratch
}

// wanted returns the route and the backup for a prefix whose route is now current.
func (w *Writer) wanted(p netip.Prefix, current *held) (wanted [2]*held) {
	want := w.ask(p)
	if want.Type != 0 && want.Type != unix.RTN_UNICAST {
		return [2]*held{w.hold(held{kind: want.Type})}
	}
	// A route into the forwarder stays plain, as an object would not outlive a restart.
	if w.large && (want.Group != 0 || len(want.Via) > 0 && want.Via[0].Gateway.IsValid()) {
		var id uint32
		if current != nil {
			id = current.object
		}
		if id = w.groups.find(want, id); id != 0 {
			return [2]*held{w.hold(held{kind: unix.RTN_UNICAST, object: id, source: want.Source})}
		}
	}
	if w.loose = w.loose || want.Group != 0; len(want.Via) == 0 {
		return wanted
	}
	w.hops = w.bypasses.resolve(want.Via, want.Backup, [2][]Hop{w.hops[0][:0], w.hops[1][:0]})
	for rank, hops := range w.hops {
		if len(hops) > 0 {
			wanted[rank] = w.hold(held{kind: unix.RTN_UNICAST, hops: hops, source: want.Source})
		}
	}
	return wanted
}

func (w *Writer) update(p netip.Prefix) {
	e := w.entries.Get(p)
	if w.failures[p] != nil {
		if w.retries.Stop(p); w.cured == nil {
			w.cured = map[netip.Prefix]bool{}
		}
		w.cured[p] = true
	}
	wanted := w.wanted(p, e.held[0])
	order := [2]int{0, 1}
	if wanted[0] == nil {
		// Otherwise the backup would carry the traffic for a moment.
		order = [2]int{1, 0}
	}
	for _, rank := range order {
		next, before := wanted[rank], e.held[rank]
		if next.equal(before) {
			continue
		}
		c := change{Route: Route{Prefix: p, Table: w.place.Table, Metric: w.place.Metric + uint32(rank)}, replace: before != nil}
		if next != nil {
			c.Type, c.object, c.Hops, c.Source = next.kind, next.object, next.hops, next.source
		}
		w.changes, w.before = append(w.changes, c), append(w.before, before)
		e.held[rank] = next
	}
	// A member of a group without hops stays known, for SetGroup to find.
	if e.queued = false; w.scratch.Group != 0 {
		w.entries.Set(p, e)
	} else {
		w.store(p, e)
	}
}

func (w *Writer) store(p netip.Prefix, e entry) {
	if e.held == [2]*held{} && !e.queued && w.failures[p] == nil {
		w.entries.Delete(p)
	} else {
		w.entries.Set(p, e)
	}
}

func (w *Writer) send(now time.Duration) {
	if len(w.changes) == 0 {
		return
	}
	w.Stats.Writes += uint64(len(w.changes))
	w.lastWrite, w.disturbed = now, true
	if err := w.conn.apply(w.changes, func(i int, err error) { w.failed(now, i, err) }); err != nil {
		for i := range w.changes {
			w.failed(now, i, err)
		}
		w.Suspect(now)
	}
	w.changes, w.before = w.changes[:0], w.before[:0]
}

func (w *Writer) failed(now time.Duration, i int, err error) {
	c := &w.changes[i]
	if c.Type == unix.RTN_UNSPEC && errors.Is(err, unix.ESRCH) {
		return
	}
	p := c.Prefix
	e := w.entries.Get(p)
	e.held[c.Metric-w.place.Metric] = w.before[i]
	w.entries.Set(p, e)
	w.Stats.Errors++
	if errors.Is(err, unix.EEXIST) {
		err = errTaken
	}
	f := w.failures[p]
	if f == nil {
		// Most often an interface has just gone, and its event is on the way.
		f = &failure{pause: firstRetry / 2}
		w.failures[p] = f
		w.Suspect(now)
	}
	if f.err = err; w.retries.Running(p) {
		return
	}
	if f.pause == firstRetry {
		w.log.Warn("the kernel refuses a route; trying again ever more slowly", "prefix", p, "error", err)
	}
	f.pause = min(2*f.pause, lastRetry)
	w.retries.Set(p, now+f.pause)
}

var errTaken = errors.New("another program's route has the same prefix, table and metric")
