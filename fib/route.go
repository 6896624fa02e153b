package fib

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

const (
	// Protocol marks keiro's routes in the kernel.
	Protocol = 107
	// Metric is that of keiro's routes; a backup has one more. It lies above the
	// metrics of static, DHCP and autoconfigured routes, so those win.
	Metric = 2107
	// MainTable is the kernel's ordinary routing table.
	MainTable = unix.RT_TABLE_MAIN
	// maxHops bounds the next hops of one route.
	maxHops = 64

	deadHop      = unix.RTNH_F_LINKDOWN | unix.RTNH_F_DEAD
	rtaNexthopID = 30
)

// Hop is a next hop. Without a gateway it is an interface alone.
type Hop struct {
	Index   int
	Gateway netip.Addr
}

func (a Hop) compare(b Hop) int {
	return cmp.Or(cmp.Compare(a.Index, b.Index), a.Gateway.Compare(b.Gateway))
}

// Route is a route as the kernel holds it.
type Route struct {
	Prefix        netip.Prefix
	Table, Metric uint32
	Protocol      uint8
	Type          uint8
	// LinkDown means that the route has next hops, and that none of them is alive.
	LinkDown bool
	Hops     []Hop
	Source   netip.Addr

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

func (r *request) address(kind uint16, a netip.Addr) {
	start := r.open(kind)
	if kind == unix.RTA_VIA {
		*r = native.AppendUint16(*r, unix.AF_INET6)
	}
	*r, _ = a.AppendBinary(*r)
	r.close(start)
}

func family(a netip.Addr) uint8 {
	if a.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

// route appends a request to write route, or to delete it if it has no hops.
// Protocol, table and metric are always given: to a delete, a zero means "any".
func (r *request) route(route *Route, flags uint16, serial uint32) {
	kind, scope := uint16(unix.RTM_NEWROUTE), uint8(unix.RT_SCOPE_UNIVERSE)
	if len(route.Hops) == 0 {
		kind, scope = unix.RTM_DELROUTE, unix.RT_SCOPE_NOWHERE
	}
	dst := route.Prefix.Addr()
	start := r.begin(kind, flags, serial)
	*r = append(*r, family(dst), uint8(route.Prefix.Bits()), 0, 0, 0, Protocol, scope, route.Type, 0, 0, 0, 0)
	r.address(unix.RTA_DST, dst)
	r.number(unix.RTA_TABLE, route.Table)
	r.number(unix.RTA_PRIORITY, route.Metric)
	if route.Source.IsValid() {
		r.address(unix.RTA_PREFSRC, route.Source)
	}
	gateway := func(h Hop) {
		if h.Gateway.IsValid() && dst.Is4() {
			r.address(unix.RTA_VIA, h.Gateway)
		} else if h.Gateway.IsValid() {
			r.address(unix.RTA_GATEWAY, h.Gateway)
		}
	}
	if len(route.Hops) == 1 {
		r.number(unix.RTA_OIF, uint32(route.Hops[0].Index))
		gateway(route.Hops[0])
	} else if len(route.Hops) > 1 {
		list := r.open(unix.RTA_MULTIPATH)
		for _, h := range route.Hops {
			hop := r.open(0)
			*r = native.AppendUint32(*r, uint32(h.Index))
			gateway(h)
			r.close(hop)
		}
		r.close(list)
	}
	r.end(start)
}

// parseRoute reports false for anything but a plain IPv4 or IPv6 route.
func parseRoute(body []byte) (Route, bool) {
	if len(body) < unix.SizeofRtMsg || body[0] != unix.AF_INET && body[0] != unix.AF_INET6 {
		return Route{}, false
	}
	flags := native.Uint32(body[8:])
	r := Route{Table: uint32(body[4]), Protocol: body[5], Type: body[7], LinkDown: flags&deadHop != 0}
	dst := netip.IPv6Unspecified()
	if body[0] == unix.AF_INET {
		dst = netip.IPv4Unspecified()
	}
	for kind, value := range attributes(body[unix.SizeofRtMsg:]) {
		switch kind {
		case unix.RTA_DST:
			dst, _ = netip.AddrFromSlice(value)
		case unix.RTA_TABLE:
			r.Table = uint32Of(value)
		case unix.RTA_PRIORITY:
			r.Metric = uint32Of(value)
		case unix.RTA_PREFSRC:
			r.Source, _ = netip.AddrFromSlice(value)
		case unix.RTA_OIF:
			r.Hops = []Hop{{int(uint32Of(value)), parseGateway(body[unix.SizeofRtMsg:])}}
		case unix.RTA_MULTIPATH:
			r.Hops, r.LinkDown = parseHops(value)
		case rtaNexthopID:
			r.object = uint32Of(value)
		}
	}
	r.Prefix = netip.PrefixFrom(dst, int(body[1]))
	return r, r.Prefix.IsValid() && body[2] == 0 && flags&unix.RTM_F_CLONED == 0
}

func parseHops(data []byte) (hops []Hop, dead bool) {
	dead = true
	for len(data) >= unix.SizeofRtNexthop {
		size := int(native.Uint16(data))
		if size < unix.SizeofRtNexthop || size > len(data) {
			break
		}
		dead = dead && data[2]&deadHop != 0
		hops = append(hops, Hop{int(native.Uint32(data[4:])), parseGateway(data[unix.SizeofRtNexthop:size])})
		data = data[min(aligned(size), len(data)):]
	}
	slices.SortFunc(hops, Hop.compare)
	return hops, dead
}

func parseGateway(data []byte) (gateway netip.Addr) {
	for kind, value := range attributes(data) {
		if kind == unix.RTA_GATEWAY {
			gateway, _ = netip.AddrFromSlice(value)
		} else if kind == unix.RTA_VIA && len(value) > 2 {
			gateway, _ = netip.AddrFromSlice(value[2:])
		}
	}
	return gateway
}

// routes passes on the routes of one protocol, in every table. After a call of
// reset they come again from the first.
func (c *conn) routes(protocol uint8, reset func(), each func(Route)) error {
	header := make([]byte, unix.SizeofRtMsg)
	header[5] = protocol
	err := c.dump(unix.RTM_GETROUTE, header, []byte{unix.AF_INET, unix.AF_INET6}, reset, func(m message) {
		if r, ok := parseRoute(m.body); ok && r.Protocol == protocol {
			each(r)
		}
	})
	if err != nil {
		return fmt.Errorf("reading the kernel's routes: %w", err)
	}
	return nil
}

// lookup returns the route that the kernel takes for addr.
func (c *conn) lookup(addr netip.Addr) (route Route, err error) {
	c.serial++
	var r request
	start := r.begin(unix.RTM_GETROUTE, 0, c.serial)
	r = native.AppendUint32(append(r, family(addr), uint8(addr.BitLen()), 0, 0, 0, 0, 0, 0), unix.RTM_F_FIB_MATCH|lookupTable(addr))
	r.address(unix.RTA_DST, addr)
	r.end(start)
	var failure error = unix.ENETUNREACH
	err = c.exchange(r, c.serial, func(m message) {
		if failure = m.err(); failure == nil {
			route, _ = parseRoute(m.body)
		}
	})
	return route, cmp.Or(err, failure)
}

// lookupTable is the flag that makes IPv4 name the table, as IPv6 always does.
func lookupTable(addr netip.Addr) uint32 {
	if addr.Is4() {
		return unix.RTM_F_LOOKUP_TABLE
	}
	return 0
}
