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
	// near holds those of its own part, with the member that announces each.
	near map[netip.Prefix]int
	// far holds those that only other parts list. The value says that a shorter
	// prefix covers it, whose route would hide it.
	far map[netip.Prefix]bool
	// subnets holds every subnet of the domain, and nearSubnets those of this
	// part. The operator's lists have no say in them, as they differ by node.
	subnets     subnets
	nearSubnets []netip.Prefix
	// inside counts the part's prefixes, and outside the others.
	inside, outside tally
	config          *proto.Config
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
		return false
	case t.config.MaxPrefixes > 0 && t.inside.learned+t.outside.learned >= t.config.MaxPrefixes:
		count.refused++
		return false
	}
	count.learned++
	return true
}

func newPrefixTable(config *proto.Config, inside *zoneMap, published map[netip.Prefix]proto.Route) prefixTable {
	t := prefixTable{config: config, near: make(map[netip.Prefix]int, len(inside.owners))}
	announced := sorted.Prefixes(inside.owners)
	// What has a route keeps it when a flood of prefixes reaches the limit.
	for _, routed := range []bool{true, false} {
		for _, p := range announced {
			_, has := published[p]
			if member := inside.owners[p]; has == routed && (member == 0 || t.admit(p, &t.inside)) {
				t.near[p] = member
			}
		}
	}
	t.nearSubnets = slices.DeleteFunc(announced, func(p netip.Prefix) bool { return !t.isSubnet(p) })
	return t
}

// addFar replaces what the table holds of other parts.
func (t *prefixTable) addFar(inside *zoneMap, a *atlas) {
	t.far, t.subnets, t.outside = map[netip.Prefix]bool{}, subnets{}, tally{}
	var listed []netip.Prefix
	for i := range a.parts {
		listed = append(listed, a.parts[i].prefixes...)
	}
	for _, p := range slices.Concat(t.nearSubnets, listed) {
		if t.isSubnet(p) {
			t.subnets.add(p)
		}
	}
	for _, p := range listed {
		_, near := inside.owners[p]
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
