package spt

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"keiro/internal/cidr"
)

func (n *node) Explain(addr netip.Addr) []string {
	p, d := n.table.longest(addr)
	if d == nil {
		if !n.config.Accepts(cidr.Host(addr)) {
			return []string{fmt.Sprintf("A route to %s would be refused: %s.", addr, refusal(cidr.Host(addr)))}
		}
		return []string{fmt.Sprintf("None of the %d neighbours offers a prefix that holds %s.", len(n.neighbors), addr)}
	}
	known := n.nodeNames()
	if d.Own {
		return []string{fmt.Sprintf("This node announces %s.", p)}
	}
	var lines []string
	if d.Dist != infinite {
		lines = append(lines, fmt.Sprintf("%s announces %s. The path is %s, at cost %d.",
			d.Path.originName(), p, strings.Join(n.along(d.Path, known), " > "), d.Dist))
	}
	for _, nb := range n.neighbors {
		lines = append(lines, fmt.Sprintf("%s on %s %s.", nb.Name, nb.Interface, n.judge(d, nb)))
	}
	if d.Detour != nil {
		lines = append(lines, fmt.Sprintf("Its next hop has failed, so for now traffic takes a labelled detour of %d links to the origin.", len(d.Detour.Hops)))
	}
	if d.Waiting != nil {
		lines = append(lines, fmt.Sprintf("The route is changing, and waits to hear from %s.", strings.Join(n.namesAt(d.Waiting), ", ")))
	}
	return lines
}

// judge says what became of a neighbour's offer, and why.
func (n *node) judge(d *row, nb *neighbor) string {
	o := d.offerFrom(nb.Port)
	if o == nil || o.Dist == infinite {
		return "offers nothing: its own path runs through this node, or it has none"
	}
	switch cost := o.Dist + uint64(nb.Cost); {
	case slices.Contains(d.Via, o.Port):
		return fmt.Sprintf("offered it at cost %d, and is used", cost)
	case slices.Contains(d.Backup, o.Port):
		return fmt.Sprintf("lost: cost %d against %d. It is the backup", cost, d.Cost)
	case cost <= d.Cost || len(d.Via) == 0:
		return fmt.Sprintf("offered it at cost %d, and is used as soon as that cannot cause a loop", cost)
	case !n.below(d, nb, o.Dist):
		return fmt.Sprintf("lost: cost %d against %d. It is no nearer than this node, so as a backup it could loop", cost, d.Cost)
	default:
		return fmt.Sprintf("lost: cost %d against %d", cost, d.Cost)
	}
}

func (t *table) longest(addr netip.Addr) (netip.Prefix, *row) {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		p := netip.PrefixFrom(addr, bits).Masked()
		if d := t.find(p); d != nil && (d.Dist != infinite || d.Waiting != nil || d.Detour != nil) {
			return p, d
		}
	}
	return netip.Prefix{}, nil
}
