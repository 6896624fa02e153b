package doctor

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/cidr"
	"keiro/internal/sysctl"
)

const (
	// maxShadows bounds the findings about routes, and maxLookups the routes of
	// keiro's that are tried against the host's rules.
	maxShadows = 20
	maxLookups = 2000
)

const shadowed = "that traffic does not follow keiro's paths, and is not repaired"

func prefixOf(r netlink.Route) (p netip.Prefix) {
	if r.Dst != nil {
		p, _ = netip.ParsePrefix(r.Dst.String())
	}
	return p
}

// checkRoutes finds other programs' routes that win over keiro's: by a lower metric,
// or by a rule that leads to another table. Before keiro has any, it finds those
// that lie in the configured networks.
func checkRoutes(h *host) {
	table := cmp.Or(int(h.config.Table), unix.RT_TABLE_MAIN)
	own, foreign := map[netip.Prefix]bool{}, []netlink.Route(nil)
	var tried []netip.Prefix
	err := netlink.RouteListFilteredIter(netlink.FAMILY_ALL, &netlink.Route{Table: table}, netlink.RT_FILTER_TABLE, func(r netlink.Route) bool {
		if p := prefixOf(r); r.Protocol != fib.Protocol {
			foreign = append(foreign, r)
		} else if r.Type == unix.RTN_UNICAST && !own[p] {
			if own[p] = true; len(tried) < maxLookups && p.Bits() > 0 {
				tried = append(tried, p)
			}
		}
		return true
	})
	if err != nil {
		h.find(Warning, fmt.Sprintf("the routes could not be read (%v)", err), "some may hide keiro's", "keiro doctor  # again")
		return
	}
	left := maxShadows
	report := func(severity Severity, r netlink.Route, what string) {
		if left--; left >= 0 {
			h.find(severity, fmt.Sprintf("the %s route to %s %s", fib.ProtocolName(uint8(r.Protocol)), prefixOf(r), what),
				shadowed,
				fmt.Sprintf("ip route del %s metric %d table %d", prefixOf(r), r.Priority, r.Table))
		}
	}
	for _, r := range foreign {
		p := prefixOf(r)
		preferred := uint32(r.Priority) < cmp.Or(h.config.Metric, fib.Metric)
		inside := slices.ContainsFunc(h.config.Networks, func(n netip.Prefix) bool { return n.Overlaps(p) && n.Bits() <= p.Bits() })
		switch l := h.links[r.LinkIndex]; {
		case l != nil && !l.Carrier && r.Flags&unix.RTNH_F_DEAD == 0 && own[p] && preferred && p.Bits() > 0 && !halved(own, p):
			if left--; left >= 0 {
				h.findSwallowing(r, l)
			}
		case r.Protocol == unix.RTPROT_KERNEL || h.redistributes(r):
		case own[p] && !preferred:
		case own[p]:
			// A default route is most often the management interface's, and meant to stay.
			report(problemIf(p.Bits() > 0), r, "hides keiro's")
		case inside && !h.running && preferred:
			report(Warning, r, "lies in keiro's networks, and will win over its routes")
		case holder(own, p).IsValid() && !h.announces(p):
			report(Warning, r, fmt.Sprintf("hides a part of keiro's to %s", holder(own, p)))
		}
	}
	if table != unix.RT_TABLE_MAIN && h.vrf() == nil {
		h.checkTableRules(table)
	} else if table == unix.RT_TABLE_MAIN {
		h.checkOtherTables(tried)
	}
}

// halved reports whether keiro has a route to each half of p.
func halved(own map[netip.Prefix]bool, p netip.Prefix) bool {
	return !p.IsSingleIP() && own[cidr.Halves(p)[0]] && own[cidr.Halves(p)[1]]
}

// findSwallowing names a route that the kernel prefers to keiro's, though it leads nowhere.
func (h *host) findSwallowing(r netlink.Route, l *fib.Link) {
	p := prefixOf(r)
	state, fix := "is dormant", fmt.Sprintf("# give that route a metric above %d", cmp.Or(h.config.Metric, fib.Metric)+1)
	if !l.Dormant {
		state, fix = "has no carrier", "sysctl -w "+sysctl.Exit(l.Name)[p.Addr().BitLen()/128].Name()+"=1"
	}
	h.find(Problem, fmt.Sprintf("the %s route to %s leads out of %s, which %s", fib.ProtocolName(uint8(r.Protocol)), p, l.Name, state),
		"it swallows traffic that another node could deliver", fix)
}

// holder returns the longest of keiro's routes that is wider than p, if there is
// one. A default route is meant to give way.
func holder(own map[netip.Prefix]bool, p netip.Prefix) netip.Prefix {
	for bits := p.Bits() - 1; bits > 0; bits-- {
		if wider := netip.PrefixFrom(p.Addr(), bits).Masked(); own[wider] {
			return wider
		}
	}
	return netip.Prefix{}
}

// announces reports whether a route leads into a range that the config announces.
func (h *host) announces(p netip.Prefix) bool { return cidr.WithinAny(p, h.config.Announce) }

// checkTableRules finds a table of keiro's own that no rule leads to.
func (h *host) checkTableRules(table int) {
	for _, family := range []struct{ number, version int }{{netlink.FAMILY_V4, 4}, {netlink.FAMILY_V6, 6}} {
		rules, err := netlink.RuleList(family.number)
		unused := len(h.config.Networks) > 0 && !slices.ContainsFunc(h.config.Networks, func(n netip.Prefix) bool { return n.Addr().Is4() == (family.version == 4) })
		if err == nil && !unused && !slices.ContainsFunc(rules, func(r netlink.Rule) bool { return r.Table == table }) {
			h.find(Problem, fmt.Sprintf("no IPv%d rule leads to table %d", family.version, table),
				"the kernel uses none of keiro's routes there", fmt.Sprintf("ip -%d rule add lookup %d", family.version, table))
		}
	}
}

// checkOtherTables finds the rules that take traffic from keiro's routes in the main table.
func (h *host) checkOtherTables(own []netip.Prefix) {
	left := maxShadows
	for _, p := range own {
		taken, err := netlink.RouteGetWithOptions(p.Addr().AsSlice(), &netlink.RouteGetOptions{FIBMatch: true})
		if err != nil || len(taken) == 0 {
			continue
		}
		if r := taken[0]; r.Table != unix.RT_TABLE_MAIN && r.Table != unix.RT_TABLE_LOCAL && r.Protocol != fib.Protocol && left > 0 {
			left--
			family := map[bool]string{true: "-4", false: "-6"}[p.Addr().Is4()]
			h.find(Problem, fmt.Sprintf("a rule sends traffic for %s to table %d, before keiro's route is tried", p, r.Table),
				shadowed, fmt.Sprintf("ip %s rule add to %s lookup main priority 1", family, p))
		}
	}
}

// redistributes reports whether keiro announces a route, which is then meant to win.
func (h *host) redistributes(r netlink.Route) bool {
	for _, source := range h.config.Redistribute {
		if slices.Contains(source.From, uint8(r.Protocol)) && h.config.Redistributes(source)(prefixOf(r)) {
			return true
		}
	}
	return false
}
