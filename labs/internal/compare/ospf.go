package compare

import (
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"strconv"

	"github.com/vishvananda/netlink"
)

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// numberLinks readies a router for OSPFv2.
func (a *arena) numberLinks(n *node) error {
	for _, port := range n.ports {
		address := a.plan.LinkAddress(port.link, n.index)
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
