package lab

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
)

// defaultRouteMetric lets a default route of the user's own win.
const defaultRouteMetric = 2048

// addresses returns those of the link's end at a node.
func (k LinkState) addresses(n *Node) []netip.Prefix {
	if n.Name == k.A {
		return k.AddrsA
	}
	return k.AddrsB
}

// number gives a link's end at a node an address.
func (k *LinkState) number(n *Node, addr netip.Prefix) {
	if n.Name == k.A {
		k.AddrsA = append(k.AddrsA, addr)
	} else {
		k.AddrsB = append(k.AddrsB, addr)
	}
	if n.Kind == Host {
		k.Prefixes = append(k.Prefixes, addr.Masked())
	} else {
		n.Gateways = append(n.Gateways, addr.Addr())
	}
}

// addressLink gives both ends of a link their addresses, and a host its default
// routes. The kernel drops some of them whenever an interface goes down.
func (l *Lab) addressLink(s *state, k LinkState) error {
	for _, end := range s.ends(k) {
		if addrs := k.addresses(end.node); len(addrs) > 0 {
			if err := l.at(end, func(iface netlink.Link) error { return addressEnd(iface, addrs, end.node.Gateway != "") }); err != nil {
				return err
			}
		}
	}
	return nil
}

func addressEnd(iface netlink.Link, addrs []netip.Prefix, defaultRoute bool) error {
	for _, addr := range addrs {
		if err := netlink.AddrReplace(iface, address(addr)); err != nil {
			return fmt.Errorf("adding %s: %w", addr, err)
		}
		if !defaultRoute {
			continue
		}
		route := &netlink.Route{LinkIndex: iface.Attrs().Index, Gw: addr.Masked().Addr().Next().AsSlice(), Priority: defaultRouteMetric}
		if err := netlink.RouteReplace(route); err != nil {
			return fmt.Errorf("adding a default route: %w", err)
		}
	}
	return nil
}
