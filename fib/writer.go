package fib

import (
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/timer"
)

const (
	// batchSize is the number of requests in one system call.
	batchSize = 256
	// applyLimit bounds the prefixes of one Apply, so that the event loop goes
	// on reading while a large table is written.
	applyLimit = 2048

	firstRetry = 100 * time.Millisecond
	lastRetry  = time.Minute
)

// Want is what the kernel should hold for a prefix: nothing, if Via is empty.
type Want struct {
	Via, Backup []Hop
	// Source is the address that this node's own traffic should come from.
	Source netip.Addr
}

// Stats counts the writer's work.
type Stats struct {
	Writes, Errors uint64
	// Repairs counts routes that were put back after something else removed or
	// changed them.
	Repairs uint64
	// Adopted counts routes found at start, and Swept those of them removed.
	Adopted, Swept uint64
}

// Writer makes the kernel's routes match what is wanted. It is not safe for
// concurrent use.
type Writer struct {
	Stats Stats

	conn *conn
	log  *slog.Logger
	// want fills in a Want whose slices are empty.
	want  func(netip.Prefix, *Want)
	table uint32

	// entries holds every prefix that is wanted, queued or believed in the kernel.
	entries map[netip.Prefix]*entry
	queue   []*entry
	retries timer.Heap[netip.Prefix]

	scratch Want
	recent  [8]*held
	batch   request
	pending []write
	reconciliation
}

type entry struct {
	prefix netip.Prefix
	// held is the route and its backup as the kernel is believed to have them.
	held   [2]*held
	queued bool
	// adopted means that an earlier process wrote it, and no protocol has yet.
	adopted bool
	failure *failure
}

// held is a route's next hops and source, or nil for no route. It never changes,
// so routes can share one.
type held struct {
	hops   []Hop
	source netip.Addr
}

func (a *held) equal(b *held) bool {
	return a == b || a != nil && b != nil && a.source == b.source && slices.Equal(a.hops, b.hops)
}

// hold returns a held of these values. In a large table it is mostly a recent one.
func (w *Writer) hold(hops []Hop, source netip.Addr) *held {
	for _, h := range w.recent {
		if h.equal(&held{hops, source}) {
			return h
		}
	}
	copy(w.recent[1:], w.recent[:])
	w.recent[0] = &held{slices.Clone(hops), source}
	return w.recent[0]
}

type failure struct {
	err   error
	pause time.Duration
}

// write is a request in the batch, with the belief to return to if it fails.
type write struct {
	entry  *entry
	rank   int
	before *held
}

// NewWriter opens a writer for the calling thread's network namespace. It
// adopts the routes that an earlier process left, and sweeps those that are not
// wanted after a while.
func NewWriter(now time.Duration, table uint32, want func(netip.Prefix, *Want), log *slog.Logger) (*Writer, error) {
	c, err := dialRaw(0)
	if err != nil {
		return nil, err
	}
	w := &Writer{conn: c, log: log, want: want, table: table, entries: map[netip.Prefix]*entry{}}
	if err := w.adopt(now); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Close leaves the routes in place.
func (w *Writer) Close() { unix.Close(w.conn.fd) }

// Mark says that what is wanted for p may have changed.
func (w *Writer) Mark(p netip.Prefix) {
	e := w.entry(p)
	e.adopted = false
	w.enqueue(e)
}

// MarkAll is Mark for every prefix that was ever marked and is still wanted.
func (w *Writer) MarkAll() {
	for _, e := range w.entries {
		if !e.adopted {
			w.enqueue(e)
		}
	}
}

func (w *Writer) entry(p netip.Prefix) *entry {
	e := w.entries[p]
	if e == nil {
		e = &entry{prefix: p}
		w.entries[p] = e
	}
	return e
}

func (w *Writer) enqueue(e *entry) {
	if !e.queued {
		e.queued = true
		w.queue = append(w.queue, e)
	}
}

// Deadline is when Apply next has work.
func (w *Writer) Deadline() time.Duration {
	if len(w.queue) > 0 {
		return 0
	}
	return min(w.retries.Next(), w.scanAt, w.sweepAt)
}

// Apply writes the marked prefixes, up to a limit, and does what is due.
func (w *Writer) Apply(now time.Duration) {
	w.reconcile(now)
	for p, ok := w.retries.Pop(now); ok; p, ok = w.retries.Pop(now) {
		w.enqueue(w.entry(p))
	}
	work := w.queue[:min(len(w.queue), applyLimit)]
	if w.queue = w.queue[len(work):]; len(w.queue) == 0 {
		w.queue = nil
	}
	for _, e := range work {
		e.queued = false
		if w.update(e); len(w.pending) >= batchSize {
			w.send(now)
		}
	}
	w.send(now)
	for _, e := range work {
		if e.failure != nil && !w.retries.Running(e.prefix) {
			e.failure = nil
		}
		if e.held == [2]*held{} && e.failure == nil {
			delete(w.entries, e.prefix)
		}
	}
}

// wanted returns the route and the backup.
func (w *Writer) wanted(p netip.Prefix) (wanted [2]*held) {
	w.scratch = Want{Via: w.scratch.Via[:0], Backup: w.scratch.Backup[:0]}
	w.want(p, &w.scratch)
	for rank, hops := range [][]Hop{w.scratch.Via, w.scratch.Backup} {
		if len(hops) > 0 && len(w.scratch.Via) > 0 {
			slices.SortFunc(hops, Hop.compare)
			wanted[rank] = w.hold(hops[:min(len(hops), maxHops)], w.scratch.Source)
		}
	}
	return wanted
}

func (w *Writer) update(e *entry) {
	w.retries.Stop(e.prefix)
	wanted := w.wanted(e.prefix)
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
		route := Route{Prefix: e.prefix, Table: w.table, Metric: Metric + uint32(rank)}
		var flags uint16
		if next != nil {
			route.Hops, route.Source = next.hops, next.source
			// A replace takes the place of anyone's route, so it is used only on ours.
			route.Type, flags = unix.RTN_UNICAST, unix.NLM_F_CREATE|unix.NLM_F_REPLACE
			if before == nil {
				flags = unix.NLM_F_CREATE | unix.NLM_F_EXCL
			}
		}
		w.conn.serial++
		w.batch.route(&route, flags, w.conn.serial)
		w.pending = append(w.pending, write{e, rank, before})
		e.held[rank] = next
	}
}

// send writes the batch. The kernel answers only the requests that fail.
func (w *Writer) send(now time.Duration) {
	if len(w.pending) == 0 {
		return
	}
	w.Stats.Writes += uint64(len(w.pending))
	w.lastWrite = now
	first := w.conn.serial - uint32(len(w.pending)) + 1
	err := w.conn.exchange(w.batch, first, func(m message) {
		if err := m.err(); err != nil {
			w.failed(now, w.pending[m.serial-first], err)
		}
	})
	if err != nil {
		for _, p := range w.pending {
			w.failed(now, p, err)
		}
		w.Suspect(now)
	}
	w.batch, w.pending = w.batch[:0], w.pending[:0]
}

func (w *Writer) failed(now time.Duration, p write, err error) {
	e := p.entry
	if e.held[p.rank] == nil && errors.Is(err, unix.ESRCH) {
		return
	}
	e.held[p.rank] = p.before
	w.Stats.Errors++
	if errors.Is(err, unix.EEXIST) {
		err = errTaken
	}
	if e.failure == nil {
		// Most often an interface has just gone, and its event is on the way.
		e.failure = &failure{pause: firstRetry / 2}
		w.Suspect(now)
	}
	if e.failure.err = err; w.retries.Running(e.prefix) {
		return
	}
	if e.failure.pause == firstRetry {
		w.log.Warn("the kernel refuses a route; trying again ever more slowly", "prefix", e.prefix, "error", err)
	}
	e.failure.pause = min(2*e.failure.pause, lastRetry)
	w.retries.Set(e.prefix, now+e.failure.pause)
}

var errTaken = errors.New("another program's route has the same prefix, table and metric")

// Installed reports whether the kernel is believed to hold what is wanted for
// p, and otherwise the error of the last attempt, if any.
func (w *Writer) Installed(p netip.Prefix) (bool, error) {
	e := w.entries[p]
	switch {
	case e == nil:
		return false, nil
	case e.failure != nil:
		return false, e.failure.err
	}
	return !e.queued && e.held[0] != nil, nil
}

// Lookup returns the route that the kernel takes for addr, whoever owns it.
func (w *Writer) Lookup(addr netip.Addr) (Route, error) { return w.conn.lookup(addr) }

// Prefixes returns the prefixes of another program's routes that keep accepts.
func (w *Writer) Prefixes(protocol uint8, keep func(Route) bool) (prefixes []netip.Prefix, err error) {
	err = w.conn.routes(protocol, func() { prefixes = prefixes[:0] }, func(r Route) {
		if keep(r) {
			prefixes = append(prefixes, r.Prefix)
		}
	})
	return prefixes, err
}
