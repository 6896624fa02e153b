package fib

// The library's own parsers of routes and addresses are private, and the first
// drops a route's next-hop object and source prefix.

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	deadHop      = unix.RTNH_F_LINKDOWN | unix.RTNH_F_DEAD
	rtaNexthopID = 30
)

var native = binary.NativeEndian

// attributes returns none for malformed data.
func attributes(data []byte) []syscall.NetlinkRouteAttr {
	list, _ := nl.ParseRouteAttr(data[:len(data)&^3])
	for i := range list {
		list[i].Attr.Type &= nl.NLA_TYPE_MASK
	}
	return list
}

func number(value []byte) uint32 {
	if len(value) < 4 {
		return 0
	}
	return native.Uint32(value)
}

// parseRoute reports false for anything but a plain IPv4 or IPv6 route.
func parseRoute(body []byte) (Route, bool) {
	if len(body) < unix.SizeofRtMsg || body[0] != unix.AF_INET && body[0] != unix.AF_INET6 {
		return Route{}, false
	}
	header, list := nl.DeserializeRtMsg(body), attributes(body[unix.SizeofRtMsg:])
	r := Route{Table: uint32(header.Table), Protocol: header.Protocol, Type: header.Type, LinkDown: header.Flags&deadHop != 0}
	dst := netip.IPv6Unspecified()
	if header.Family == unix.AF_INET {
		dst = netip.IPv4Unspecified()
	}
	for _, a := range list {
		switch a.Attr.Type {
		case unix.RTA_DST:
			dst, _ = netip.AddrFromSlice(a.Value)
		case unix.RTA_TABLE:
			r.Table = number(a.Value)
		case unix.RTA_PRIORITY:
			r.Metric = number(a.Value)
		case unix.RTA_PREFSRC:
			r.Source, _ = netip.AddrFromSlice(a.Value)
		case unix.RTA_OIF:
			r.Hops = []Hop{parseHop(int(number(a.Value)), list)}
		case unix.RTA_MULTIPATH:
			r.Hops, r.LinkDown = parseHops(a.Value)
		case unix.RTA_CACHEINFO:
			const expires, tick = 8, 10 * time.Millisecond
			r.Lifetime = time.Duration(int32(number(a.Value[min(expires, len(a.Value)):]))) * tick
		case rtaNexthopID:
			r.object = number(a.Value)
		}
	}
	r.Prefix = netip.PrefixFrom(dst, int(header.Dst_len))
	return r, r.Prefix.IsValid() && header.Src_len == 0 && header.Flags&unix.RTM_F_CLONED == 0
}

func parseHops(data []byte) (hops []Hop, dead bool) {
	dead = true
	for len(data) >= unix.SizeofRtNexthop {
		h := nl.DeserializeRtNexthop(data).RtNexthop
		if h.Len < unix.SizeofRtNexthop || int(h.Len) > len(data) {
			break
		}
		dead = dead && h.Flags&deadHop != 0
		hops = append(hops, parseHop(int(h.Ifindex), attributes(data[unix.SizeofRtNexthop:h.Len])))
		data = data[h.Len:]
	}
	slices.SortFunc(hops, Hop.compare)
	return hops, dead
}

func parseHop(index int, list []syscall.NetlinkRouteAttr) Hop {
	h := Hop{Index: index}
	for _, a := range list {
		switch {
		case a.Attr.Type == unix.RTA_GATEWAY:
			h.Gateway, _ = netip.AddrFromSlice(a.Value)
		case a.Attr.Type == unix.RTA_VIA && len(a.Value) > 2:
			h.Gateway, _ = netip.AddrFromSlice(a.Value[2:])
		case a.Attr.Type == unix.RTA_ENCAP:
			_ = (*tunnelID)(&h.Port).Decode(a.Value) // Another kind leaves it 0.
		}
	}
	return h
}

// parseAddress reads an event into what the library's AddrList would give.
func parseAddress(body []byte) (netlink.Addr, bool) {
	if len(body) < unix.SizeofIfAddrmsg {
		return netlink.Addr{}, false
	}
	header := nl.DeserializeIfAddrmsg(body)
	a := netlink.Addr{LinkIndex: int(header.Index), Scope: int(header.Scope), Flags: int(header.Flags)}
	var local net.IP
	for _, attribute := range attributes(body[unix.SizeofIfAddrmsg:]) {
		switch value := attribute.Value; attribute.Attr.Type {
		case unix.IFA_ADDRESS:
			a.IPNet = &net.IPNet{IP: value, Mask: net.CIDRMask(int(header.Prefixlen), 8*len(value))}
		case unix.IFA_LOCAL:
			local = value
		case unix.IFA_FLAGS:
			a.Flags = int(number(value))
		}
	}
	// On a point-to-point link IFA_ADDRESS is the far end's.
	if local != nil && (a.IPNet == nil || header.Family != unix.AF_INET || !local.Equal(a.IP)) {
		a.IPNet, a.Peer = &net.IPNet{IP: local, Mask: net.CIDRMask(8*len(local), 8*len(local))}, a.IPNet
	}
	return a, a.IPNet != nil
}
