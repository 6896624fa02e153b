package zone

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/sorted"
	"keiro/proto"
)

// destination is a prefix in another part, with the paths to it.
type destination struct {
	Owner  owner
	Serial uint32
	// Paths starts with the main path. Active is the one in use, or -1.
	Paths  []path
	Active int
	// Idle means that the paths are due for renewal. The protocol does not see
	// traffic that has a route, so the route asks for the next packet, and only
	// destinations in use cost requests.
	Idle bool
	// Plan is the digest of the node's own plan when the paths were new.
	Plan uint64
	// Lacking means that the plan has a better backup than Paths. That is worth
	// one more request, and Retried marks the paths that it brought.
	Lacking, Retried bool
}

type path struct {
	Rank  byte
	Cost  uint64
	Zones []step
	// Gateways holds both ends of each crossing, in modeBest.
	Gateways []proto.NodeID
	Label    label
	// Returned means that a packet came back from it.
	Returned bool
}

const (
	// freshTime bounds how long traffic misses a better way that no zone LSP shows.
	freshTime = 30 * time.Second
	// renewTime is the pause before paths that are known to be lacking are renewed.
	renewTime = time.Second
	keepIdle  = 5 * time.Minute

	maxDestinations = 4096
)

func (d *destination) part() proto.NodeID {
	zones := d.Paths[0].Zones
	return zones[len(zones)-1].Part
}

// add takes one more path of the same response. The responder ranks paths by an
// estimate, so the true costs overrule it where the label keeps to them.
func (d *destination) add(p path) {
	if len(d.Paths) > maxBackups || slices.ContainsFunc(d.Paths, func(other path) bool { return other.Rank == p.Rank }) {
		return
	}
	d.Paths = append(d.Paths, p)
	slices.SortStableFunc(d.Paths, func(a, b path) int {
		if p.Gateways == nil {
			return cmp.Compare(a.Rank, b.Rank)
		}
		return cmp.Or(cmp.Compare(a.Cost, b.Cost), cmp.Compare(a.Rank, b.Rank))
	})
}

// answered takes a path that a response has brought.
func (n *node) answered(a *response, p path) {
	sameResponse := func(d *destination) bool { return d != nil && d.Serial == a.serial && d.Owner == a.owner }
	if d, _ := n.Destinations.Get(a.prefix); sameResponse(d) {
		d.add(p)
		n.choose(d)
		n.publish(a.prefix)
		return
	}
	l, open := n.Lookups.Get(a.prefix)
	if !open || a.serial-l.First > n.Serial-l.First {
		return
	}
	if !sameResponse(l.Found) {
		l.Found = &destination{Owner: a.owner, Serial: a.serial}
	}
	if l.Found.add(p); p.Rank == 0 {
		n.install(a.prefix, l.Found)
		n.release()
	}
}

// install ends a lookup.
func (n *node) install(prefix netip.Prefix, d *destination) {
	if !n.Lookups.Values[prefix].Unsettled {
		d.Plan = n.plan(d.part()).digest
	}
	if old, ok := n.Destinations.Get(prefix); ok {
		d.Retried = old.Lacking && old.Plan == d.Plan
	}
	n.Lookups.Delete(prefix)
	n.soon(taskReview, lazyTime)
	n.choose(d)
	limit := maxDestinations
	if n.config.MaxPrefixes > 0 {
		limit = min(limit, n.config.MaxPrefixes)
	}
	if evicted, ok := n.Destinations.Put(prefix, d, n.now+freshTime, limit); ok {
		n.publish(evicted)
	}
	n.publish(prefix)
}

// choose picks the first path that is not known to be broken.
func (n *node) choose(d *destination) {
	d.Active = slices.IndexFunc(d.Paths, n.usable)
}

func (n *node) usable(p path) bool {
	return !p.Returned && p.Label.source() == n.inside.members[0].Tag && n.atlas.carries(p.Label)
}

func (n *node) switchPath(d *destination) {
	before := d.Active
	if n.choose(d); before >= 0 && d.Active > before {
		n.Counters.Switches++
	}
}

// returned gives up the path from which a packet came back. A backup shares no
// zone with it, so where it broke does not matter (3.2).
func (n *node) returned(prefix netip.Prefix, l label) {
	n.Counters.Returned++
	d, ok := n.Destinations.Get(prefix)
	if !ok || !slices.ContainsFunc(d.Paths, func(p path) bool { return !p.Returned && p.Label.samePath(l) }) {
		return
	}
	for i := range d.Paths {
		if p := &d.Paths[i]; l[0] == courseGone || p.Label.samePath(l) {
			p.Returned = true
		}
	}
	n.switchPath(d)
	n.Destinations.Expiry.Set(prefix, n.now+lazyTime)
	d.Idle = false
	n.publish(prefix)
}

// checkDestinations follows a change of the tables.
func (n *node) checkDestinations() {
	for _, prefix := range sorted.Prefixes(n.Destinations.Values) {
		_, near := n.prefixes.near[prefix]
		_, far := n.prefixes.far[prefix]
		sought := far || n.config.Accepts(prefix) && n.match(prefix.Addr()) == prefix
		if near || !sought {
			n.Destinations.Delete(prefix)
		} else {
			n.switchPath(n.Destinations.Values[prefix])
		}
	}
}
