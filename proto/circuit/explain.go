package circuit

import (
	"fmt"
	"net/netip"

	"keiro/internal/cidr"
	"keiro/proto"
)

// Explain goes through the circuits that could carry addr, in the order in which
// traffic would take them.
func (n *node) Explain(addr netip.Addr) []string {
	const limit = 16
	var lines []string
	var chosen netip.Prefix
	skipped := 0
	for bits := addr.BitLen(); bits >= 0; bits-- {
		k := n.carriers[netip.PrefixFrom(addr, bits).Masked()]
		if k == nil {
			continue
		}
		for _, c := range k.circuits {
			first := !chosen.IsValid() && n.carryState(c, k.prefix) == "steered"
			if first {
				chosen = k.prefix
			}
			if first || len(lines) < limit {
				lines = append(lines, n.explain(c, k.prefix, chosen))
			} else {
				skipped++
			}
		}
	}
	if skipped > 0 {
		lines = append(lines, fmt.Sprintf("%d more circuits could carry it.", skipped))
	}
	if lines == nil {
		return []string{fmt.Sprintf("No circuit that ends here carries %s.", addr)}
	}
	return lines
}

func (n *node) explain(c *circuit, p, chosen netip.Prefix) string {
	subject := fmt.Sprintf("Circuit %d (preference %d)", c.Route.ID, c.Route.Preference)
	switch state, far := n.carryState(c, p), c.Sides[0]; {
	case state == "outside_networks":
		return fmt.Sprintf("%s may not carry %s, which lies outside \"networks\".", subject, p)
	case state == "own":
		return fmt.Sprintf("%s does not carry %s, which this node announces.", subject, p)
	case state == "inactive":
		return fmt.Sprintf("%s would carry %s, but is inactive: %s. Try \"keiro circuit test %d\".", subject, p, n.reason(c), c.Route.ID)
	case state == "standby":
		return fmt.Sprintf("%s is active, and stands by for %s.", subject, p)
	case p != chosen:
		return fmt.Sprintf("%s carries %s, but %s is the longer match.", subject, p, chosen)
	default:
		return fmt.Sprintf("%s carries %s over %s to %s, at hop %d.", subject, p, c.Route.Links[0], far.End, far.Hops)
	}
}

// NameRoute implements [proto.Namer].
func (n *node) NameRoute(r proto.Route) string {
	k := n.carriers[r.Prefix]
	if k == nil || n.circuits[k.id] == nil {
		return ""
	}
	return fmt.Sprintf("circuit %d to %s", k.id, n.circuits[k.id].Sides[0].End)
}

func (n *node) Size() proto.Size {
	const id, preference, flags, port, hops = 4, 4, 1, 4, 1
	var size proto.Size
	route := func(r *Route) {
		size.StateBytes += id + preference
		for _, link := range r.Links {
			size.StateBytes += len(link)
		}
		for _, p := range r.Carry {
			size.StateBytes += cidr.PrefixBytes(p)
		}
	}
	for _, c := range n.circuits {
		route(&c.Route)
		for i := range c.Route.Links {
			size.StateBytes += port + flags + hops + len(c.Sides[i].End)
		}
		size.LabelBits = 8 * labelSize
	}
	for i := range n.Added {
		route(&n.Added[i])
	}
	for p, k := range n.carriers {
		size.StateBytes += cidr.PrefixBytes(p) + id + hops + id*len(k.circuits)
	}
	for _, nb := range n.Neighbors {
		size.StateBytes += port + flags + len(nb.Name) + len(nb.Interface)
	}
	return size
}
