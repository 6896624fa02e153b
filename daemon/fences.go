package daemon

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/cidr"
	"keiro/internal/config"
	"keiro/internal/router"
)

// fences keeps learned routes that are wider than this node's own prefixes out of
// them. A fence stands only while there is such a route.
//
// In the main table, connected routes win by themselves, but the unused part of an
// announced range would follow the wider route out, and come back. It is made
// unreachable. Any other table is looked up first, and would hide the main table's
// routes, so there the lookup is thrown on to the next rule.
type fences struct {
	service.Passive
	*node
	interfaces *interfaces
	origins    *origins
	kernel     *kernel
	others     otherRoutes

	// ranges holds the config's prefixes, and subnets the interfaces'. Both are sorted.
	ranges, subnets []netip.Prefix
	// elsewhere says that some redistributed routes lie in a table other than keiro's.
	elsewhere bool
	stale     bool
}

func newFences(n *node, l *loop, f *interfaces, o *origins, k *kernel) *fences {
	s := &fences{node: n, interfaces: f, origins: o, kernel: k}
	s.others = otherRoutes{log: n.log, loop: l, writer: k.writer, expired: func() { s.stale = true }}
	return s
}

func (s *fences) Started() { s.Reloaded() }

func (s *fences) Reloaded() {
	if s.ranges = s.config.Announce; !slices.IsSortedFunc(s.ranges, netip.Prefix.Compare) {
		s.ranges = slices.SortedFunc(slices.Values(s.ranges), netip.Prefix.Compare)
	}
	s.elsewhere = slices.ContainsFunc(s.config.Redistribute, func(source config.Source) bool { return source.Table != s.config.Table })
	s.others.forget()
	s.InterfacesChanged()
	s.stale = true
}

func (s *fences) InterfacesChanged() {
	var subnets []netip.Prefix
	if s.config.Table != fib.MainTable {
		subnets = s.connected()
	}
	s.stale = s.stale || !slices.Equal(subnets, s.subnets)
	s.subnets = subnets
}

func (s *fences) connected() (subnets []netip.Prefix) {
	links := s.interfaces.monitor.Links
	for _, l := range links {
		if master := links[l.Master]; !l.Up || !l.Carrier || master != nil && master.Kind == "vrf" {
			continue
		}
		for _, a := range l.Addresses {
			if all := subnetsOf(a); a.Prefix.Addr().IsGlobalUnicast() && all[len(all)-1] != cidr.Host(a.Prefix.Addr()) {
				subnets = append(subnets, all[len(all)-1])
			}
		}
	}
	slices.SortFunc(subnets, netip.Prefix.Compare)
	return subnets
}

func (s *fences) OriginsChanged()     { s.stale = s.stale || s.elsewhere }
func (s *fences) OtherRoutesChanged() { s.others.changed() }

func (s *fences) RouteChanged(p netip.Prefix) {
	s.stale = s.stale || holdsAny(p, s.subnets) || !p.IsSingleIP() && (holdsAny(p, s.ranges) || s.elsewhere && holdsAny(p, s.origins.announced))
}

// holdsAny reports whether one of a sorted list lies within p.
func holdsAny(p netip.Prefix, sorted []netip.Prefix) bool {
	i, _ := slices.BinarySearchFunc(sorted, p, netip.Prefix.Compare)
	return i < len(sorted) && cidr.Within(sorted[i], p)
}

func (s *fences) Decided(bool) {
	if !s.stale {
		return
	}
	s.stale = false
	next := overrides{}
	throw := func(prefixes []netip.Prefix) {
		for _, p := range prefixes {
			if s.cover(p) != nil {
				next[p] = override{kind: unix.RTN_THROW, why: "it is this node's own, and left to the next table"}
			}
		}
	}
	if throw(s.subnets); s.elsewhere {
		throw(s.origins.redistributed)
	}
	if s.config.Table != fib.MainTable {
		throw(s.ranges)
	} else {
		s.fenceRanges(next)
	}
	s.kernel.fences.replace(next, s.kernel.writer)
}

func (s *fences) fenceRanges(next overrides) {
	holdsARange := func(r fib.Route) bool { return holdsAny(r.Prefix, s.ranges) }
	for _, p := range s.ranges {
		// The router itself refuses what is caught.
		e := s.cover(p)
		if _, thrown := next[p]; e != nil && !e.Catches() && !thrown && !beats(s.others.longest(p, holdsARange), e.Prefix) {
			next[p] = override{kind: unix.RTN_UNREACHABLE, why: "this node announces it, and has no route into it"}
		}
	}
}

// cover returns the route that would take p's traffic, or nil. An address of the
// node's own needs no fence.
func (s *fences) cover(p netip.Prefix) *router.Entry {
	for wider := range s.kernel.table.Matches(p.Addr(), p.Bits()) {
		if e := s.kernel.table.Best(wider); e != nil {
			if p.IsSingleIP() && slices.Contains(s.origins.addresses, p.Addr()) {
				return nil
			}
			return e
		}
	}
	return nil
}
