package daemon

import (
	"cmp"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/internal/sysctl"
)

// global reports whether an address means anything beyond its link.
func global(a fib.Address) bool {
	return a.Scope < unix.RT_SCOPE_LINK && a.Prefix.Addr().IsGlobalUnicast()
}

// subnetsOf returns what an address makes reachable.
func subnetsOf(a fib.Address) []netip.Prefix {
	if a.Peer.IsValid() {
		return []netip.Prefix{a.Prefix.Masked(), a.Peer.Masked()}
	}
	return []netip.Prefix{a.Prefix.Masked()}
}

// linkLocal returns the address to speak from, or why there is none. It keeps the
// current one if it can. A deprecated one may be shared with other routers, as the
// hosts' gateway, so it serves only where no other is there or coming.
func linkLocal(l *fib.Link, current netip.Addr) (addr netip.Addr, problem string) {
	var deprecated netip.Addr
	for _, a := range l.Addresses {
		candidate, choice := a.Prefix.Addr(), &addr
		if a.Deprecated {
			choice = &deprecated
		}
		switch {
		case !candidate.Is6() || !candidate.IsLinkLocalUnicast():
		case a.Duplicate:
			problem = "its link-local address " + candidate.String() + " is a duplicate on the link; give it another"
		case a.Tentative:
			problem = "its link-local address " + candidate.String() + " is still tentative"
		case !choice.IsValid() || candidate == current:
			*choice = candidate
		}
	}
	switch {
	case addr.IsValid():
		return addr, ""
	case deprecated.IsValid() && (problem == "" || deprecated == current):
		return deprecated, ""
	case problem != "":
		return addr, problem
	case sysctl.IPv6Disabled(l.Name):
		return addr, "IPv6 is off on it; check its disable_ipv6 sysctl, and that its MTU is at least 1280"
	}
	return addr, "it has no IPv6 link-local address; if none comes, add one such as fe80::1/64"
}

// nextHop4 returns the IPv4 address by which neighbours reach this node on a link,
// if it has one. One of host scope answers no ARP, and a deprecated one may be shared.
func nextHop4(l *fib.Link) (addr netip.Addr) {
	for _, a := range l.Addresses {
		switch candidate := a.Prefix.Addr(); {
		case !candidate.Is4() || candidate.IsLoopback() || a.Scope >= unix.RT_SCOPE_HOST:
		case !a.Deprecated:
			return candidate
		default:
			addr = cmp.Or(addr, candidate)
		}
	}
	return addr
}

// chooseSources picks an announced address of each family for the routes to
// name. The kernel's own choice may be the management address, which no other
// node can answer.
func (o *origins) chooseSources() {
	var reachable []fib.Address
	var others []netip.Addr
	for _, index := range sorted.Keys(o.interfaces.monitor.Links) {
		l := o.interfaces.monitor.Links[index]
		for _, a := range l.Addresses {
			switch addr := a.Prefix.Addr(); {
			case !l.Up || !o.interfaces.inside(l) || a.Tentative || !addr.IsGlobalUnicast():
			case global(a) && o.announces(addr):
				reachable = append(reachable, a)
			default:
				others = append(others, addr)
			}
		}
	}
	slices.SortStableFunc(reachable, func(a, b fib.Address) int { return cmp.Compare(o.rank(a), o.rank(b)) })
	var sources [2]netip.Addr
	var addresses []netip.Addr
	for _, a := range reachable {
		addr := a.Prefix.Addr()
		addresses = append(addresses, addr)
		sources[addr.BitLen()/128] = cmp.Or(sources[addr.BitLen()/128], addr)
	}
	if sources != o.sources {
		o.sources = sources
		o.writer.MarkAll()
	}
	if addresses = append(addresses, others...); !slices.Equal(addresses, o.addresses) {
		o.addresses = addresses
		o.services.each(service.Service.InterfacesChanged)
	}
}

// rank is lower for a better source. The config's order comes first, as a later
// entry may be shared by many nodes.
func (o *origins) rank(a fib.Address) int {
	const unlisted = 16
	switch i := slices.Index(o.config.Announce[:min(len(o.config.Announce), unlisted)], cidr.Host(a.Prefix.Addr())); {
	case a.Deprecated:
		return unlisted + 2
	case a.Temporary:
		return unlisted + 1
	case i >= 0:
		return i
	}
	return unlisted
}
