package zone

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Explain implements proto.Explainer.
func (n *node) Explain(addr netip.Addr) []string {
	prefix := n.maps.prefixes.match(addr)
	if i, near := n.maps.prefixes.near[prefix]; near {
		return n.explainNear(prefix, i)
	}
	if _, near := n.maps.inside.owners[prefix]; near && n.self.Accepts(prefix) {
		return []string{fmt.Sprintf("%s is announced in this zone, but is over the limit of %d prefixes.", prefix, n.self.MaxPrefixes)}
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
		return append(lines, fmt.Sprintf("None of the %d other zones within reach answered for %s.", len(n.maps.atlas.parts)-1, prefix))
	case open:
		return append(lines, fmt.Sprintf("A location request for %s is out.", prefix))
	case cached:
		return lines
	}
	return []string{fmt.Sprintf("%s is not in this node's part of zone %s. The next packet sends a location request to the %d other zones within reach.",
		prefix, n.place.Zone, len(n.maps.atlas.parts)-1)}
}

func (n *node) explainNear(prefix netip.Prefix, i int) []string {
	if i == 0 {
		return []string{fmt.Sprintf("This node announces %s.", prefix)}
	}
	m := n.maps.inside.members[i]
	var hops []string
	for _, port := range slices.Concat(m.via, m.backup) {
		if p := n.peers.table.Get(port); p != nil {
			hops = append(hops, p.Name+" on "+p.Interface)
		}
	}
	main := min(len(m.via), len(hops))
	lines := []string{fmt.Sprintf("%s is announced by %s in this zone, %s. A kernel route leads there by %s, at cost %d.",
		prefix, m.Name, n.place.Zone, strings.Join(hops[:main], " or "), n.maps.inside.cost[i])}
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
