package zone

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"keiro/proto"
)

// Explain implements proto.Explainer.
func (n *node) Explain(addr netip.Addr) []string {
	prefix := n.tables.prefixes.match(addr)
	if r, near := n.tables.prefixes.near[prefix]; near {
		return n.explainNear(prefix, r)
	}
	if _, near := n.tables.inside.owners[prefix]; near && n.self.Accepts(prefix) {
		return []string{fmt.Sprintf("%s is announced in this zone, but the members on every way there refuse it, or it is over the limit of %d prefixes.", prefix, n.self.MaxPrefixes)}
	}
	if !n.self.Accepts(prefix) {
		return []string{fmt.Sprintf("%s is outside the networks, or the prefix lists refuse it, so it is not looked up.", addr)}
	}
	var lines []string
	d, cached := n.cache.destinations.Get(prefix)
	if cached {
		lines = n.cache.explain(prefix, d)
	}
	switch l, open := n.locator.lookups.Get(prefix); {
	case open && l.Failed:
		return append(lines, fmt.Sprintf("None of the %d other zones within reach answered for %s.", len(n.tables.atlas.parts)-1, prefix))
	case open:
		return append(lines, fmt.Sprintf("A location request for %s is out.", prefix))
	case cached:
		return lines
	}
	return []string{fmt.Sprintf("%s is not in this node's part of zone %s. The next packet sends a location request to the %d other zones within reach.",
		prefix, n.place.Zone, len(n.tables.atlas.parts)-1)}
}

func (n *node) explainNear(prefix netip.Prefix, r nearRoute) []string {
	if r.member == 0 {
		return []string{fmt.Sprintf("This node announces %s.", prefix)}
	}
	m := n.tables.inside.members[r.member]
	use := n.routes.route(prefix)
	if use.Label != nil {
		return []string{fmt.Sprintf("%s is announced by %s in this zone, %s. Traffic goes there by label until the members on the way have turned their routes.",
			prefix, m.Name, n.place.Zone)}
	}
	var hops []string
	for _, port := range slices.Concat(use.Via, use.Backup) {
		if p := n.peers.table.Get(port); p != nil {
			hops = append(hops, p.Name+" on "+p.Interface)
		}
	}
	main := min(len(use.Via), len(hops))
	lines := []string{fmt.Sprintf("%s is announced by %s in this zone, %s. A kernel route leads there by %s, at cost %d.",
		prefix, m.Name, n.place.Zone, strings.Join(hops[:main], " or "), r.cost)}
	if r.cost > n.tables.inside.cost[r.member] {
		lines = append(lines, "That goes round a member whose prefix lists refuse it.")
	}
	if len(hops) > main {
		lines = append(lines, fmt.Sprintf("If that loses its carrier, the kernel takes %s.", hops[main]))
	}
	return lines
}

func (c *cache) explain(prefix netip.Prefix, d *destination) []string {
	r := c.report(prefix, d)
	zones := d.Paths[0].Zones
	lines := []string{fmt.Sprintf("%s is announced by %s in zone %s; %s.", prefix, r.Name, zones[len(zones)-1].Zone, r.backupText())}
	for _, p := range r.Paths {
		lines = append(lines, fmt.Sprintf("The %s path %s costs %d and is %s.", p.Role, zoneNames(p.Zones), p.Cost, p.State))
	}
	if d.Idle || d.Active < 0 {
		lines = append(lines, "The next packet renews the paths.")
	}
	return lines
}

// NameRoute implements proto.Namer.
func (n *node) NameRoute(r proto.Route) string {
	to, near := n.tables.prefixes.near[r.Prefix]
	switch d, cached := n.cache.destinations.Get(r.Prefix); {
	case r.Label == nil:
		return ""
	case near:
		return n.tables.inside.members[to.member].Name + ", while the zone's routes turn"
	case !cached || d.Active < 0:
		return "another zone, found on first use"
	case d.Idle:
		return d.Owner.Name + ", renewed on next use"
	default:
		return d.Owner.Name + " by zones " + zoneNames(d.Paths[d.Active].Zones)
	}
}
