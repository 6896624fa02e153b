package demand

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/ratelimit"
	"keiro/internal/timer"
	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/hold"
)

const (
	// grace is how long a transit node waits before it queries. The kernel is
	// faster than the daemons, so a packet can outrun its own setup.
	grace = 10 * time.Millisecond
	// fresh is how long a contradiction is put down to a setup that has yet to
	// reach the neighbour.
	fresh  = 50 * time.Millisecond
	giveUp = 4 * time.Second

	// One source may fill only half of the hold queues.
	maxLookupsPerSource = hold.MaxDestinations / 2
	// window bounds the unanswered queries. An answer covers a whole range, so it
	// often settles the lookups that wait their turn.
	window           = 32
	queriesPerSecond = 1000
	queryBurst       = 1000
	maxAbsent        = 1024
	absentFor        = 10 * time.Second
)

const reasonSourceLimit = "source_lookup_limit"

// asking holds the packets that wait for a route. A restart drops it.
type asking struct {
	hold    hold.Queue
	lookups map[netip.Addr]*lookup
	sources map[netip.Addr]int
	timers  timer.Heap[netip.Addr]
	// ready lists the lookups that wait to be sent, and sent counts the rest.
	ready   []*lookup
	sent    int
	queries ratelimit.Limiter
	deletes ratelimit.Limiter
	resume  alarm
}

type lookup struct {
	flow
	started     proto.Time
	tries       int
	ready, sent bool
}

// caught takes a packet that has no route, or a contradiction (section 3.4).
func (n *node) caught(p proto.Packet) {
	if !n.asking.hold.Has(p.Dst) {
		switch prefix, r := n.routeTo(p.Dst); {
		case r == nil:
		case r.Port != p.In: // The route came while the packet was queued.
			n.out.Forward(p)
			return
		default:
			n.Counts.Contradictions++
			if r.Origin == byTraffic || n.now-r.Since >= fresh {
				n.lose(prefix)
			}
		}
		if n.hopeless(p.Dst) {
			n.refuse(flow{src: p.Src, dst: p.Dst}, []proto.Packet{p})
			return
		}
		if n.asking.sources[p.Src] >= maxLookupsPerSource {
			n.out.Drop(p, reasonSourceLimit)
			return
		}
	}
	if n.asking.hold.Add(p, n.out) {
		n.startLookup(p)
	}
}

// hopeless reports whether a query for dst is known to be of no use.
func (n *node) hopeless(dst netip.Addr) bool {
	if _, r := n.routeTo(dst); r != nil {
		return false
	}
	_, absent := cidr.Longest(n.Absent.Values, dst)
	return absent || n.unmanaged() || !n.usable(cidr.Host(dst))
}

func (n *node) startLookup(p proto.Packet) {
	a := &n.asking
	if a.lookups == nil {
		a.lookups, a.sources = map[netip.Addr]*lookup{}, map[netip.Addr]int{}
	}
	l := &lookup{flow: flow{src: p.Src, dst: p.Dst}, started: n.now}
	a.lookups[p.Dst] = l
	a.sources[p.Src]++
	if p.In == proto.Local && n.owns(p.Src) {
		n.enqueue(l)
	} else {
		a.timers.Set(p.Dst, n.now+grace)
	}
}

func (n *node) enqueue(l *lookup) {
	a := &n.asking
	if l.sent {
		a.sent--
	}
	if !l.ready {
		a.ready = append(a.ready, l)
	}
	l.ready, l.sent = true, false
	a.timers.Set(l.dst, min(l.started+giveUp, n.now+patience))
}

func (n *node) repeatQueries() {
	for _, dst := range n.asking.hold.Destinations() {
		if l := n.asking.lookups[dst]; l.sent {
			n.enqueue(l)
		}
	}
}

func (n *node) sendQueries() {
	a := &n.asking
	a.resume.stop()
	for len(a.ready) > 0 && a.sent < window && n.Tree.Rank.attached() {
		if !a.queries.Allow(n.now, queriesPerSecond, queryBurst) {
			a.resume.set(n.now + grace)
			return
		}
		l := a.ready[0]
		a.ready = a.ready[1:]
		l.ready, l.sent = false, true
		l.tries++
		a.sent++
		a.timers.Set(l.dst, min(n.retryAt(l.tries), l.started+giveUp))
		n.Counts.Queries++
		var w wire.Writer
		l.write(&w)
		n.tellManager(kindQuery, w)
	}
}

func (n *node) expireLookups() {
	a := &n.asking
	for dst, ok := a.timers.Pop(n.now); ok; dst, ok = a.timers.Pop(n.now) {
		l := a.lookups[dst]
		if _, r := n.routeTo(dst); r != nil {
			n.release(cidr.Host(dst))
		} else if n.now-l.started >= giveUp || n.hopeless(dst) {
			n.refuse(l.flow, n.finish(l))
		} else {
			n.enqueue(l)
		}
	}
}

// answered acts on the manager's answer, if a packet still waits for it.
func (n *node) answered(s stamp, m answer) {
	current := n.current(s)
	l := n.asking.lookups[m.dst]
	if l == nil {
		return
	}
	if len(m.hops) == 0 && !current {
		n.enqueue(l)
		return
	}
	n.Check.Enrolled = true
	if len(m.hops) > 0 {
		if !n.usable(m.prefix) { // The config may allow the address, but not all of the range.
			m.prefix = cidr.Host(m.dst)
		}
		n.follow(setup{stamp: s, path: m.path, back: m.back, asker: n.config.Name}, byAnswer)
		return
	}
	n.Absent.Put(m.prefix, true, n.now+absentFor, maxAbsent)
	for _, l := range n.lookupsIn(m.prefix) {
		n.refuse(l.flow, n.finish(l))
	}
}

func (n *node) lookupsIn(p netip.Prefix) []*lookup {
	if p.IsSingleIP() {
		if l := n.asking.lookups[p.Addr()]; l != nil {
			return []*lookup{l}
		}
		return nil
	}
	var found []*lookup
	for dst, l := range n.asking.lookups {
		if p.Contains(dst) {
			found = append(found, l)
		}
	}
	slices.SortFunc(found, func(a, b *lookup) int { return a.dst.Compare(b.dst) })
	return found
}

// finish ends a lookup, and returns its packets, oldest first.
func (n *node) finish(l *lookup) []proto.Packet {
	a := &n.asking
	if l.sent {
		a.sent--
	}
	if l.ready {
		a.ready = slices.DeleteFunc(a.ready, func(other *lookup) bool { return other == l })
	}
	if a.sources[l.src]--; a.sources[l.src] == 0 {
		delete(a.sources, l.src)
	}
	delete(a.lookups, l.dst)
	a.timers.Stop(l.dst)
	return a.hold.Take(l.dst)
}

// release sends on the packets that wait for p.
func (n *node) release(p netip.Prefix) {
	for _, l := range n.lookupsIn(p) {
		for _, packet := range n.finish(l) {
			n.out.Forward(packet)
		}
	}
}

func (n *node) refuse(f flow, packets []proto.Packet) {
	for _, p := range packets {
		n.Counts.Refused++
		n.out.Unreachable(p)
	}
	if n.asking.deletes.Allow(n.now, queriesPerSecond, queryBurst) {
		n.sendDelete(f)
	}
}

func (n *node) refuseAll() {
	for _, dst := range n.asking.hold.Destinations() {
		if l := n.asking.lookups[dst]; n.hopeless(dst) {
			n.refuse(l.flow, n.finish(l))
		}
	}
}
