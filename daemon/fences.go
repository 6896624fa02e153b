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
// In the main table, connected routes mostly win by themselves, but the unused part of an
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

	// subnets holds the interfaces' prefixes, unrouted the announced ones for which
	// the kernel makes no route, and ranges those and the config's. All are sorted.
	subnets, unrouted, ranges []netip.Prefix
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
	s.elsewhere = slices.ContainsFunc(s.config.Redistribute, func(source config.Source) bool { return source.Table != s.config.Table })
	s.subnets, s.unrouted = s.connected()
	s.renew()
}

func (s *fences) renew() {
	if s.ranges = s.config.Announce; len(s.unrouted) > 0 || !slices.IsSortedFunc(s.ranges, netip.Prefix.Compare) {
		s.ranges = slices.SortedFunc(slices.Values(slices.Concat(s.ranges, s.unrouted)), netip.Prefix.Compare)
	}
	s.others.forget()
	s.stale = true
}

func (s *fences) InterfacesChanged() {
	if subnets, unrouted := s.connected(); !slices.Equal(subnets, s.subnets) || !slices.Equal(unrouted, s.unrouted) {
		s.subnets, s.unrouted = subnets, unrouted
		s.renew()
	}
}

func (s *fences) connected() (subnets, unrouted []netip.Prefix) {
	for _, l := range s.interfaces.monitor.Links {
		if !s.interfaces.live(l) || !s.interfaces.inside(l) {
			continue
		}
		for _, a := range l.Addresses {
			for _, subnet := range subnetsOf(a) {
				if !a.Prefix.Addr().IsGlobalUnicast() || subnet == cidr.Host(a.Prefix.Addr()) {
					continue
				}
				if subnets = append(subnets, subnet); a.NoRoute && s.origins.announcesSubnetsOf(l) {
					unrouted = append(unrouted, subnet)
				}
			}
		}
	}
	slices.SortFunc(subnets, netip.Prefix.Compare)
	slices.SortFunc(unrouted, netip.Prefix.Compare)
	return subnets, unrouted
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
	throw := func(p netip.Prefix) {
		if s.cover(p) != nil {
			next[p] = override{kind: unix.RTN_THROW, why: "it is this node's own, and left to the next table"}
		}
	}
	// Thrown out of a VRF, a lookup would end in the host's own routes.
	if s.elsewhere && s.interfaces.vrf == 0 {
		for p := range s.origins.redistributed.all {
			throw(p)
		}
	}
	if s.config.Table != s.interfaces.homeTable() {
		for _, p := range slices.Concat(s.subnets, s.ranges) {
			throw(p)
		}
	} else {
		s.fenceMain(next)
	}
	s.kernel.fences.replace(next, s.kernel.writer)
}

func (s *fences) fenceMain(next overrides) {
	relevant := func(r fib.Route) bool {
		return r.Table == s.config.Table && (holdsAny(r.Prefix, s.ranges) || holdsAny(r.Prefix, s.subnets))
	}
	for _, p := range s.subnets {
		if s.kernel.table.Best(p) == nil {
			continue
		}
		// Some DHCP clients give a connected route a higher metric than keiro's.
		if r := s.others.longest(p, relevant); r != nil && r.Prefix == p && !beats(r, p, s.config.Metric) {
			next[p] = override{why: "it is a subnet of this node's own"}
		}
	}
	for _, p := range s.ranges {
		// The router itself refuses what is caught.
		e := s.cover(p)
		if _, thrown := next[p]; e != nil && !e.Catches() && !thrown && !beats(s.others.longest(p, relevant), e.Prefix, s.config.Metric) {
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
