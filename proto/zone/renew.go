package zone

import (
	"net/netip"
	"slices"

	"keiro/internal/sorted"
	"keiro/internal/splitmix"
	"keiro/proto"
)

// cover is how well a path is backed up.
type cover uint8

const (
	coverNone cover = iota
	coverPartial
	coverDisjoint
)

var coverNames = []string{"none", "partial", "disjoint"}

// cover returns how well the path in use is backed up, and the zones that it
// shares with the next usable one.
func (c *cache) cover(d *destination) (cover, []step) {
	for i, p := range d.Paths {
		if d.Active < 0 || i == d.Active || !c.usable(p) {
			continue
		}
		shared := slices.DeleteFunc(slices.Clone(p.Zones[1:len(p.Zones)-1]), func(s step) bool {
			return !slices.Contains(d.Paths[d.Active].Zones, s)
		})
		if len(shared) > 0 {
			return coverPartial, shared
		}
		return coverDisjoint, nil
	}
	return coverNone, nil
}

// plan is what the source's own atlas says of the paths to a part.
type plan struct {
	// digest changes when the paths, their costs or their drained links do.
	digest uint64
	cover  cover
}

type planKey struct {
	part     proto.NodeID
	barriers barriers
}

func (c *cache) plan(prefix netip.Prefix, part proto.NodeID) plan {
	a := c.tables.atlas
	key := planKey{part, a.barriers(prefix)}
	to, ok := a.index[part]
	if known, found := a.plans[key]; found || !ok || to == 0 {
		return known
	}
	s := search{atlas: a, to: to, fewest: c.self.options.mode() == modeZHLS, barriers: key.barriers}
	for _, id := range c.tables.inside.neighbors {
		s.leave = append(s.leave, min(c.tables.inside.crossings[id][0].total, maxPathCost))
	}
	result := plan{digest: uint64(c.self.options.mode()) + 1}
	for rank, p := range s.paths(c.self.options.backups()) {
		result.digest = splitmix.Mix(result.digest + p.weight)
		for _, i := range p.parts {
			result.digest = splitmix.Mix(result.digest + uint64(a.parts[i].id) + uint64(a.parts[i].drained))
		}
		if rank > 0 && p.overlap() > 0 {
			result.cover = coverPartial
		} else if rank > 0 {
			result.cover = coverDisjoint
		}
	}
	if a.plans == nil {
		a.plans = map[planKey]plan{}
	}
	a.plans[key] = result
	return result
}

// review renews the destinations that a change of the atlas bears on, and those
// with less of a backup than the atlas allows: a response may have been lost, or
// the responder's atlas behind.
func (c *cache) review(t turn) {
	for _, prefix := range sorted.Prefixes(c.destinations.Values) {
		d := c.destinations.Values[prefix]
		if d.Idle {
			continue
		}
		want := c.plan(prefix, d.part())
		have, _ := c.cover(d)
		// The responder knows the costs inside its part, so its paths may not be those of the plan.
		stale := d.Active != 0 || !c.usable(d.Paths[0]) || !c.tables.atlas.shows(d.Paths[0].Zones) ||
			d.Paths[0].Drains != c.tables.atlas.drainsAlong(d.Paths[0].Zones)
		if d.Lacking = have < want.cover; stale || d.Plan != want.digest || d.Lacking && !d.Retried {
			c.destinations.Expiry.Set(prefix, t.now)
		}
	}
}

func (c *cache) expire(t turn) {
	for prefix := range c.destinations.Expiry.Due(t.now) {
		if d := c.destinations.Values[prefix]; d.Idle {
			c.destinations.Delete(prefix)
		} else {
			d.Idle = true
			c.destinations.Expiry.Set(prefix, t.now+keepIdle)
		}
		c.changed(t, prefix)
	}
}
