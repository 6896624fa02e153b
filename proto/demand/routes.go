package demand

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/expiring"
	"keiro/internal/sorted"
	"keiro/internal/timer"
	"keiro/proto"
)

const (
	// active is how recently a route must have been used to be repaired unasked.
	active = 5 * time.Second
	// These bound the negative answers.
	maxAbsent = 1024
	absentFor = 10 * time.Second
)

// origin is how a route came to be.
type origin uint8

const (
	byAnswer origin = iota
	bySetup
	byReverseSetup
	byTraffic
	byVerdict
)

type route struct {
	Port proto.Port
	Cost uint64
	// Version is that of the topology that the route was computed on, or zero if
	// the present manager did not compute it.
	Version uint64
	Origin  origin
	// Owner names the node that announces the prefix, and Asker the one whose
	// query set the route up. Both are empty for a learned route.
	Owner, Asker string
	Since, Used  proto.Time
	// Unconfirmed marks a learned route that the manager has not seen. Its trial
	// starts with the first packet that follows it.
	Unconfirmed bool
	TrialEnds   proto.Time
}

// table holds what the manager and the traffic have told this node of addresses.
type table struct {
	Routes map[netip.Prefix]*route
	Expiry timer.Heap[netip.Prefix]
	// Unconfirmed counts the routes that rest on a packet's word alone.
	Unconfirmed int
	// Enclaves is sorted; see enclave.go.
	Enclaves []netip.Prefix
	// Absent holds the ranges that the manager said nobody announces.
	Absent expiring.Cache[netip.Prefix, bool]
	// Latest is the newest stamp that the present manager has sent.
	Latest stamp

	self   *settings
	doubts *doubts
	// installed is told of each route that is set.
	installed func(turn, netip.Prefix)
}

func (tb *table) deadline() proto.Time { return min(tb.Expiry.Next(), tb.Absent.Expiry.Next()) }

// routeTo returns the route that addr takes, or nil.
func (tb *table) routeTo(addr netip.Addr) (netip.Prefix, *route) {
	p, _ := cidr.Longest(tb.Routes, addr)
	return p, tb.Routes[p]
}

// install adds or replaces a route, and sends on the packets that wait for it.
func (tb *table) install(t turn, p netip.Prefix, r route) {
	r.Since, r.Used = t.now, t.now
	old := tb.Routes[p]
	if old == nil && tb.self.overLimit(len(tb.Routes)+1) {
		tb.evict(t)
	}
	if old != nil && old.Unconfirmed {
		tb.Unconfirmed--
	}
	if r.Unconfirmed {
		tb.Unconfirmed++
	}
	if tb.Routes == nil {
		tb.Routes = map[netip.Prefix]*route{}
	}
	tb.Routes[p] = &r
	tb.Expiry.Set(p, t.now+tb.self.idle)
	if old == nil || old.Port != r.Port || old.Cost != r.Cost {
		r.publish(t, p)
	}
	tb.installed(t, p)
}

func (r *route) publish(t turn, p netip.Prefix) {
	t.SetRoute(proto.Route{Prefix: p, Cost: r.Cost, Via: []proto.Port{r.Port}, Cached: true})
}

func (tb *table) remove(t turn, p netip.Prefix) {
	r := tb.Routes[p]
	if r == nil {
		return
	}
	if r.Unconfirmed {
		tb.Unconfirmed--
	}
	delete(tb.Routes, p)
	tb.doubts.settle(p)
	tb.Expiry.Stop(p)
	t.Withdraw(p)
}

// removeAll removes, in order, the routes that doomed picks.
func (tb *table) removeAll(t turn, doomed func(netip.Prefix, *route) bool) {
	var all []netip.Prefix
	for p, r := range tb.Routes {
		if doomed(p, r) {
			all = append(all, p)
		}
	}
	slices.SortFunc(all, netip.Prefix.Compare)
	for _, p := range all {
		tb.remove(t, p)
	}
}

// evict removes the route that has been idle the longest.
func (tb *table) evict(t turn) {
	p, _ := tb.Expiry.Pop(proto.Never)
	tb.remove(t, p)
}

func (tb *table) touch(t turn, p netip.Prefix) {
	tb.Routes[p].Used = t.now
	tb.Expiry.Set(p, t.now+tb.self.idle)
}

func (tb *table) expire(t turn) {
	for p := range tb.Expiry.Due(t.now) {
		if tb.isEnclave(p) {
			tb.touch(t, p)
		} else {
			tb.remove(t, p)
		}
	}
	for tb.Absent.Expiry.Next() <= t.now {
		tb.Absent.Expire(t.now)
	}
}

// revise applies a new config to the table.
func (tb *table) revise(t turn) {
	tb.removeAll(t, func(p netip.Prefix, _ *route) bool {
		return !tb.self.usable(p) || slices.ContainsFunc(tb.self.Announce, func(own netip.Prefix) bool { return cidr.Within(own, p) })
	})
	for _, p := range sorted.Prefixes(tb.Routes) {
		tb.Expiry.Set(p, tb.Routes[p].Used+tb.self.idle)
	}
	for tb.self.overLimit(len(tb.Routes)) {
		tb.evict(t)
	}
}

// removeVia withdraws the routes over a failed link, and returns those that were in use.
func (tb *table) removeVia(t turn, port proto.Port) (inUse []netip.Prefix) {
	tb.removeAll(t, func(p netip.Prefix, r *route) bool {
		if r.Port == port && (t.now-r.Used <= active || tb.isEnclave(p)) {
			inUse = append(inUse, p)
		}
		return r.Port == port
	})
	return inUse
}

// lose removes a route that has proved wrong.
func (tb *table) lose(t turn, p netip.Prefix) {
	tb.remove(t, p)
	if tb.isEnclave(p) {
		tb.doubt(p, t.now+patience)
	}
}

// confirm records that the manager has approved a route, at this cost.
func (tb *table) confirm(t turn, p netip.Prefix, cost uint64) {
	r := tb.Routes[p]
	if r.Unconfirmed {
		r.Unconfirmed = false
		tb.Unconfirmed--
	}
	if r.Cost != cost {
		r.Cost = cost
		r.publish(t, p)
	}
}

// doubt has a prefix checked by the given time, within the limit on prefixes.
func (tb *table) doubt(p netip.Prefix, by proto.Time) {
	if tb.Routes[p] != nil || !tb.self.overLimit(len(tb.doubts.Doubted)+1) {
		tb.doubts.add(p, by)
	}
}

// doubtVia has the routes over a port checked at once.
func (tb *table) doubtVia(t turn, port proto.Port) {
	for p, r := range tb.Routes {
		if r.Port == port {
			tb.doubt(p, t.now)
		}
	}
}

// deny notes that nothing in p can be reached.
func (tb *table) deny(t turn, p netip.Prefix) { tb.Absent.Put(p, true, t.now+absentFor, maxAbsent) }

func (tb *table) isEnclave(p netip.Prefix) bool { return cidr.Listed(p, tb.Enclaves) }
