package fib

import (
	"cmp"
	"net/netip"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// Protocol marks keiro's routes and next-hop objects in the kernel.
	Protocol = 107
	// Metric is the default and the least of keiro's routes. It lies above the
	// metrics of static, DHCP and autoconfigured routes, so those win.
	Metric = 2107
	// MainTable is the kernel's ordinary routing table.
	MainTable = unix.RT_TABLE_MAIN
	// maxHops bounds the next hops of one route.
	maxHops = 64
)

// Place is where a [Writer] keeps its routes.
type Place struct {
	Table uint32
	// Metric is that of a route. Its backup has one more.
	Metric uint32
}

// Hop is a next hop. Without a gateway it is an interface alone.
type Hop struct {
	Index int
	// Gateway is taken to be on the link. An IPv6 one also serves IPv4 routes.
	Gateway netip.Addr
	// Port, if not 0, names the neighbour for [Writer.Protect]. In a hop without
	// a gateway it is the tunnel id by which the forwarder knows a bypass or a path.
	Port uint16
}

func (a Hop) compare(b Hop) int {
	return cmp.Or(cmp.Compare(a.Index, b.Index), a.Gateway.Compare(b.Gateway), cmp.Compare(a.Port, b.Port))
}

// flags spares a gateway the need for a route of its own.
func (a Hop) flags() int {
	if a.Gateway.Is4() || a.Gateway.IsValid() && !a.Gateway.IsLinkLocalUnicast() {
		return unix.RTNH_F_ONLINK
	}
	return 0
}

// Route is a route as the kernel holds it.
type Route struct {
	Prefix        netip.Prefix
	Table, Metric uint32
	Protocol      uint8
	// Type is one of the kernel's RTN values.
	Type uint8
	// LinkDown means that the route has next hops, and that none of them is alive.
	LinkDown bool
	Hops     []Hop
	Source   netip.Addr
	// Lifetime is what is left of it, or 0 for a route that does not expire. It is
	// negative for one that the kernel no longer takes, but has yet to remove.
	Lifetime time.Duration

	// object is the next-hop object that the route points at, or 0.
	object uint32
}

var protocolNames = map[uint8]string{
	unix.RTPROT_KERNEL: "kernel", unix.RTPROT_BOOT: "boot", unix.RTPROT_STATIC: "static", unix.RTPROT_RA: "ra",
	unix.RTPROT_ZEBRA: "zebra", unix.RTPROT_BIRD: "bird", unix.RTPROT_DHCP: "dhcp", unix.RTPROT_KEEPALIVED: "keepalived",
	unix.RTPROT_BABEL: "babel", unix.RTPROT_BGP: "bgp", unix.RTPROT_ISIS: "isis", unix.RTPROT_OSPF: "ospf",
	unix.RTPROT_RIP: "rip", unix.RTPROT_EIGRP: "eigrp", Protocol: "keiro",
}

// ProtocolName names a route protocol number as "ip route" does.
func ProtocolName(number uint8) string {
	return cmp.Or(protocolNames[number], strconv.Itoa(int(number)))
}
