package daemon

import (
	"fmt"
	"net/netip"
	"slices"

	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/cidr"
	"keiro/internal/router"
)

// dormant leads traffic past the routes of a dormant interface, or of one that has
// become a bridge's port.
//
// The kernel skips a route whose interface has no carrier, but goes on taking that of
// a dormant one: always in IPv4, and in IPv6 if it was added meanwhile. Such a route
// has a lower metric than keiro's, and is not keiro's to change. So where another node
// may have a way, the two halves of its prefix lead there, as the longer match.
type dormant struct {
	service.Passive
	*node
	interfaces *interfaces
	origins    *origins
	kernel     *kernel
	health     *health
	others     otherRoutes

	// prefixes holds, in order, those that dormant interfaces may have routes to.
	prefixes []netip.Prefix
	stale    bool
}

func newDormant(n *node, l *loop, f *interfaces, o *origins, k *kernel, h *health) *dormant {
	s := &dormant{node: n, interfaces: f, origins: o, kernel: k, health: h}
	s.others = otherRoutes{log: n.log, loop: l, writer: k.writer, expired: func() { s.stale = true }}
	return s
}

func (s *dormant) Reloaded()           { s.others.forget(); s.stale = true }
func (s *dormant) InterfacesChanged()  { s.stale = true }
func (s *dormant) OriginsChanged()     { s.stale = true }
func (s *dormant) OtherRoutesChanged() { s.others.changed() }

// RouteChanged looks one bit wider, as p may be a half.
func (s *dormant) RouteChanged(p netip.Prefix) {
	if len(s.prefixes) > 0 && !s.stale {
		s.stale = holdsAny(netip.PrefixFrom(p.Addr(), max(p.Bits()-1, 0)).Masked(), s.prefixes)
	}
}

func (s *dormant) Decided(bool) {
	if !s.stale {
		return
	}
	s.stale = false
	if prefixes := s.find(); !slices.Equal(prefixes, s.prefixes) {
		s.prefixes = prefixes
		s.others.forget()
	}
	var swallowed []finding
	next := overrides{}
	for _, p := range s.prefixes {
		e := s.wayRound(p)
		if e == nil {
			continue
		}
		r := s.others.longest(p, s.relevant)
		if r == nil || r.Prefix != p || !beats(r, e.Prefix, s.config.Metric) || s.origins.leadsOut(*r) {
			continue
		}
		l := s.interfaces.monitor.Links[r.Hops[0].Index]
		if p.IsSingleIP() {
			swallowed = append(swallowed, finding{l.Index, fmt.Sprintf(
				"the kernel still takes the route to %s out of %s, which leads nowhere; give that route a metric above %d", p, l.Name, s.config.Metric+1)})
			continue
		}
		for _, half := range cidr.Halves(p) {
			if s.kernel.table.Best(half) == nil && !s.kernel.table.Owns(half) {
				next[half] = override{like: e.Prefix, why: "the kernel would take a dead route out of " + l.Name}
			}
		}
	}
	s.kernel.halves.replace(next, s.kernel.writer)
	if !slices.Equal(swallowed, s.health.swallowed) {
		s.health.swallowed = swallowed
		s.health.soon()
	}
}

// find leaves out the interfaces that are no concern of keiro's, as the management one.
func (s *dormant) find() []netip.Prefix {
	prefixes := slices.Clone(s.origins.asleep)
	for _, l := range s.interfaces.monitor.Links {
		if !l.Dormant && s.interfaces.portOf(l) == nil || s.interfaces.settingsOf(l) == nil {
			continue
		}
		for _, a := range l.Addresses {
			if global(a) {
				prefixes = append(prefixes, subnetsOf(a)...)
			}
		}
	}
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return slices.Compact(prefixes)
}

func (s *dormant) relevant(r fib.Route) bool {
	return r.Table == s.config.Table && cidr.Listed(r.Prefix, s.prefixes)
}

// wayRound returns the entry that p's traffic would follow without a route of the host's, or nil.
func (s *dormant) wayRound(p netip.Prefix) *router.Entry {
	if p.IsSingleIP() && slices.Contains(s.origins.addresses, p.Addr()) {
		return nil
	}
	for bits := p.Bits(); bits >= 0; bits-- {
		wider := netip.PrefixFrom(p.Addr(), bits).Masked()
		if e := s.kernel.table.Best(wider); e != nil || s.kernel.table.Owns(wider) {
			return e
		}
	}
	return nil
}
