package zone

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/proto"
)

// prefixTable holds the prefixes that this node has learned and accepts.
type prefixTable struct {
	// near holds those of its own part that it has a way to. apart lists those
	// that do not simply follow a member: several announce them, or some refuse them.
	near  map[netip.Prefix]nearRoute
	apart []netip.Prefix
	// far holds those that only other parts list. The value says that a shorter
	// prefix covers it, whose route would hide it.
	far map[netip.Prefix]bool
	// subnets holds every subnet of the domain, and nearSubnets those of this
	// part. The operator's lists have no say in them, as they differ by node.
	subnets     subnets
	nearSubnets []netip.Prefix
	// inside counts the part's prefixes, and outside the others.
	inside, outside tally
	// filtered says that the config has refused some prefix.
	filtered bool
	config   *proto.Config
}

type nearRoute struct {
	hops
	// member is the nearest that announces the prefix.
	member int
	cost   uint64
	apart  bool
}

// tally counts prefixes against Config.MaxPrefixes.
type tally struct{ learned, refused int }

// subnets is a set of prefixes that finds whether one covers another.
type subnets struct {
	set     map[netip.Prefix]bool
	lengths []int
}

func (s *subnets) add(p netip.Prefix) {
	if s.set == nil {
		s.set = map[netip.Prefix]bool{}
	}
	if s.set[p] = true; !slices.Contains(s.lengths, p.Bits()) {
		s.lengths = append(s.lengths, p.Bits())
	}
}

func (s *subnets) covers(p netip.Prefix) bool {
	return slices.ContainsFunc(s.lengths, func(bits int) bool {
		return bits < p.Bits() && s.set[netip.PrefixFrom(p.Addr(), bits).Masked()]
	})
}

// isSubnet reports whether p is more than one address, within the networks.
func (t *prefixTable) isSubnet(p netip.Prefix) bool {
	return !p.IsSingleIP() && proto.Routable(p) && cidr.WithinAny(p, t.config.Networks)
}

// listed returns the prefixes that go into the part's zone LSP: its subnets, and
// its single addresses that lie in anyone's subnet. From these every node can
// tell which prefix matches an address best, and so which one to ask for.
func (t *prefixTable) listed(inside *zoneMap) (listed []netip.Prefix) {
	all := &t.subnets
	if len(all.set) == 0 {
		return nil
	}
	for p := range inside.owners {
		if all.set[p] || all.covers(p) {
			listed = append(listed, p)
		}
	}
	slices.SortFunc(listed, netip.Prefix.Compare)
	return listed
}

func (t *prefixTable) admit(p netip.Prefix, count *tally) bool {
	switch {
	case !t.config.Accepts(p):
		t.filtered = t.filtered || proto.Routable(p)
		return false
	case t.config.MaxPrefixes > 0 && t.inside.learned+t.outside.learned >= t.config.MaxPrefixes:
		count.refused++
		return false
	}
	count.learned++
	return true
}

func newPrefixTable(config *proto.Config, inside *zoneMap, peers peerTable, published map[netip.Prefix]proto.Route) prefixTable {
	t := prefixTable{config: config, near: make(map[netip.Prefix]nearRoute, len(inside.owners))}
	announced := sorted.Prefixes(inside.owners)
	round := detours{inside: inside, peers: peers}
	ways := make([]*ways, len(announced))
	for i, p := range announced {
		ways[i] = round.to(p)
	}
	// What has a route keeps it when a flood of prefixes reaches the limit.
	for _, routed := range []bool{true, false} {
		for i, p := range announced {
			if _, has := published[p]; has != routed {
				continue
			}
			if r := inside.routeBy(ways[i], p); r.member == 0 || r.cost < unreached && t.admit(p, &t.inside) {
				if t.near[p] = r; r.apart {
					t.apart = append(t.apart, p)
				}
			}
		}
	}
	t.nearSubnets = slices.DeleteFunc(announced, func(p netip.Prefix) bool { return !t.isSubnet(p) })
	return t
}

// routeBy returns the route to the nearest member that announces p.
func (m *zoneMap) routeBy(w *ways, p netip.Prefix) nearRoute {
	best := m.owners[p]
	for _, rival := range m.rivals[p] {
		if w.cost[rival] < w.cost[best] {
			best = rival
		}
	}
	return nearRoute{hops: w.first[best], member: best, cost: w.cost[best], apart: w != &m.ways || m.rivals[p] != nil}
}

// addFar replaces what the table holds of other parts.
func (t *prefixTable) addFar(inside *zoneMap, a *atlas) {
	t.far, t.subnets, t.outside = map[netip.Prefix]bool{}, subnets{}, tally{}
	var listed []netip.Prefix
	for i := range a.parts {
		listed = append(listed, a.parts[i].prefixes...)
	}
	listed = append(listed, sorted.Prefixes(inside.beyond)...)
	for _, p := range slices.Concat(t.nearSubnets, listed) {
		if t.isSubnet(p) {
			t.subnets.add(p)
		}
	}
	for _, p := range listed {
		_, near := t.near[p]
		if _, far := t.far[p]; !near && !far && t.admit(p, &t.outside) {
			t.far[p] = t.subnets.covers(p)
		}
	}
}

// match returns the prefix that traffic to addr follows. Where no known prefix
// covers addr, only the address itself can be announced.
func (t *prefixTable) match(addr netip.Addr) netip.Prefix {
	if len(t.subnets.set) == 0 {
		return cidr.Host(addr)
	}
	near, isNear := cidr.Longest(t.near, addr)
	far, isFar := cidr.Longest(t.far, addr)
	switch {
	case isFar && far.Bits() > near.Bits():
		return far
	case isNear:
		return near
	}
	return cidr.Host(addr)
}
