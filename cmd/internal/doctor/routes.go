package doctor

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/fib"
)

const (
	// maxShadows bounds the findings about routes, and maxLookups the routes of
	// keiro's that are tried against the host's rules.
	maxShadows = 20
	maxLookups = 2000
)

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
				"that traffic does not follow keiro's paths, and is not repaired",
				fmt.Sprintf("ip route del %s metric %d table %d", prefixOf(r), r.Priority, r.Table))
		}
	}
	for _, r := range foreign {
		p := prefixOf(r)
		inside := slices.ContainsFunc(h.config.Networks, func(n netip.Prefix) bool { return n.Overlaps(p) && n.Bits() <= p.Bits() })
		switch {
		case uint32(r.Priority) >= cmp.Or(h.config.Metric, fib.Metric) || r.Protocol == unix.RTPROT_KERNEL || h.redistributes(r):
		case own[p]:
			// A default route is most often the management interface's, and meant to stay.
			report(problemIf(p.Bits() > 0), r, "hides keiro's")
		case inside && !h.running:
			report(Warning, r, "lies in keiro's networks, and will win over its routes")
		}
	}
	for _, p := range tried {
		taken, err := netlink.RouteGetWithOptions(p.Addr().AsSlice(), &netlink.RouteGetOptions{FIBMatch: true})
		if err != nil || len(taken) == 0 || table != unix.RT_TABLE_MAIN {
			continue
		}
		if r := taken[0]; r.Table != table && r.Table != unix.RT_TABLE_LOCAL && r.Protocol != fib.Protocol && left > 0 {
			left--
			family := map[bool]string{true: "-4", false: "-6"}[p.Addr().Is4()]
			h.find(Problem, fmt.Sprintf("a rule sends traffic for %s to table %d, before keiro's route is tried", p, r.Table),
				"that traffic does not follow keiro's paths, and is not repaired", fmt.Sprintf("ip %s rule add to %s lookup main priority 1", family, p))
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
