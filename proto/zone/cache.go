package zone

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/expiring"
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
	// Barrier is the worst that its zones put up against the prefix.
	Barrier barrier
	// Drains is a digest of the drained links in its zones, as they were when it was new.
	Drains uint64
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
			return cmp.Or(cmp.Compare(a.Barrier, b.Barrier), cmp.Compare(a.Rank, b.Rank))
		}
		return cmp.Or(cmp.Compare(a.Cost/proto.MaxCost, b.Cost/proto.MaxCost), cmp.Compare(a.Barrier, b.Barrier), cmp.Compare(a.Cost, b.Cost), cmp.Compare(a.Rank, b.Rank))
	})
}

// cache keeps the paths to the prefixes that this node has sent traffic to.
type cache struct {
	destinations expiring.Cache[netip.Prefix, *destination]

	self   *settings
	tables *tables
	agenda *agenda
	counts *counters
	// changed is told of each prefix whose route may have to change.
	changed func(turn, netip.Prefix)
}

// answers reports whether d, which may be nil, came from the same response.
func (d *destination) answers(a *response) bool {
	return d != nil && d.Serial == a.serial && d.Owner == a.owner
}

// extend adds a path to the destination that its response has already brought.
func (c *cache) extend(t turn, a *response, p path) bool {
	d, _ := c.destinations.Get(a.prefix)
	if !d.answers(a) {
		return false
	}
	if d.add(p); d.Active >= 0 {
		d.Active = 0 // The order may have changed.
	}
	c.choose(d)
	c.changed(t, a.prefix)
	return true
}

// active returns the path that traffic to a prefix takes, or nil.
func (c *cache) active(prefix netip.Prefix) *path {
	if d, ok := c.destinations.Get(prefix); ok && d.Active >= 0 {
		return &d.Paths[d.Active]
	}
	return nil
}

// wake reports whether a destination was idle. It then carries on by its old
// path, while the caller asks again.
func (c *cache) wake(t turn, prefix netip.Prefix) bool {
	d := c.destinations.Values[prefix]
	if !d.Idle {
		return false
	}
	d.Idle = false
	c.destinations.Expiry.Set(prefix, t.now+renewTime)
	c.changed(t, prefix)
	return true
}

// put takes what a lookup found, to be renewed after keep. Settled says that the
// atlas stood still meanwhile.
func (c *cache) put(t turn, prefix netip.Prefix, d *destination, settled bool, keep time.Duration) {
	if settled {
		d.Plan = c.plan(prefix, d.part()).digest
	}
	if old, ok := c.destinations.Get(prefix); ok {
		d.Retried = old.Lacking && old.Plan == d.Plan
	}
	c.agenda.soon(t, taskReview, lazyTime)
	c.choose(d)
	limit := maxDestinations
	if c.self.MaxPrefixes > 0 {
		limit = min(limit, c.self.MaxPrefixes)
	}
	if evicted, ok := c.destinations.Put(prefix, d, t.now+keep, limit); ok {
		c.changed(t, evicted)
	}
	c.changed(t, prefix)
}

// choose picks the first path that is not known to be broken. While parts split
// or merge the atlas shows none, though the zones still carry the one in use. So
// that stays until a packet comes back from it.
func (c *cache) choose(d *destination) {
	if next := slices.IndexFunc(d.Paths, c.usable); next >= 0 || d.Active < 0 || !c.open(d.Paths[d.Active]) {
		d.Active = next
	}
}

func (c *cache) usable(p path) bool { return c.open(p) && c.tables.atlas.carries(p.Label) }

// open reports whether a path starts here, and nothing but the atlas speaks against it.
func (c *cache) open(p path) bool {
	return !p.Returned && p.Barrier != barrierClosed &&
		p.Label.source() == c.tables.inside.members[0].Tag && p.Label.zone(0) == c.tables.atlas.parts[0].tag
}

func (c *cache) switchPath(d *destination) {
	before := d.Active
	if c.choose(d); before >= 0 && d.Active > before {
		c.counts.Switches++
	}
}

// returned gives up the path from which a packet came back. A backup shares no
// zone with it, so where it broke does not matter (3.2).
func (c *cache) returned(t turn, prefix netip.Prefix, l label) {
	c.counts.Returned++
	d, ok := c.destinations.Get(prefix)
	if !ok || !slices.ContainsFunc(d.Paths, func(p path) bool { return !p.Returned && p.Label.samePath(l) }) {
		return
	}
	for i := range d.Paths {
		if p := &d.Paths[i]; l.course() == courseGone || p.Label.samePath(l) {
			p.Returned = true
		}
	}
	c.switchPath(d)
	c.destinations.Expiry.Set(prefix, t.now+lazyTime)
	d.Idle = false
	c.changed(t, prefix)
}

// follow acts on a change of the tables.
func (c *cache) follow(t turn) {
	if c.destinations.Len() > 0 {
		c.agenda.soon(t, taskReview, lazyTime)
	}
	for _, prefix := range sorted.Prefixes(c.destinations.Values) {
		_, near := c.tables.prefixes.near[prefix]
		_, far := c.tables.prefixes.far[prefix]
		sought := far || c.self.Accepts(prefix) && c.tables.prefixes.match(prefix.Addr()) == prefix
		if near || !sought {
			c.destinations.Delete(prefix)
		} else {
			d := c.destinations.Values[prefix]
			for i := range d.Paths {
				d.Paths[i].Barrier = c.tables.atlas.worstBarrier(prefix, d.Paths[i].Zones)
			}
			c.switchPath(d)
		}
	}
}
