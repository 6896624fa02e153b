package zone

import (
	"bytes"
	"net/netip"
	"slices"

	"keiro/proto"
)

// route returns the route that a prefix should have, which may be a withdrawal.
func (n *node) route(p netip.Prefix) proto.Route {
	if i, ok := n.prefixes.near[p]; ok {
		m := &n.inside.members[i]
		return proto.Route{Prefix: p, Cost: n.inside.cost[i], Via: m.via, Backup: m.backup}
	}
	d, cached := n.Destinations.Get(p)
	switch {
	case cached && !d.Idle && d.Active >= 0:
		path := &d.Paths[d.Active]
		return proto.Route{Prefix: p, Cost: path.Cost, Label: path.Label, Cached: true}
	case cached && d.Active >= 0 || n.prefixes.far[p]:
		// With no path left there is no route, so another protocol's can serve.
		return proto.Route{Prefix: p, Label: askLabel, Cached: true}
	}
	return proto.Route{Prefix: p}
}

func sameRoute(a, b proto.Route) bool {
	return a.Cost == b.Cost && slices.Equal(a.Via, b.Via) && slices.Equal(a.Backup, b.Backup) && bytes.Equal(a.Label, b.Label)
}

func (n *node) publish(p netip.Prefix) {
	switch next := n.route(p); {
	case sameRoute(next, n.Published[p]):
	case next.Via == nil && next.Label == nil:
		delete(n.Published, p)
		n.out.Withdraw(p)
	default:
		n.Published[p] = next
		n.out.SetRoute(next)
	}
}

// publishAll brings the host's routes up to date. Those inside the zone are left
// alone unless its map is new.
func (n *node) publishAll(newMap bool) {
	n.checkDestinations()
	var changed []netip.Prefix
	consider := func(p netip.Prefix) {
		if !sameRoute(n.route(p), n.Published[p]) {
			changed = append(changed, p)
		}
	}
	for p, last := range n.Published {
		if newMap || last.Cached {
			consider(p)
		}
	}
	for p := range n.Destinations.Values {
		consider(p)
	}
	for p := range n.prefixes.far {
		consider(p)
	}
	if newMap {
		for p := range n.prefixes.near {
			consider(p)
		}
	}
	slices.SortFunc(changed, netip.Prefix.Compare)
	for _, p := range slices.Compact(changed) {
		n.publish(p)
	}
	if refused := n.prefixes.inside.refused + n.prefixes.outside.refused; refused > 0 {
		n.out.Warnf("ignoring %d prefixes over the limit of %d", refused, n.config.MaxPrefixes)
	}
	n.release()
}
