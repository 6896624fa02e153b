package peer

import (
	"net/netip"
	"slices"
)

// kernelProtocol marks keiro's routes in the kernel.
const kernelProtocol = 107

// Site is a router's place in a network.
type Site struct {
	ID netip.Addr
	// Babel chooses that protocol, in place of OSPFv2 and OSPFv3.
	Babel bool
	Ports []Port
	// Own holds the router's addresses and its hosts' subnets.
	Own []netip.Prefix
	// Beyond is for a router that shares its node with keiro. It passes on keiro's
	// routes to these prefixes, and takes none from its neighbours.
	Beyond []netip.Prefix
}

// Port is an interface of a router.
type Port struct {
	Name string
	// Cost fits in 16 bits.
	Cost uint32
	// LAN says that it leads to one, and Passive that it leads only to hosts.
	LAN, Passive bool
}

func (s Site) active() []Port {
	return slices.DeleteFunc(slices.Clone(s.Ports), func(p Port) bool { return p.Passive })
}

func ofFamily(prefixes []netip.Prefix, v6 bool) []netip.Prefix {
	return slices.DeleteFunc(slices.Clone(prefixes), func(p netip.Prefix) bool { return p.Addr().Is6() != v6 })
}
