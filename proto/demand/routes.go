package demand

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/proto"
)

const (
	// Source addresses can be forged, so they get a small share of the table.
	maxUnconfirmed = 1024
	learnPerSecond = 200
	learnBurst     = 512
	// probation is how long traffic may follow a learned route unchecked. Short
	// exchanges thus cost no message, and a wrong route does not last.
	probation = 3 * time.Second
	// active is how recently a route must have been used to be repaired unasked.
	active = 5 * time.Second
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
	// Unconfirmed marks a learned route that the manager has not seen. Trial
	// starts with the first packet that follows it.
	Unconfirmed bool
	Trial       alarm
}

// routeTo returns the route that addr takes, or nil.
func (n *node) routeTo(addr netip.Addr) (netip.Prefix, *route) {
	p, _ := cidr.Longest(n.Routes, addr)
	return p, n.Routes[p]
}

// usable reports whether the config allows a route to p.
func (n *node) usable(p netip.Prefix) bool {
	return n.config.Accepts(p) && !slices.Contains(n.config.Announce, p)
}

func (n *node) overLimit(routes int) bool {
	return n.config.MaxPrefixes > 0 && routes > n.config.MaxPrefixes
}

// install adds or replaces a route, and sends on the packets that wait for it.
func (n *node) install(p netip.Prefix, r route) {
	r.Since, r.Used = n.now, n.now
	old := n.Routes[p]
	if old == nil && n.overLimit(len(n.Routes)+1) {
		n.evict()
	}
	if old != nil && old.Unconfirmed {
		n.Unconfirmed--
	}
	if r.Unconfirmed {
		n.Unconfirmed++
	}
	if n.Routes == nil {
		n.Routes = map[netip.Prefix]*route{}
	}
	n.Routes[p] = &r
	n.Expiry.Set(p, n.now+n.idle)
	if old == nil || old.Port != r.Port || old.Cost != r.Cost {
		n.publish(p, &r)
	}
	n.release(p)
}

func (n *node) publish(p netip.Prefix, r *route) {
	n.out.SetRoute(proto.Route{Prefix: p, Cost: r.Cost, Via: []proto.Port{r.Port}, Cached: true})
}

func (n *node) remove(p netip.Prefix) {
	r := n.Routes[p]
	if r == nil {
		return
	}
	if r.Unconfirmed {
		n.Unconfirmed--
	}
	delete(n.Routes, p)
	delete(n.Check.Doubted, p)
	n.Expiry.Stop(p)
	n.out.Withdraw(p)
}

// removeAll removes, in order, the routes that doomed picks.
func (n *node) removeAll(doomed func(netip.Prefix, *route) bool) {
	var all []netip.Prefix
	for p, r := range n.Routes {
		if doomed(p, r) {
			all = append(all, p)
		}
	}
	slices.SortFunc(all, netip.Prefix.Compare)
	for _, p := range all {
		n.remove(p)
	}
}

// evict removes the route that has been idle the longest.
func (n *node) evict() {
	p, _ := n.Expiry.Pop(proto.Never)
	n.remove(p)
}

func (n *node) touch(p netip.Prefix, r *route) {
	r.Used = n.now
	n.Expiry.Set(p, n.now+n.idle)
}

func (n *node) expireRoutes() {
	for p, ok := n.Expiry.Pop(n.now); ok; p, ok = n.Expiry.Pop(n.now) {
		if n.isEnclave(p) {
			n.touch(p, n.Routes[p])
		} else {
			n.remove(p)
		}
	}
	for n.Absent.Expiry.Next() <= n.now {
		n.Absent.Expire(n.now)
	}
}

// reviseRoutes applies a new config to the table.
func (n *node) reviseRoutes() {
	n.removeAll(func(p netip.Prefix, _ *route) bool {
		return !n.usable(p) || slices.ContainsFunc(n.config.Announce, func(own netip.Prefix) bool { return cidr.Within(own, p) })
	})
	for _, p := range sorted.Prefixes(n.Routes) {
		n.Expiry.Set(p, n.Routes[p].Used+n.idle)
	}
	for n.overLimit(len(n.Routes)) {
		n.evict()
	}
}

// breakRoutes withdraws the routes over a failed link, and asks for a new path
// for those in use without waiting for their next packet.
func (n *node) breakRoutes(port proto.Port) {
	var inUse []netip.Prefix
	n.removeAll(func(p netip.Prefix, r *route) bool {
		if r.Port == port && (n.now-r.Used <= active || n.isEnclave(p)) {
			inUse = append(inUse, p)
		}
		return r.Port == port
	})
	if n.unmanaged() {
		return
	}
	for _, p := range inUse {
		n.doubt(p, n.now)
	}
}

// seen keeps a flow's routes alive, and learns its source (section 3.1 (1)).
func (n *node) seen(s proto.Seen) {
	if p, r := n.routeTo(s.Dst); r != nil {
		n.touch(p, r)
		if r.Origin == byTraffic {
			n.try(p, r)
		}
	}
	// A known source is never learned again, so forging it moves nothing.
	if p, r := n.routeTo(s.Src); r != nil {
		n.touch(p, r)
	} else if from := n.port(s.In); from != nil {
		n.learn(s.Src, from)
	}
}

func (n *node) learn(src netip.Addr, from *adjacency) {
	p := cidr.Host(src)
	if n.Latest.Uneven && n.Tree.Rank.attached() || n.owns(src) || !n.usable(p) ||
		n.Unconfirmed >= maxUnconfirmed || n.overLimit(len(n.Routes)+1) ||
		!n.Learning.Allow(n.now, learnPerSecond, learnBurst) {
		return
	}
	n.Counts.Learned++
	n.install(p, route{Port: from.Port, Cost: uint64(from.Cost), Origin: byTraffic, Unconfirmed: true})
	// No notice will come to a node that is not a client, and just after one the
	// packet may still have taken an old path. The packet may also have outrun
	// a setup, which will settle the matter.
	if !n.Check.Enrolled || n.now < n.Check.Unrest {
		n.doubt(p, n.now+5*grace)
	}
}
