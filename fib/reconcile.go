package fib

import (
	"fmt"
	"math"
	"slices"
	"time"

	"keiro/proto"
)

const (
	// scanDelay gathers hints, and keeps the dump out of the way of the repair
	// that the same event has started.
	scanDelay = 50 * time.Millisecond
	// scanEvery covers whatever gives no hint at all.
	scanEvery = 30 * time.Second
	// scanPiece is the datagrams of a scan that one Apply reads: about a
	// millisecond's work. A write between two pieces spoils the scan, and after
	// scanTries of those it is read in one go.
	scanPiece = 4
	scanTries = 3
	unlimited = math.MaxInt

	// Adopted routes are swept after sweepDelay. While routes are still being
	// written, that is put off until sweepLimit.
	sweepDelay = 3 * time.Second
	sweepQuiet = time.Second
	sweepLimit = 30 * time.Second
)

type reconciliation struct {
	scanAt, sweepAt, sweepBy time.Duration
	lastWrite                time.Duration
	adoptedStrays            uint64
	objectsSuspect           bool

	scanner *socket
	// scan is the one under way, or nil, and scans counts them.
	scan  *scan
	scans uint8
	// disturbed means that something has changed since the scan began, and spoilt
	// counts such scans in a row.
	disturbed bool
	spoilt    int
}

// Suspect says that the kernel may no longer hold what was written.
func (w *Writer) Suspect(now time.Duration) {
	// A large table takes long to read, so it is read less often.
	w.scanAt = min(w.scanAt, now+scanDelay+time.Duration(w.entries.Len())*5*time.Microsecond)
	w.objectsSuspect, w.disturbed = w.groups.any(), true
}

// Move rewrites the routes in another place. The old ones go once the new ones are in.
func (w *Writer) Move(now time.Duration, place Place) {
	if place == w.place {
		return
	}
	w.place, w.scanAt, w.disturbed = place, now, true
	for p, e := range w.entries.All() {
		e.held = [2]*held{}
		w.entries.Set(p, e)
	}
	w.MarkAll()
}

// rank tells a route from its backup, and both from a stray.
func (w *Writer) rank(r Route) (rank uint32, stray bool) {
	rank = r.Metric - w.place.Metric
	return rank, r.Table != w.place.Table || rank > 1
}

// found returns what the kernel holds, given r and a twin with the same metric, or nil.
func (w *Writer) found(r Route, twin *held) *held {
	if twin != nil {
		r.Hops, r.object = slices.Concat(r.Hops, twin.hops), 0
	}
	return w.hold(held{r.Type, r.object, r.Hops, r.Source})
}

func (w *Writer) adopt(now time.Duration) (err error) {
	if w.scanner, err = dial(); err != nil {
		return err
	}
	_ = w.scanner.SetStrictCheck(true) // Without it the kernel answers at more length.
	if w.hasObjects {
		if _, err := w.groups.read(); err != nil {
			return fmt.Errorf("reading the kernel's next hops: %w", err)
		}
	}
	strays := 0
	err = w.conn.routes(Protocol, func() { w.entries, strays = entries{}, 0 }, func(r Route) {
		if rank, stray := w.rank(r); stray {
			strays++
		} else {
			e := w.entries.Get(r.Prefix)
			e.held[rank], e.adopted = w.found(r, e.held[rank]), true
			w.entries.Set(r.Prefix, e)
		}
	})
	w.scanAt, w.sweepAt, w.large = now+scanEvery, proto.Never, len(w.groups.byID) > 0
	if w.Stats.Adopted = uint64(w.entries.Len() + strays); err == nil && w.Stats.Adopted > 0 {
		w.sweepAt, w.sweepBy, w.adoptedStrays = now+sweepDelay, now+sweepLimit, uint64(strays)
		w.log.Info("adopted the routes of an earlier run", "routes", w.Stats.Adopted)
	}
	return err
}

func (w *Writer) reconcile(now time.Duration) {
	if len(w.queue) > 0 && now < w.scanAt+scanEvery {
		return
	}
	if now >= w.sweepAt {
		w.sweep(now)
	}
	if now >= w.scanAt {
		w.continueScan(now)
	}
}

func (w *Writer) sweep(now time.Duration) {
	if next := w.lastWrite + sweepQuiet; next > now && now < w.sweepBy {
		w.sweepAt = next
		return
	}
	w.sweepAt, w.scanAt = proto.Never, now
	swept := w.adoptedStrays
	for p, e := range w.entries.All() {
		if e.adopted {
			w.Mark(p)
			swept++
		}
	}
	if w.Stats.Swept += swept; swept > 0 {
		w.log.Info("sweeping adopted routes that no protocol has confirmed", "routes", swept)
	}
}
