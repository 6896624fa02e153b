package zone

import (
	"bytes"
	"net/netip"
	"slices"

	"keiro/internal/kit"
	"keiro/proto"
)

// prefixTable holds the prefixes that this node has learned and accepts.
type prefixTable struct {
	// near holds those of its own part, with the member that announces each.
	near map[netip.Prefix]int
	// far holds those that only other parts list. The value says that a shorter
	// prefix covers it, whose route would hide it.
	far map[netip.Prefix]bool
	// subnets is false if every prefix is a single address.
	subnets bool
	// refused counts those left out for MaxPrefixes.
	refused int
}

// subnets is a set of prefixes that finds whether one covers another.
type subnets struct {
	set     map[netip.Prefix]bool
	lengths []int
}

func (s *subnets) add(p netip.Prefix) {
	if p.IsSingleIP() {
		return
	}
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

// subnets returns every known prefix that is more than one address and lies in
// the domain's networks. The operator's lists have no say, as they differ by node.
func (n *node) subnets() (all subnets) {
	add := func(p netip.Prefix) {
		if proto.Routable(p) && slices.ContainsFunc(n.config.Networks, func(outer netip.Prefix) bool {
			return outer.Bits() <= p.Bits() && outer.Contains(p.Addr())
		}) {
			all.add(p)
		}
	}
	for p := range n.inside.owners {
		if !p.IsSingleIP() {
			add(p)
		}
	}
	for i := range n.atlas.parts {
		for _, p := range n.atlas.parts[i].prefixes {
			add(p)
		}
	}
	return all
}

// listed returns the prefixes that go into the part's zone LSP: its subnets, and
// its single addresses that lie in anyone's subnet. From these every node can
// tell which prefix matches an address best, and so which one to ask for.
func (n *node) listed() (listed []netip.Prefix) {
	all := n.subnets()
	if len(all.set) == 0 {
		return nil
	}
	for _, p := range kit.Prefixes(n.inside.owners) {
		if all.set[p] || all.covers(p) {
			listed = append(listed, p)
		}
	}
	return listed
}

func (n *node) tablePrefixes() prefixTable {
	t := prefixTable{near: make(map[netip.Prefix]int, len(n.inside.owners)), far: map[netip.Prefix]bool{}}
	learned := 0
	admit := func(p netip.Prefix) bool {
		if !n.config.Accepts(p) {
			return false
		}
		if n.config.MaxPrefixes > 0 && learned >= n.config.MaxPrefixes {
			t.refused++
			return false
		}
		learned++
		return true
	}
	// What has a route keeps it when a flood of prefixes reaches the limit.
	inside := kit.Prefixes(n.inside.owners)
	for _, routed := range []bool{true, false} {
		for _, p := range inside {
			_, has := n.Published[p]
			if member := n.inside.owners[p]; has == routed && (member == 0 || admit(p)) {
				t.near[p] = member
			}
		}
	}
	all := n.subnets()
	t.subnets = len(all.set) > 0
	for i := range n.atlas.parts {
		for _, p := range n.atlas.parts[i].prefixes {
			_, near := n.inside.owners[p]
			if _, far := t.far[p]; !near && !far && admit(p) {
				t.far[p] = all.covers(p)
			}
		}
	}
	return t
}

// match returns the prefix that traffic to addr follows. Where no known prefix
// covers addr, only the address itself can be announced.
func (n *node) match(addr netip.Addr) netip.Prefix {
	if !n.prefixes.subnets {
		return kit.Host(addr)
	}
	near, isNear := kit.Longest(n.prefixes.near, addr)
	far, isFar := kit.Longest(n.prefixes.far, addr)
	switch {
	case isFar && far.Bits() > near.Bits():
		return far
	case isNear:
		return near
	}
	return kit.Host(addr)
}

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
	case cached || n.prefixes.far[p]:
		return proto.Route{Prefix: p, Label: askLabel, Cached: true}
	}
	return proto.Route{Prefix: p}
}

func (n *node) publish(p netip.Prefix) {
	next := n.route(p)
	last, had := n.Published[p]
	switch {
	case next.Via == nil && next.Label == nil:
		if had {
			delete(n.Published, p)
			n.out.Withdraw(p)
		}
	case next.Cost != last.Cost || !slices.Equal(next.Via, last.Via) || !slices.Equal(next.Backup, last.Backup) || !bytes.Equal(next.Label, last.Label):
		n.Published[p] = next
		n.out.SetRoute(next)
	}
}

func (n *node) publishAll() {
	n.checkDestinations()
	for _, p := range kit.Prefixes(n.prefixes.near) {
		n.publish(p)
	}
	for _, p := range kit.Prefixes(n.prefixes.far) {
		n.publish(p)
	}
	for _, p := range kit.Prefixes(n.Published) {
		n.publish(p)
	}
	if n.prefixes.refused > 0 {
		n.out.Warnf("ignoring %d prefixes over the limit of %d", n.prefixes.refused, n.config.MaxPrefixes)
	}
	n.release()
}
