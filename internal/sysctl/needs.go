package sysctl

const (
	asymmetric    = "IPv4 packets that arrive on unnumbered links or by another way than the reply are dropped"
	notForwarded  = "IPv4 that arrives there is not forwarded"
	falseRedirect = "the sources of labelled IPv4 may be redirected to a gateway that is not there"
)

var (
	forwarding6 = conf("ipv6", "all", "forwarding", "1", "this node does not forward IPv6")
	filter      = conf("ipv4", "all", "rp_filter", "0", asymmetric)
)

// Host is what makes a namespace a router.
func Host() []Setting {
	return []Setting{{path: []string{"ipv4", "ip_forward"}, Want: "1", Otherwise: "this node does not forward IPv4"}, forwarding6, filter}
}

func linkdown(name, want, otherwise string) []Setting {
	const key = "ignore_routes_with_linkdown"
	return []Setting{conf("ipv4", name, key, want, otherwise), conf("ipv6", name, key, want, otherwise)}
}

// Active is for an interface that keiro takes neighbours on.
func Active(name string) []Setting {
	return append(linkdown(name, "1", "backup routes take over only when keiro rewrites the route"),
		conf("ipv4", name, "forwarding", "1", notForwarded), conf("ipv4", name, "rp_filter", "0", asymmetric), notify("ipv6", name, "ndisc_notify"))
}

func notify(family, name, key string) Setting {
	s := conf(family, name, key, "1", "after a change of MAC address, neighbours send to the old one for up to a minute")
	s.Optional = true
	return s
}

// Shared is for an active interface that has IPv4 hosts too. An IPv4 redirect
// cannot name an IPv6 next hop, so the kernel names the destination itself. It
// sends one if either setting is on.
func Shared(name string) []Setting {
	const otherwise = "hosts on a link that keiro runs on are redirected to a gateway that is not there"
	return []Setting{conf("ipv4", "all", "send_redirects", "0", otherwise), conf("ipv4", name, "send_redirects", "0", otherwise), notify("ipv4", name, "arp_notify")}
}

// Exit is for an interface that announced routes lead out of.
func Exit(name string) []Setting {
	return linkdown(name, "1", "its routes swallow traffic while it has no carrier")
}

// Passive is for an interface whose subnets keiro announces.
func Passive(name string) []Setting {
	return append(Exit(name), conf("ipv4", name, "forwarding", "1", notForwarded))
}

// Device is for the label forwarder's own interface.
func Device(name string) []Setting {
	const dropped = "labelled IPv4 and its ICMP errors are dropped"
	// The device has no carrier during a restart, while eBPF forwards on.
	restart := linkdown(name, "0", "a restart interrupts labelled traffic")
	// A container cannot set the one for IPv6, and restarts as a whole anyway. The log has a warning.
	restart[1].Optional = true
	return append(restart, conf("ipv4", name, "forwarding", "1", dropped),
		// The way back to a popped packet's source need not be a label.
		conf("ipv4", name, "rp_filter", "0", dropped),
		// ICMP errors and returned packets come from this node's own addresses.
		conf("ipv4", name, "accept_local", "1", dropped),
		conf("ipv4", name, "send_redirects", "0", falseRedirect),
		conf("ipv6", name, "disable_ipv6", "0", "IPv6 cannot travel by label"))
}

// Turning is for that interface while routes lead into it. A packet that comes out
// of it and goes back in would earn its source the same false redirect.
func Turning() Setting {
	all := conf("ipv4", "all", "send_redirects", "0", falseRedirect)
	// Hosts ignore a redirect from a distant router, so a container need not set this.
	all.Optional = true
	return all
}

// IgnoresLinkdownEverywhere reports whether the host overrules Device in IPv4.
func IgnoresLinkdownEverywhere() bool { return linkdown("all", "", "")[0].Get() > "0" }

// Terse keeps the kernel from sending an event for each route of a next-hop object
// that changes. It also leaves the hops out of listings, so it is only for a moment.
var Terse = Setting{path: []string{"ipv4", "nexthop_compat_mode"}, Want: "0"}

// Spare keeps the Host settings from changing how other interfaces behave, and
// so comes before them. Where it cannot write, neither can they, and they say so.
func Spare(others []string) {
	// The stricter of "all" and an interface's own value applies.
	if strictness := filter.Get(); strictness > "0" {
		for _, name := range append([]string{"default"}, others...) {
			if own := conf("ipv4", name, "rp_filter", strictness, ""); own.Get() < strictness {
				_, _ = own.Set()
			}
		}
	}
	if forwarding6.Get() == "0" {
		_, _ = wasHost.Set()
	}
	KeepAdvertisements(others...)
}

// wasHost records that it was keiro that made the namespace a router. lo takes no
// advertisements, so the value means nothing else, and it lasts across restarts
// for just as long as the forwarding does.
var wasHost = conf("ipv6", "lo", "accept_ra", "2", "")

// KeepAdvertisements lets interfaces take router advertisements, if they would
// without keiro. A router ignores them, which would cost the management
// interface its default route.
func KeepAdvertisements(names ...string) {
	if wasHost.Get() != wasHost.Want {
		return
	}
	for _, name := range names {
		if ra := conf("ipv6", name, "accept_ra", "2", ""); ra.Get() == "1" {
			_, _ = ra.Set()
		}
	}
}

// IPv6Disabled reports whether an interface has IPv6 switched off.
func IPv6Disabled(name string) bool { return conf("ipv6", name, "disable_ipv6", "", "").Get() != "0" }
