package zone

import (
	"bytes"
	"net/netip"
	"slices"

	"keiro/proto"
)

// publisher keeps the host's routes in step with the tables and the cache.
type publisher struct {
	published map[netip.Prefix]proto.Route
	// pausing means that a warm restart has begun. No process will hear of the next
	// packet, so an idle destination keeps its path until the successor takes over.
	pausing bool

	tables *tables
	order  *order
	cache  *cache
}

// route returns the route that a prefix should have, which may be a withdrawal.
func (pb *publisher) route(p netip.Prefix) proto.Route {
	if r, ok := pb.tables.prefixes.near[p]; ok {
		use, _ := pb.order.inForce(pb.tables, goal{Prefix: p})
		if len(use.Via) == 0 && r.member != 0 {
			return proto.Route{Prefix: p, Cost: r.cost, Label: pb.tables.inside.labelTo(r.member)}
		}
		return proto.Route{Prefix: p, Cost: r.cost, Via: use.Via, Backup: use.Backup}
	}
	d, cached := pb.cache.destinations.Get(p)
	waits := cached && d.Idle && d.Active >= 0 && pb.cache.usable(d.Paths[d.Active])
	switch {
	case cached && !d.Idle && d.Active >= 0, waits && pb.pausing:
		path := &d.Paths[d.Active]
		return proto.Route{Prefix: p, Cost: path.Cost, Label: path.Label, Cached: true}
	case waits, pb.tables.prefixes.far[p]:
		// With no path left there is no route, so another protocol's can serve.
		return proto.Route{Prefix: p, Label: askLabel, Cached: true}
	}
	return proto.Route{Prefix: p}
}

func sameRoute(a, b proto.Route) bool {
	return a.Cost == b.Cost && slices.Equal(a.Via, b.Via) && slices.Equal(a.Backup, b.Backup) && bytes.Equal(a.Label, b.Label)
}

func (pb *publisher) publish(t turn, p netip.Prefix) {
	switch next := pb.route(p); {
	case sameRoute(next, pb.published[p]):
	case next.Via == nil && next.Label == nil:
		delete(pb.published, p)
		t.Withdraw(p)
	default:
		if pb.published == nil {
			pb.published = map[netip.Prefix]proto.Route{}
		}
		pb.published[p] = next
		t.SetRoute(next)
	}
}

// publishAll brings the host's routes up to date. Those inside the zone are left
// alone unless its map is new.
func (pb *publisher) publishAll(t turn, newMap bool) {
	var changed []netip.Prefix
	consider := func(p netip.Prefix) {
		if !sameRoute(pb.route(p), pb.published[p]) {
			changed = append(changed, p)
		}
	}
	for p, last := range pb.published {
		if newMap || last.Cached {
			consider(p)
		}
	}
	for p := range pb.cache.destinations.Values {
		consider(p)
	}
	for p := range pb.tables.prefixes.far {
		consider(p)
	}
	if newMap {
		for p := range pb.tables.prefixes.near {
			consider(p)
		}
	}
	slices.SortFunc(changed, netip.Prefix.Compare)
	for _, p := range slices.Compact(changed) {
		pb.publish(t, p)
	}
}
