package fib

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

const (
	// scanDelay gathers hints, and keeps the dump out of the way of the repair
	// that the same event has started.
	scanDelay = 50 * time.Millisecond
	// scanEvery covers whatever gives no hint at all.
	scanEvery = 30 * time.Second

	// Adopted routes are swept after sweepDelay. While routes are still being
	// written, that is put off until sweepLimit.
	sweepDelay = 3 * time.Second
	sweepQuiet = time.Second
	sweepLimit = 30 * time.Second
)

type reconciliation struct {
	scanAt, sweepAt, sweepBy time.Duration
	lastWrite                time.Duration
	// strays holds keiro's routes in another table or at another metric.
	strays []Route
}

// Suspect says that the kernel may no longer hold what was written.
func (w *Writer) Suspect(now time.Duration) {
	// A large table takes long to read, so it is read less often.
	w.scanAt = min(w.scanAt, now+scanDelay+time.Duration(len(w.entries))*5*time.Microsecond)
}

// SetTable moves the routes. Those in the old table go once the new ones are in.
func (w *Writer) SetTable(now time.Duration, table uint32) {
	if table == w.table {
		return
	}
	w.table, w.scanAt = table, now
	for _, e := range w.entries {
		e.held = [2]*held{}
	}
	w.MarkAll()
}

func (w *Writer) adopt(now time.Duration) error {
	found, err := w.read()
	if err != nil {
		return err
	}
	for p, routes := range found {
		w.entries[p] = &entry{prefix: p, held: routes, adopted: true}
	}
	w.scanAt, w.sweepAt = now+scanEvery, proto.Never
	if w.Stats.Adopted = uint64(len(found) + len(w.strays)); w.Stats.Adopted > 0 {
		w.sweepAt, w.sweepBy = now+sweepDelay, now+sweepLimit
		w.log.Info("adopted the routes of an earlier run", "routes", w.Stats.Adopted)
	}
	return nil
}

// read dumps keiro's routes, and sets the strays aside.
func (w *Writer) read() (map[netip.Prefix][2]*held, error) {
	found := make(map[netip.Prefix][2]*held, len(w.entries))
	reset := func() {
		clear(found)
		w.strays = nil
	}
	return found, w.conn.routes(Protocol, reset, func(r Route) {
		rank, both := r.Metric-Metric, found[r.Prefix]
		if r.Table != w.table || rank > 1 || r.Type != unix.RTN_UNICAST {
			w.strays = append(w.strays, r)
			return
		}
		if twin := both[rank]; twin != nil {
			r.Hops = append(r.Hops, twin.hops...)
		}
		both[rank] = w.hold(r.Hops, r.Source)
		found[r.Prefix] = both
	})
}

func (w *Writer) reconcile(now time.Duration) {
	if len(w.queue) > 0 && now < w.scanAt+scanEvery {
		return
	}
	if now >= w.sweepAt {
		w.sweep(now)
	}
	if now >= w.scanAt {
		w.scan(now)
	}
}

// scan replaces the writer's beliefs with what the kernel holds.
func (w *Writer) scan(now time.Duration) {
	w.scanAt = now + scanEvery
	found, err := w.read()
	if err != nil {
		// Half a table says nothing about the other half.
		w.log.Warn("could not compare the routes with the kernel's; trying again", "error", err)
		w.scanAt = now + time.Second
		return
	}
	for p := range found {
		w.entry(p)
	}
	var repaired uint64
	var example netip.Prefix
	for p, e := range w.entries {
		actual := found[p]
		if actual[0].equal(e.held[0]) && actual[1].equal(e.held[1]) && !w.freed(e) {
			continue
		}
		believed := e.held[0] != nil
		if e.held = actual; e.adopted {
			continue
		}
		if w.enqueue(e); believed && w.wanted(p)[0] != nil {
			repaired, example = repaired+1, p
		}
	}
	if w.Stats.Repairs += repaired; repaired > 0 {
		w.log.Warn("putting back routes that were removed or changed in the kernel", "routes", repaired, "example", example)
	}
	if w.sweepAt == proto.Never && len(w.strays) > 0 {
		if err := w.conn.remove(w.strays); err != nil {
			w.log.Warn("could not remove stale routes", "error", err)
		}
	}
}

// freed reports whether the route that stood in e's place has gone.
func (w *Writer) freed(e *entry) bool {
	if e.failure == nil || !errors.Is(e.failure.err, errTaken) {
		return false
	}
	r, err := w.Lookup(e.prefix.Addr())
	return err != nil || r.Prefix != e.prefix || r.Protocol == Protocol
}

func (w *Writer) sweep(now time.Duration) {
	if next := w.lastWrite + sweepQuiet; next > now && now < w.sweepBy {
		w.sweepAt = next
		return
	}
	w.sweepAt, w.scanAt = proto.Never, now
	swept := uint64(len(w.strays))
	for p, e := range w.entries {
		if e.adopted {
			w.Mark(p)
			swept++
		}
	}
	if w.Stats.Swept += swept; swept > 0 {
		w.log.Info("sweeping adopted routes that no protocol has confirmed", "routes", swept)
	}
}

// remove deletes routes, and returns the first failure.
func (c *conn) remove(routes []Route) (failure error) {
	for chunk := range slices.Chunk(routes, batchSize) {
		var r request
		first := c.serial + 1
		for _, route := range chunk {
			c.serial++
			r.route(&Route{Prefix: route.Prefix, Table: route.Table, Metric: route.Metric}, 0, c.serial)
		}
		err := c.exchange(r, first, func(m message) {
			if err := m.err(); !errors.Is(err, unix.ESRCH) {
				failure = cmp.Or(failure, err)
			}
		})
		failure = cmp.Or(failure, err)
	}
	return failure
}

// Flush removes all of keiro's routes from the calling thread's network
// namespace, and returns how many there were.
func Flush() (int, error) {
	c, err := dialRaw(0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(c.fd)
	var routes []Route
	if err := c.routes(Protocol, func() { routes = nil }, func(r Route) { routes = append(routes, r) }); err != nil {
		return 0, err
	}
	// Backups go first, so that none of them comes into use.
	slices.SortStableFunc(routes, func(a, b Route) int { return cmp.Compare(b.Metric, a.Metric) })
	return len(routes), c.remove(routes)
}
