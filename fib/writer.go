package fib

import (
	"log/slog"
	"net/netip"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/timer"
)

const (
	// applyLimit bounds the prefixes of one Apply, so that the event loop goes
	// on reading while a large table is written.
	applyLimit = 2048
	// largeTable is the size from which routes point at next-hop objects. A smaller
	// table is rewritten in a few milliseconds, and plain routes are easier to read.
	largeTable = 1000
	// terseTable is the size from which an object changes without an event for each of
	// its routes. Those take the kernel 5 µs for an IPv6 route, in which this node
	// cannot even send a keepalive.
	terseTable = 10_000
)

// Want is what the kernel should hold for a prefix. The zero Want is no route.
type Want struct {
	// Via holds equal next hops, and Backup those that the kernel takes by itself
	// once all of Via have lost their carrier.
	Via, Backup []Hop
	// Source is the address that this node's own traffic should come from.
	Source netip.Addr
	// Type, if not 0, asks for a route without hops, such as unix.RTN_UNREACHABLE.
	Type uint8
	// Group, if not 0, names routes that always have the same hops, so that
	// [Writer.SetGroup] can move them all at once.
	Group uint64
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
// concurrent use. Its times are readings of any one monotonic clock.
type Writer struct {
	// vrf is the index of the VRF that lookups are made in, or 0.
	vrf   int
	Stats Stats

	conn *socket
	log  *slog.Logger
	// want fills in a Want whose slices are empty.
	want  func(netip.Prefix, *Want)
	place Place

	// entries holds every prefix that is wanted, queued or believed in the kernel.
	entries  entries
	queue    []cidr.Key
	done     uint64
	failures map[netip.Prefix]*failure
	retries  timer.Heap[netip.Prefix]

	bypasses bypasses
	// plainStale means that a bypass has changed under the routes without a group.
	plainStale bool

	groups groups
	// hasObjects means that the kernel has them, allowObjects that they may be
	// used, and large that they are.
	hasObjects, allowObjects, large bool
	// loose means that a route which names a group does not point at one.
	loose bool

	output
	reconciliation
}

// NewWriter opens a writer for the calling thread's network namespace. It asks
// want about each marked prefix. It adopts the routes that an earlier process
// left, and sweeps those that are not wanted after a while.
func NewWriter(now time.Duration, place Place, want func(netip.Prefix, *Want), log *slog.Logger) (*Writer, error) {
	conn, err := dial()
	if err != nil {
		return nil, err
	}
	w := &Writer{
		conn: conn, log: log, want: want, place: place, failures: map[netip.Prefix]*failure{}, bypasses: bypasses{},
		hasObjects: conn.hasGroups(), allowObjects: true,
	}
	w.groups = newGroups(conn, w.bypasses)
	if err := w.adopt(now); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Close leaves the routes in place.
func (w *Writer) Close() {
	w.conn.Close()
	if w.scanner != nil {
		w.scanner.Close()
	}
}

// AllowObjects says whether a large table may use next-hop objects, as it does
// at first.
func (w *Writer) AllowObjects(allow bool) { w.allowObjects = allow }

// Objects reports whether a large table would use next-hop objects.
func (w *Writer) Objects() bool { return w.hasObjects && w.allowObjects }

// Mark says that what is wanted for p may have changed.
func (w *Writer) Mark(p netip.Prefix) {
	e := w.entries.Get(p)
	e.adopted = false
	w.enqueue(p, e)
}

// MarkAll is Mark for every prefix that was ever marked and is still wanted.
func (w *Writer) MarkAll() {
	w.loose = false
	for p, e := range w.entries.All() {
		if !e.adopted {
			w.enqueue(p, e)
		}
	}
}

// SetGroup gives new hops to all the routes of want.Group, without a Mark for
// each. With no hops they drop their traffic.
func (w *Writer) SetGroup(want *Want) {
	for _, gr := range w.groups.byID {
		if gr.key.number == want.Group && gr.set(want) {
			w.groups.stale = true
		}
	}
	if w.loose {
		w.MarkAll()
	}
}

func (w *Writer) enqueue(p netip.Prefix, e entry) {
	if !e.queued {
		e.queued = true
		w.queue = append(w.queue, cidr.KeyOf(p))
	}
	w.entries.Set(p, e)
}

// Deadline is when Apply next has work. It is 0 while changes wait to be written.
func (w *Writer) Deadline() time.Duration {
	if len(w.queue) > 0 || w.groups.stale || w.groups.moved || w.plainStale {
		return 0
	}
	return min(w.retries.Next(), w.scanAt, w.sweepAt, w.groups.restockAt)
}

// Progress counts the prefixes that Apply has dealt with, and those that were ever
// queued for it. It takes them in order.
func (w *Writer) Progress() (done, marked uint64) { return w.done, w.done + uint64(len(w.queue)) }

// Apply writes the marked prefixes, up to a limit, and does what is due.
func (w *Writer) Apply(now time.Duration) {
	w.applyGroups(now)
	if w.plainStale {
		w.plainStale = false
		for p, e := range w.entries.All() {
			if !e.adopted && (e.held[0] == nil || e.held[0].object == 0) {
				w.enqueue(p, e)
			}
		}
	}
	w.reconcile(now)
	for p := range w.retries.Due(now) {
		w.enqueue(p, w.entries.Get(p))
	}
	work := w.queue[:min(len(w.queue), applyLimit)]
	if w.queue = w.queue[len(work):]; len(w.queue) == 0 {
		w.queue = nil
	}
	w.done += uint64(len(work))
	for _, key := range work {
		if w.update(key.Prefix()); len(w.changes) >= batchSize {
			w.send(now)
		}
	}
	w.send(now)
	for p := range w.cured {
		if !w.retries.Running(p) {
			delete(w.failures, p)
			w.store(p, w.entries.Get(p))
		}
	}
	w.cured = nil
}

func (w *Writer) applyGroups(now time.Duration) {
	if w.objectsSuspect {
		lost, err := w.groups.read()
		if w.objectsSuspect = err != nil; lost {
			w.scanAt = min(w.scanAt, now)
		}
	}
	// The margin keeps a table near the limit from being rewritten again and again.
	size := w.entries.Len()
	w.groups.terse = size >= terseTable
	large := w.Objects() && (size >= largeTable || w.large && size >= largeTable/2)
	if w.groups.update(now); w.groups.moved || large != w.large {
		w.large, w.groups.moved = large, false
		w.MarkAll()
	}
}

// Installed reports whether the kernel is believed to hold what is wanted for
// p, and otherwise the error of the last attempt, if any.
func (w *Writer) Installed(p netip.Prefix) (bool, error) {
	if f := w.failures[p]; f != nil {
		return false, f.err
	}
	e := w.entries.Get(p)
	return !e.queued && e.held[0] != nil, nil
}
