package fib

import (
	"errors"
	"math"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"

	"keiro/proto"
)

// scan is a comparison of the writer's beliefs with the kernel.
type scan struct {
	dump *dump
	// differing holds the routes that are not as believed, by rank.
	differing [2]map[netip.Prefix]*held
	// strays holds keiro's routes in another table or at another metric.
	strays []Route
}

func (w *Writer) continueScan(now time.Duration) {
	if w.scan == nil {
		w.scan = &scan{dump: w.scanner.dump(Protocol), differing: [2]map[netip.Prefix]*held{{}, {}}}
		w.scans, w.disturbed = w.scans%math.MaxUint8+1, false
	}
	s, limit := w.scan, scanPiece
	if w.spoilt >= scanTries {
		limit = unlimited
	}
	done, err := s.dump.read(limit, w.compare)
	if !done {
		return
	}
	w.scan, w.scanAt = nil, now+scanEvery
	switch {
	case w.disturbed || errors.Is(err, netlink.ErrDumpInterrupted):
		// Half a table says nothing about the other half.
		w.spoilt++
		w.Suspect(now)
	case err != nil:
		w.log.Warn("could not compare the routes with the kernel's; trying again", "error", err)
		w.scanAt = now + time.Second
	default:
		w.spoilt = 0
		w.conclude(s)
	}
}

func (w *Writer) compare(r Route) {
	rank, stray := w.rank(r)
	if w.disturbed {
		return
	} else if stray {
		w.scan.strays = append(w.scan.strays, r)
		return
	}
	e, differing := w.entries.Get(r.Prefix), w.scan.differing[rank]
	twin := differing[r.Prefix]
	if twin == nil && e.seen[rank] == w.scans {
		twin = e.held[rank]
	}
	if actual := w.found(r, twin); actual.equal(e.held[rank]) {
		e.seen[rank] = w.scans
		w.entries.Set(r.Prefix, e)
	} else {
		differing[r.Prefix] = actual
	}
}

// conclude replaces the writer's beliefs with what a whole scan has found.
func (w *Writer) conclude(s *scan) {
	for _, differing := range s.differing {
		for p := range differing {
			w.entries.Set(p, w.entries.Get(p))
		}
	}
	var repaired uint64
	var example netip.Prefix
	used := map[uint32]bool{}
	for p, e := range w.entries.All() {
		believed := e.held
		for rank, differing := range s.differing {
			if actual := differing[p]; actual != nil || e.seen[rank] != w.scans {
				e.held[rank] = actual
			}
			if h := e.held[rank]; h != nil && h.object != 0 && !used[h.object] {
				used[h.object] = true
			}
		}
		switch {
		case e.held == believed && !w.freed(p):
		case e.adopted:
			w.entries.Set(p, e)
		default:
			if w.enqueue(p, e); believed[0] != nil && (len(w.ask(p).Via) > 0 || w.scratch.Type != 0) {
				repaired, example = repaired+1, p
			}
		}
	}
	if w.Stats.Repairs += repaired; repaired > 0 {
		w.log.Warn("putting back routes that were removed or changed in the kernel", "routes", repaired, "example", example)
	}
	if w.objectsSuspect = w.groups.any(); w.sweepAt == proto.Never {
		if err := errors.Join(w.conn.remove(s.strays), w.groups.prune(used)); err != nil {
			w.log.Warn("could not remove stale routes", "error", err)
		}
	}
}

// freed reports whether the route that stood in p's place has gone.
func (w *Writer) freed(p netip.Prefix) bool {
	if f := w.failures[p]; f == nil || !errors.Is(f.err, errTaken) {
		return false
	}
	r, err := w.Lookup(p.Addr())
	return err != nil || r.Prefix != p || r.Protocol == Protocol
}
