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
	// reach the neighbour, and giveUp how long a packet waits. Round trips are
	// added to both.
	fresh  = 50 * time.Millisecond
	giveUp = 4 * time.Second

	// One source may fill only half of the hold queues.
	maxLookupsPerSource = hold.MaxDestinations / 2
	// window bounds the unanswered queries. An answer covers a whole range, so it
	// often settles the lookups that wait their turn.
	window           = 32
	queriesPerSecond = 1000
	queryBurst       = 1000
)

const reasonSourceLimit = "source_lookup_limit"

// resolver holds the packets that wait for a route, and asks for it. A restart
// drops them.
type resolver struct {
	hold    hold.Queue
	lookups map[netip.Addr]*lookup
	sources map[netip.Addr]int
	timers  timer.Heap[netip.Addr]
	// ready lists the lookups that wait to be sent, and sent counts the rest.
	ready   []*lookup
	sent    int
	queries ratelimit.Limiter
	deletes ratelimit.Limiter
	// pause runs while the rate limit holds queries back.
	pause timers

	self    *settings
	ports   *ports
	manager uplink
	table   *table
	doubts  *doubts
	setups  *installer
	counts  *counts
}

func (rs *resolver) deadline() proto.Time { return min(rs.timers.Next(), rs.pause.Next()) }

type lookup struct {
	flow
	started     proto.Time
	tries       int
	ready, sent bool
}

// caught takes a packet that has no route, or a contradiction (section 3.4).
func (rs *resolver) caught(t turn, p proto.Packet) {
	if !rs.hold.Has(p.Dst) {
		switch prefix, r := rs.table.routeTo(p.Dst); {
		case r == nil:
		case r.Port != p.In: // The route came while the packet was queued.
			t.Forward(p)
			return
		default:
			rs.counts.Contradictions++
			if r.Origin == byTraffic || t.now-r.Since >= fresh+rs.ports.Get(r.Port).RTT {
				rs.table.lose(t, prefix)
			}
		}
		if rs.hopeless(t, p.Dst) {
			rs.refuse(t, flow{src: p.Src, dst: p.Dst}, []proto.Packet{p})
			return
		}
		if rs.sources[p.Src] >= maxLookupsPerSource {
			t.Drop(p, reasonSourceLimit)
			return
		}
	}
	if rs.hold.Add(p, t.Effects) {
		rs.startLookup(t, p)
	}
}

// hopeless reports whether a query for dst is known to be of no use.
func (rs *resolver) hopeless(t turn, dst netip.Addr) bool {
	if _, r := rs.table.routeTo(dst); r != nil {
		return false
	}
	_, absent := cidr.Longest(rs.table.Absent.Values, dst)
	return absent || rs.manager.unmanaged(t.now) || !rs.self.usable(cidr.Host(dst))
}

func (rs *resolver) startLookup(t turn, p proto.Packet) {
	if rs.lookups == nil {
		rs.lookups, rs.sources = map[netip.Addr]*lookup{}, map[netip.Addr]int{}
	}
	l := &lookup{flow: flow{src: p.Src, dst: p.Dst}, started: t.now}
	rs.lookups[p.Dst] = l
	rs.sources[p.Src]++
	if p.In == proto.Local && rs.self.owns(p.Src) {
		rs.enqueue(t, l)
	} else {
		rs.timers.Set(p.Dst, t.now+grace)
	}
}

// limit is when a lookup is given up.
func (rs *resolver) limit(l *lookup) proto.Time { return l.started + giveUp + 3*rs.manager.trip() }

func (rs *resolver) enqueue(t turn, l *lookup) {
	if l.sent {
		rs.sent--
	}
	if !l.ready {
		rs.ready = append(rs.ready, l)
	}
	l.ready, l.sent = true, false
	rs.timers.Set(l.dst, min(rs.limit(l), t.now+patience))
}

func (rs *resolver) repeat(t turn) {
	for _, dst := range rs.hold.Destinations() {
		if l := rs.lookups[dst]; l.sent {
			rs.enqueue(t, l)
		}
	}
}

func (rs *resolver) sendQueries(t turn) {
	rs.pause.Stop(taskQueries)
	for len(rs.ready) > 0 && rs.sent < window && rs.manager.reachable() {
		if !rs.queries.Allow(t.now, queriesPerSecond, queryBurst) {
			rs.pause.Set(taskQueries, t.now+grace)
			return
		}
		l := rs.ready[0]
		rs.ready = rs.ready[1:]
		l.ready, l.sent = false, true
		l.tries++
		rs.sent++
		rs.timers.Set(l.dst, min(t.now+rs.manager.timeout(l.tries), rs.limit(l)))
		rs.counts.Queries++
		var w wire.Writer
		l.write(&w)
		rs.manager.tell(t, kindQuery, w)
	}
}

func (rs *resolver) expire(t turn) {
	for dst := range rs.timers.Due(t.now) {
		l := rs.lookups[dst]
		if _, r := rs.table.routeTo(dst); r != nil {
			rs.release(t, cidr.Host(dst))
		} else if t.now >= rs.limit(l) || rs.hopeless(t, dst) {
			rs.refuse(t, l.flow, rs.finish(l))
		} else {
			rs.enqueue(t, l)
		}
	}
}

// answered acts on the manager's answer, if a packet still waits for it.
func (rs *resolver) answered(t turn, s stamp, m answer) {
	current := rs.table.current(s)
	l := rs.lookups[m.dst]
	if l == nil {
		return
	}
	if len(m.hops) == 0 && !current {
		rs.enqueue(t, l)
		return
	}
	rs.doubts.Enrolled = true
	if len(m.hops) > 0 {
		if !rs.self.usable(m.prefix) { // The config may allow the address, but not all of the range.
			m.prefix = cidr.Host(m.dst)
		}
		rs.setups.start(t, setup{stamp: s, path: m.path, back: m.back}, byAnswer)
		return
	}
	rs.table.deny(t, m.prefix)
	for _, l := range rs.lookupsIn(m.prefix) {
		rs.refuse(t, l.flow, rs.finish(l))
	}
}

func (rs *resolver) lookupsIn(p netip.Prefix) []*lookup {
	if p.IsSingleIP() {
		if l := rs.lookups[p.Addr()]; l != nil {
			return []*lookup{l}
		}
		return nil
	}
	var found []*lookup
	for dst, l := range rs.lookups {
		if p.Contains(dst) {
			found = append(found, l)
		}
	}
	slices.SortFunc(found, func(a, b *lookup) int { return a.dst.Compare(b.dst) })
	return found
}

// finish ends a lookup, and returns its packets, oldest first.
func (rs *resolver) finish(l *lookup) []proto.Packet {
	if l.sent {
		rs.sent--
	}
	if l.ready {
		rs.ready = slices.DeleteFunc(rs.ready, func(other *lookup) bool { return other == l })
	}
	if rs.sources[l.src]--; rs.sources[l.src] == 0 {
		delete(rs.sources, l.src)
	}
	delete(rs.lookups, l.dst)
	rs.timers.Stop(l.dst)
	return rs.hold.Take(l.dst)
}

// release sends on the packets that wait for p.
func (rs *resolver) release(t turn, p netip.Prefix) {
	for _, l := range rs.lookupsIn(p) {
		for _, packet := range rs.finish(l) {
			t.Forward(packet)
		}
	}
}

func (rs *resolver) refuse(t turn, f flow, packets []proto.Packet) {
	for _, p := range packets {
		rs.counts.Refused++
		t.Unreachable(p)
	}
	if rs.deletes.Allow(t.now, queriesPerSecond, queryBurst) {
		rs.setups.sendDelete(t, f)
	}
}

func (rs *resolver) refuseAll(t turn) {
	for _, dst := range rs.hold.Destinations() {
		if l := rs.lookups[dst]; rs.hopeless(t, dst) {
			rs.refuse(t, l.flow, rs.finish(l))
		}
	}
}
