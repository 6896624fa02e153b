package compare

import (
	"encoding/binary"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"

	"github.com/vishvananda/netlink"

	"keiro/labs/internal/plan"
)

// OSPFv2 needs addresses on links. These ranges hold a /30 for each link and a
// /21 for each LAN of the largest lab.
var linkRange, lanRange = netip.MustParseAddr("172.16.0.0"), netip.MustParseAddr("100.64.0.0")

func offset(base netip.Addr, by int) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, binary.BigEndian.Uint32(base.AsSlice())+uint32(by))))
}

// linkAddress returns a router's address on one of its links.
func linkAddress(p *plan.Plan, link, router int) netip.Prefix {
	_, peer := p.End(link, router)
	switch {
	case p.Nodes[peer].LAN:
		return netip.PrefixFrom(offset(lanRange, peer<<11+1+slices.Index(p.Nodes[peer].Links, link)), 21)
	case p.Links[link].A == router:
		return netip.PrefixFrom(offset(linkRange, link<<2+1), 30)
	}
	return netip.PrefixFrom(offset(linkRange, link<<2+2), 30)
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// numberLinks readies a router for OSPFv2.
func (a *arena) numberLinks(n *node) error {
	for _, port := range n.ports {
		address := linkAddress(a.plan, port.link, n.index)
		if err := n.netlink.AddrAdd(port.device, &netlink.Addr{IPNet: ipNet(address)}); err != nil {
			return fmt.Errorf("adding %s to %s: %w", address, port.name, err)
		}
	}
	// One socket joins two groups on every link.
	return n.sysctl("ipv4/igmp_max_memberships", 20+2*len(n.ports))
}

// skipDeadHops lets the kernel leave an equal-cost next hop that has lost
// carrier before the daemon has heard of it. keiro sets the same for itself.
func (n *node) skipDeadHops() error {
	return n.sysctl("ipv4/conf/all/ignore_routes_with_linkdown", 1)
}

func (n *node) sysctl(path string, value int) error {
	return n.do(func() error { return os.WriteFile("/proc/sys/net/"+path, []byte(strconv.Itoa(value)), 0) })
}

// ospfCost is a port's cost within OSPF's 16 bits.
func (a *arena) ospfCost(p port) uint64 { return min(a.scaledCost(p, math.MaxUint16), math.MaxUint16) }

// scaledCost is a port's cost, scaled down like all others if any link of the
// plan exceeds limit.
func (a *arena) scaledCost(p port, limit uint64) uint64 {
	highest := limit
	for _, l := range a.plan.Links {
		highest = max(highest, uint64(l.Cost))
	}
	return max(1, uint64(p.cost)*limit/highest)
}

// ospfDead is the dead interval in seconds, which must leave detection to BFD.
func (a *arena) ospfDead() int { return 4 + int(a.options.detection().Seconds()) }
