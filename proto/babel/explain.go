package babel

import (
	"fmt"
	"net/netip"
)

func (n *node) Explain(addr netip.Addr) []string {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		if d := n.byPrefix[netip.PrefixFrom(addr, bits).Masked()]; d != nil && (d.reachable() || d.Held || len(d.Routes) > 0) {
			return n.explain(d)
		}
	}
	up, refused := 0, uint64(0)
	for _, nb := range n.Neighbors {
		if refused += nb.Refused; nb.up() {
			up++
		}
	}
	if up == 0 {
		return []string{`No neighbour is up; see "keiro show neighbors".`}
	}
	lines := []string{fmt.Sprintf("No route from a neighbour covers %s.", addr)}
	if refused > 0 {
		lines = append(lines, fmt.Sprintf(`%d updates were refused by "networks", "allow", "deny" or "limits.prefixes". A default route is taken only where "allow" names it.`, refused))
	}
	return lines
}

func (n *node) explain(d *destination) (lines []string) {
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	s := n.destinationStatus(d)
	switch s.State {
	case "own":
		say("This node announces %s, with router-id %s and seqno %d.", d.Prefix, s.RouterID, s.Seqno)
		return lines
	case "selected":
		say("%s comes from router-id %s, with seqno %d and metric %d.", d.Prefix, s.RouterID, s.Seqno, s.Metric)
	case "held":
		say("%s was retracted. It is held as unreachable until the neighbours have heard that, so that a shorter prefix cannot make a loop.", d.Prefix)
	default:
		say("No route to %s is both alive and feasible.", d.Prefix)
	}
	for _, r := range s.Routes {
		offer := fmt.Sprintf("%s on %s offers metric %d", r.Neighbor, r.Interface, r.Advertised)
		switch r.Role {
		case "selected":
			say("%s, which the link makes %d. It is selected.", offer, r.Metric)
		case "backup":
			say("%s, which the link makes %d. It is the backup in the kernel.", offer, r.Metric)
		case "feasible":
			say("%s, which the link makes %d. It is feasible, and not needed.", offer, r.Metric)
		case "down":
			say("%s, but its link is down, or the sum passes 65534.", offer)
		default:
			say("%s with seqno %d. That is unfeasible: it is no better than this node has advertised, so it might lead back here.", offer, r.Seqno)
		}
	}
	if q := d.Asking; q != nil {
		say("This node has asked the origin for seqno %d.", q.Seqno)
	}
	return lines
}
