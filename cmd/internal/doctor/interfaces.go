package doctor

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/inet"
	"keiro/internal/sysctl"
)

// checkSysctls passes over a wrong value that keiro will set when it starts.
func checkSysctls(h *host) {
	if !h.running && (!h.privileged || unix.Access("/proc/sys/net/ipv4/ip_forward", unix.W_OK) == nil) {
		return
	}
	settings := sysctl.Host()
	for _, l := range h.used {
		if slices.Contains(h.active, l) {
			settings = append(settings, sysctl.Active(l.Name)...)
		} else {
			settings = append(settings, sysctl.Passive(l.Name)...)
		}
	}
	for _, s := range settings {
		if value := s.Get(); value != s.Want && value != "" && !s.Optional {
			what, fix := fmt.Sprintf("%s is %s", s.Name(), value), fmt.Sprintf("sysctl -w %s=%s", s.Name(), s.Want)
			if unix.Access("/proc/sys/net/ipv4/ip_forward", unix.W_OK) != nil {
				what, fix = what+", and cannot be set from here", fix+"  # a container needs it as --sysctl"
			}
			h.find(problemIf(!strings.HasSuffix(s.Name(), "linkdown")), what, s.Otherwise, fix)
		}
	}
}

func checkInterfaces(h *host) {
	for _, wanted := range h.config.Interfaces {
		if !slices.ContainsFunc(h.used, func(l *fib.Link) bool { return config.Matches(wanted.Name, l.Name) }) {
			h.find(problemIf(len(h.used) == 0), "no interface is called "+wanted.Name, "keiro waits for it, and routes nothing there",
				"ip -brief link  # then name the right ones under interfaces, or after keiro run")
		}
	}
	const cost = "keiro finds no neighbour on it"
	for _, l := range h.used {
		if !slices.Contains(h.active, l) {
			if slices.ContainsFunc(l.Addresses, func(a fib.Address) bool { return a.Prefix.Addr().IsGlobalUnicast() }) {
				h.misplaced(l, "its subnets are not announced")
			}
			continue
		}
		linkLocal := func(ready func(fib.Address) bool) bool {
			return slices.ContainsFunc(l.Addresses, func(a fib.Address) bool {
				return a.Prefix.Addr().Is6() && a.Prefix.Addr().IsLinkLocalUnicast() && ready(a)
			})
		}
		add := fmt.Sprintf("ip address add fe80::$(od -An -N2 -tx2 /dev/urandom | tr -d ' '):1/64 dev %s", l.Name)
		switch {
		case !l.Up:
			h.find(Problem, l.Name+" is down", cost, "ip link set "+l.Name+" up")
		case h.misplaced(l, cost):
		case l.MTU < inet.MinMTU6: // The MTU's check has it.
		case sysctl.IPv6Disabled(l.Name):
			h.find(Problem, "IPv6 is off on "+l.Name, cost, "sysctl -w net.ipv6.conf."+strings.ReplaceAll(l.Name, ".", "/")+".disable_ipv6=0")
		case l.Dormant:
			h.find(Warning, l.Name+" is dormant", cost, "# check its supplicant, which has not logged in")
		case !l.Carrier:
			h.find(Warning, l.Name+" has no carrier", cost, "# check the cable, and the interface at its other end")
		case !linkLocal(func(fib.Address) bool { return true }):
			h.find(Problem, l.Name+" has no IPv6 link-local address", cost, add)
		case !linkLocal(func(a fib.Address) bool { return !a.Duplicate }):
			h.find(Problem, "another device on "+l.Name+" has its link-local address", cost, add)
		}
	}
}

// misplaced finds an interface that is a port, or lies in another VRF than keiro.
func (h *host) misplaced(l *fib.Link, cost string) bool {
	switch master, vrf := h.links[l.Master], h.vrf(); {
	case master == vrf:
		return false
	case master != nil && master.Kind != "vrf":
		h.find(Problem, l.Name+" is a port of "+master.Name, cost, fmt.Sprintf("# name %s in its place, and move any addresses there", master.Name))
	case vrf != nil:
		h.find(Problem, l.Name+" lies outside the VRF "+vrf.Name+", which keiro runs in", cost, "ip link set "+l.Name+" master "+vrf.Name)
	default:
		h.find(Problem, l.Name+" is a member of the VRF "+master.Name, cost, fmt.Sprintf(`# to run there, set "table: %d" in the config`, master.Table))
	}
	return true
}

// vrf returns the VRF that keiro runs in, or nil.
func (h *host) vrf() *fib.Link {
	for _, l := range h.used {
		if master := h.links[l.Master]; master != nil && master.Kind == "vrf" && master.Table == h.config.Table {
			return master
		}
	}
	return nil
}

func checkMTUs(h *host) {
	// A label takes an IPv6 header, a UDP header and its own, here with a short path.
	const roomForLabels = inet.MinMTU6 + 80
	for _, l := range h.active {
		what, fix := fmt.Sprintf("%s has an MTU of %d", l.Name, l.MTU), "ip link set "+l.Name+" mtu 1500"
		if l.MTU < inet.MinMTU6 {
			h.find(Problem, what, "IPv6 needs 1280, so keiro finds no neighbour on it", fix)
		} else if l.MTU < roomForLabels && h.config.NeedsLabels() {
			h.find(Warning, what, "an IPv6 packet of 1280 bytes does not fit under a label, and is sent in pieces", fix)
		}
	}
	// Only the daemon hears what its neighbours have.
	for _, i := range h.reported.Interfaces {
		for _, warning := range i.Warnings {
			if strings.Contains(warning, "MTU") {
				h.find(Problem, warning, "packets longer than the smaller MTU may vanish",
					fmt.Sprintf("ip link set %s mtu BYTES  # the same at both ends", i.Name))
			}
		}
	}
}
