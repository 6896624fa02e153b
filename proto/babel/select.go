package babel

import (
	"slices"
	"time"

	"keiro/proto"
)

const (
	// sourceLife is how long a feasibility distance outlasts its last update.
	sourceLife = 3 * time.Minute
	// maxSources bounds the origins that are remembered for one prefix.
	maxSources = 8
	// minLife keeps a stall from expiring the routes of a neighbour with quick updates.
	minLife = 2 * time.Second
	// catchUpTime is how long a full update is waited for, after a time of deafness.
	catchUpTime = time.Second
	// calmTime is the least time between triggered updates for small changes.
	calmTime = time.Second
)

// routeLife is how long a route lasts without an update (appendix B).
func routeLife(interval uint16) time.Duration { return max(duration(interval)*7/2, minLife) }

// deadlines returns when a route is worth a request, and when it expires.
func (r *route) deadlines() (ask, expire proto.Time) {
	if r.Interval == infinite {
		return proto.Never, proto.Never
	}
	life := routeLife(r.Interval)
	return r.Heard + life*5/7, r.Heard + life
}

// doubt has a route asked for soon, unless it is repeated first. Its retraction may
// have been missed.
func (r *route) doubt(now proto.Time) {
	if ask, _ := r.deadlines(); ask != proto.Never {
		r.Heard, r.Asked = r.Heard+now+catchUpTime-ask, false
	}
}

// metric adds the link's cost to a neighbour's metric (section 3.5.2).
func (n *node) metric(r *route, advertised uint16) uint16 {
	nb := n.Neighbors.Get(r.Port)
	if nb == nil || nb.Era != r.Era {
		return infinite
	}
	return uint16(min(int(nb.Cost)+int(advertised), infinite))
}

// rank is the metric by which routes are compared.
func (n *node) rank(r *route) uint16 { return n.metric(r, max(r.Distance.Metric, r.Worse)) }

func (n *node) interfaceOf(r *route) int { return n.Neighbors.Get(r.Port).Interface }

func (n *node) settleAll() {
	if n.sweep {
		for _, d := range n.Table {
			for i := range d.Routes {
				r := &d.Routes[i]
				nb := n.Neighbors.Get(r.Port)
				if nb == nil || nb.changed {
					n.touch(d)
				}
				if nb != nil && nb.returned && r.Heard < n.now {
					r.doubt(n.now)
				}
			}
		}
		for _, nb := range n.Neighbors {
			nb.changed, nb.returned = false, false
		}
		n.sweep = false
	}
	for _, d := range n.dirty {
		n.settle(d)
		d.dirty = false
	}
	if clear(n.dirty); cap(n.dirty) > 4096 {
		n.dirty = nil
	}
	n.dirty = n.dirty[:0]
}

// settle is route selection (section 3.6) and all that follows from it. The
// feasibility distance falls before the backup is chosen and before any update
// leaves, so what the kernel holds is feasible at every instant.
func (n *node) settle(d *destination) {
	n.expire(d)
	var selected, backup *route
	now := distance{Origin: d.Advertised.Origin, Seqno: d.Advertised.Seqno, Metric: infinite}
	if d.Own {
		now = distance{n.id(), n.Self.Seqno, 0}
	} else if selected = n.best(d, d.Selected, 0); selected != nil {
		now = distance{selected.Distance.Origin, selected.Distance.Seqno, n.metric(selected, selected.Distance.Metric)}
	}
	n.advertise(d, now, selected)
	for i := range d.Routes {
		if r := &d.Routes[i]; r.Worse != 0 && r != selected {
			r.Distance.Metric, r.Worse = r.Worse, 0
		}
	}
	if selected != nil {
		backup = n.best(d, proto.Local, d.Interface)
	}
	n.publish(d, selected, backup)
	n.ask(d, selected, backup)
	if !d.Own && !d.Held && d.Unacked == 0 && len(d.Routes) == 0 && len(d.Sources) == 0 {
		n.remove(d)
		return
	}
	if at := n.nextReview(d); at != proto.Never {
		n.reviews.By(d.Prefix, at)
	}
}

func (n *node) expire(d *destination) {
	d.Routes = slices.DeleteFunc(d.Routes, func(r route) bool {
		nb := n.Neighbors.Get(r.Port)
		_, expire := r.deadlines()
		return nb == nil || nb.Era != r.Era || n.now >= expire
	})
	d.Sources = slices.DeleteFunc(d.Sources, func(s source) bool { return n.now >= s.Until })
	if d.Relayed != nil && d.Relayed.DetourAt == 0 && n.now >= d.Relayed.At+relayLife {
		d.Relayed = nil
	}
}

// best returns the feasible route of least metric that avoids an interface, or
// nil. Among equals it keeps to the neighbour in use.
func (n *node) best(d *destination, inUse proto.Port, avoid int) (best *route) {
	least := uint16(infinite)
	for i := range d.Routes {
		r := &d.Routes[i]
		metric := n.rank(r)
		if metric != infinite && (metric < least || metric == least && r.Port == inUse) && d.feasible(r.Distance) && n.interfaceOf(r) != avoid {
			best, least = r, metric
		}
	}
	return best
}

// holdTime is when a neighbour's route through this node has expired for sure.
func (n *node) holdTime() time.Duration { return routeLife(n.updateInterval()) }

// advertise records what updates say from now on, and triggers them (section 3.7.2).
func (n *node) advertise(d *destination, now distance, selected *route) {
	before, oldInterface := d.Advertised, d.Interface
	if d.Selected, d.Interface = proto.Local, 0; selected != nil {
		d.Selected, d.Interface = selected.Port, n.interfaceOf(selected)
	}
	if s := d.source(before.Origin); s != nil && d.reachable() && (now.Metric == infinite || now.Origin != before.Origin) {
		s.Until = n.now + max(sourceLife, 2*n.holdTime())
	}
	if d.Advertised = now; d.reachable() {
		d.lowerFeasibilityDistance()
	}
	if now.Origin != before.Origin {
		n.order = nil
	}
	change := max(now.Metric, d.Told) - min(now.Metric, d.Told)
	urgent := (now.Metric == infinite) != (d.Told == infinite) || now.Origin != before.Origin
	answers := d.Relayed != nil && d.Relayed.metBy(now)
	switch {
	case urgent, answers, change > d.Told/8:
	case change > 0 && n.now >= d.QuietUntil:
		d.QuietUntil = n.now + calmTime
	default:
		// Split horizon hides the route from another link now.
		for _, index := range [...]int{oldInterface, d.Interface} {
			if l := n.links[index]; l != nil && oldInterface != d.Interface {
				n.trigger(l, d, false)
			}
		}
		return
	}
	if d.Told = now.Metric; answers {
		d.Relayed = nil
	}
	if !d.reachable() {
		d.HoldUntil, d.Unheard = n.now+n.holdTime(), false
	}
	for _, l := range n.Links {
		hidden := l.Interface.Index == d.Interface && l.splitHorizon()
		// The link that a route comes from needs a retraction only if it was told the route.
		if !hidden || oldInterface != d.Interface && before.Metric != infinite {
			n.trigger(l, d, urgent)
		}
	}
}

// lowerFeasibilityDistance is section 3.7.3.
func (d *destination) lowerFeasibilityDistance() {
	s := d.source(d.Advertised.Origin)
	if s == nil {
		if len(d.Sources) == maxSources {
			d.Sources = slices.Delete(d.Sources, 0, 1)
		}
		d.Sources = append(d.Sources, source{d.Advertised, proto.Never})
		return
	}
	if s.Until = proto.Never; d.Advertised.beats(s.Distance) {
		s.Distance = d.Advertised
	}
}

// publish gives the host the route. A prefix that was retracted is held as
// unreachable while a neighbour may still send its traffic here, as a shorter
// prefix could lead that traffic back (section 3.5.4).
func (n *node) publish(d *destination, selected, backup *route) {
	if selected == nil {
		held := !d.reachable() && n.now < d.HoldUntil && (d.Unacked > 0 || d.Unheard)
		if !held {
			d.HoldUntil = 0
		}
		if held != d.Held || d.Gateways != nil {
			n.out.SetRoute(proto.Route{Prefix: d.Prefix, Unreachable: held})
		}
		d.Gateways, d.Held = nil, held
		return
	}
	g := proto.Gateways{Via: proto.Gateway{Interface: d.Interface, Addr: selected.NextHop}}
	if backup != nil {
		g.Backup = proto.Gateway{Interface: n.interfaceOf(backup), Addr: backup.NextHop}
	}
	if cost := n.rank(selected); d.Gateways == nil || *d.Gateways != g || d.Cost != cost {
		d.Gateways, d.Cost, d.Held = n.share(g), cost, false
		n.out.SetRoute(proto.Route{Prefix: d.Prefix, Cost: uint64(cost), Gateways: d.Gateways})
	}
}

// share lets a large table keep one copy of its few next hops.
func (n *node) share(g proto.Gateways) *proto.Gateways {
	if n.gateways[g] == nil {
		if len(n.gateways) >= 1024 {
			clear(n.gateways)
		}
		n.gateways[g] = new(g)
	}
	return n.gateways[g]
}

// nextReview is when the first of a destination's timers runs out.
func (n *node) nextReview(d *destination) proto.Time {
	at := proto.Never
	for i := range d.Routes {
		r := &d.Routes[i]
		ask, expire := r.deadlines()
		if at = min(at, expire); r.Port == d.Selected && !r.Asked {
			at = min(at, ask)
		}
	}
	for _, s := range d.Sources {
		at = min(at, s.Until)
	}
	if d.Held {
		at = min(at, d.HoldUntil)
	}
	if d.Told != d.Advertised.Metric {
		at = min(at, d.QuietUntil)
	}
	if d.Relayed != nil && d.Relayed.DetourAt != 0 {
		at = min(at, d.Relayed.DetourAt)
	}
	if d.Asking != nil && d.Asking.At > n.now {
		at = min(at, d.Asking.At)
	}
	return at
}
