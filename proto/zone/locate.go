package zone

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/expiring"
	"keiro/internal/ratelimit"
	"keiro/internal/sorted"
	"keiro/proto"
	"keiro/proto/internal/hold"
)

// lookup is a search for the node that announces a prefix.
type lookup struct {
	// First is the serial of its first request. A response to any later one counts.
	First uint32
	// Tries counts the waits that have begun.
	Tries int
	// Failed means that it has given up. It is kept a while, so that traffic to
	// an unknown address costs few requests, and a late response still helps.
	Failed bool
	// Unsettled means that the atlas changed while it ran.
	Unsettled bool
	// Found gathers backups whose responses came before the main path's.
	Found *destination
}

// waits holds how long each request is given before the next, on links without
// delay. The round trip to the furthest part is added to the first, and half of it
// to the others.
var waits = [...]time.Duration{50 * time.Millisecond, 150 * time.Millisecond, 300 * time.Millisecond, 400 * time.Millisecond}

const (
	keepFailed = time.Second
	maxLookups = 2 * hold.MaxDestinations

	requestsPerSecond, requestBurst = 100, 300

	reasonLookupsFull = "too_many_lookups"
)

// resentMark is the label of a packet that has come back, while it is held.
var resentMark = []byte{courseBroken}

// locator holds the packets that have no path, and searches for one.
type locator struct {
	lookups expiring.Cache[netip.Prefix, *lookup]
	// serial numbers location requests.
	serial     uint32
	requesting ratelimit.Limiter
	hold       hold.Queue

	self   *settings
	tables *tables
	cache  *cache
	guide  *guide
	counts *counters
}

// caught handles a packet with no route, or one that came back.
func (lc *locator) caught(t turn, p proto.Packet) {
	prefix := lc.tables.prefixes.match(p.Dst)
	l := label(p.Label)
	resent := bytes.Equal(l, resentMark)
	if l.isPath() {
		lc.cache.returned(t, prefix, l)
		resent = p.In != proto.Local || l.isOneWay()
	}
	p.Label = nil
	if lc.forward(t, p, prefix, resent) {
		return
	}
	search, open := lc.lookups.Get(prefix)
	switch {
	case open && search.Failed, !lc.self.Accepts(prefix):
		t.Unreachable(p)
	case !open && lc.lookups.Len() >= maxLookups:
		t.Drop(p, reasonLookupsFull)
	default:
		if resent {
			p.Label = resentMark
		}
		if lc.hold.Add(p, t.Effects) {
			lc.locate(t, prefix)
		}
	}
}

// forward sends a packet on, if the way is known. resent says that it has come back.
func (lc *locator) forward(t turn, p proto.Packet, prefix netip.Prefix, resent bool) bool {
	if r, near := lc.tables.prefixes.near[prefix]; near {
		if resent && r.member != 0 && !r.apart { // The route may be a label that would bring it back.
			p.Label = lc.tables.inside.labelTo(r.member).oneWay()
		}
		t.Forward(p)
		return true
	}
	// Its last try is not spent on paths that are about to be replaced.
	if search, open := lc.lookups.Get(prefix); resent && open && !search.Failed {
		return false
	}
	var l label
	if way := lc.cache.active(prefix); way != nil {
		if l = slices.Clone(way.Label); lc.cache.wake(t, prefix) {
			lc.locate(t, prefix)
		}
	} else if l = lc.tables.labelBeyond(prefix); l != nil {
		lc.locate(t, prefix)
	} else {
		return false
	}
	if p.Label = l; resent {
		p.Label = l.oneWay()
	}
	t.Forward(p)
	return true
}

// release looks again at every packet that waits.
func (lc *locator) release(t turn) {
	if lc.hold.Len() == 0 {
		return
	}
	for _, dst := range lc.hold.Destinations() {
		prefix := lc.tables.prefixes.match(dst)
		_, near := lc.tables.prefixes.near[prefix]
		l, open := lc.lookups.Get(prefix)
		known := near || lc.cache.active(prefix) != nil || lc.tables.labelBeyond(prefix) != nil
		if searching := open && !l.Failed && lc.self.Accepts(prefix); searching && !known {
			continue
		}
		for _, p := range lc.hold.Take(dst) {
			lc.caught(t, p)
		}
	}
}

// locate starts a lookup, unless one is running.
func (lc *locator) locate(t turn, prefix netip.Prefix) {
	if _, open := lc.lookups.Get(prefix); open || lc.lookups.Len() >= maxLookups {
		return
	}
	l := &lookup{First: lc.serial + 1}
	lc.lookups.Put(prefix, l, t.now, maxLookups)
	lc.try(t, prefix, l)
}

// try sends a lookup's next request. Over the rate limit it waits its turn.
func (lc *locator) try(t turn, prefix netip.Prefix, l *lookup) {
	wait := waits[0]
	if lc.request(t, prefix) {
		wait = waits[l.Tries] + lc.tables.atlas.trip>>min(l.Tries, 1)
		l.Tries++
	}
	lc.lookups.Expiry.Set(prefix, t.now+wait)
}

// request asks every part for a prefix (2.2), if the rate limit allows.
func (lc *locator) request(t turn, prefix netip.Prefix) bool {
	if !lc.requesting.Allow(t.now, requestsPerSecond, requestBurst) {
		return false
	}
	lc.serial++
	lc.counts.Requests++
	q := query{
		prefix: prefix, source: lc.self.ID, part: lc.tables.inside.leader(), serial: lc.serial,
		mode: lc.self.options.mode(), backups: lc.self.options.backups(),
	}
	for _, part := range lc.tables.inside.neighbors {
		q.exits = append(q.exits, partCost{part, lc.tables.inside.crossings[part][0].total})
	}
	_ = lc.guide.branchOut(t, q.encode(), lc.tables.atlas.branches()) // The tree is this node's own.
	return true
}

// answered takes a path that a response has brought.
func (lc *locator) answered(t turn, a *response, p path) {
	if lc.self.options.mode() != modeBest {
		p.Gateways = nil
	}
	p.Label = newLabel(lc.tables.inside.members[0].Tag, a.owner.Tag, p.Zones, p.Gateways)
	if p.Barrier = lc.tables.atlas.worstBarrier(a.prefix, p.Zones); p.Barrier == barrierClosed {
		return
	}
	p.Drains = lc.tables.atlas.drainsAlong(p.Zones)
	l, open := lc.lookups.Get(a.prefix)
	if lc.cache.extend(t, a, p) || !open || a.serial-l.First > lc.serial-l.First {
		return
	}
	if !l.Found.answers(a) {
		l.Found = &destination{Owner: a.owner, Serial: a.serial}
	}
	if l.Found.add(p); p.Rank == 0 {
		lc.lookups.Delete(a.prefix)
		lc.cache.put(t, a.prefix, l.Found, !l.Unsettled, freshTime)
		lc.release(t)
	}
}

// retry follows a change of the atlas, which may have lost a request or
// brought an address within reach.
func (lc *locator) retry(t turn) {
	for _, prefix := range sorted.Prefixes(lc.lookups.Values) {
		if l := lc.lookups.Values[prefix]; l.Failed {
			lc.lookups.Delete(prefix)
		} else {
			l.Unsettled = true
			lc.request(t, prefix)
		}
	}
}

// doubt follows a drain. Its news may overtake a response that crossed the link before.
func (lc *locator) doubt() {
	for _, l := range lc.lookups.Values {
		l.Unsettled = true
	}
}

func (lc *locator) expire(t turn) {
	ended := false
	for prefix := range lc.lookups.Expiry.Due(t.now) {
		switch l := lc.lookups.Values[prefix]; {
		case l.Failed:
			lc.lookups.Delete(prefix)
		case l.Found != nil:
			lc.lookups.Delete(prefix)
			lc.cache.put(t, prefix, l.Found, !l.Unsettled, renewTime) // The main path is missing.
			ended = true
		case l.Tries < len(waits):
			lc.try(t, prefix, l)
		default:
			l.Failed, ended = true, true
			lc.counts.Unanswered++
			lc.lookups.Expiry.Set(prefix, t.now+keepFailed+lc.tables.atlas.trip)
		}
	}
	if ended {
		lc.release(t)
	}
}
