package lab_test

import (
	"net"
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"

	"keiro/internal/cidr"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
)

// static returns a lab with shortest-path routes and no daemons, so that what a
// test sees is the lab's doing alone.
func static(t *testing.T, p *plan.Plan) *lab.Lab {
	t.Helper()
	l := labtest.Up(t, p, lab.Options{Bare: true})
	addRoutes(t, l)
	labtest.Must(t, l.WaitRouted(t.Context()))
	return l
}

func addRoutes(t *testing.T, l *lab.Lab) {
	t.Helper()
	p, graph := l.Plan, l.Plan.Graph()
	for _, to := range p.Routers() {
		distance := graph.Distances(to)
		for _, from := range p.Routers() {
			for _, arc := range graph[from] {
				if distance[from] != plan.Unreachable && distance[arc.To]+uint64(arc.Cost) == distance[from] {
					addRoute(t, l, from, arc, cidr.Host(p.Nodes[to].V4), cidr.Host(p.Nodes[to].V6))
				}
			}
		}
	}
}

func addRoute(t *testing.T, l *lab.Lab, from int, arc plan.Arc, prefixes ...netip.Prefix) {
	t.Helper()
	gateway := net.IP{0: 0xfe, 1: 0x80, 15: byte(arc.To + 1)}
	on := func(node, link int, f func(netlink.Link) error) {
		name, _ := l.Plan.End(link, node)
		labtest.Must(t, l.Do(l.Plan.Nodes[node].Name, func() error {
			iface, err := netlink.LinkByName(name)
			if err != nil {
				return err
			}
			return f(iface)
		}))
	}
	on(arc.To, arc.ToLink, func(iface netlink.Link) error {
		return netlink.AddrReplace(iface, &netlink.Addr{IPNet: &net.IPNet{IP: gateway, Mask: net.CIDRMask(64, 128)}})
	})
	for _, prefix := range prefixes {
		on(from, arc.Link, func(iface netlink.Link) error {
			_, dst, _ := net.ParseCIDR(prefix.String())
			route := &netlink.Route{LinkIndex: iface.Attrs().Index, Dst: dst, Gw: gateway}
			if prefix.Addr().Is4() {
				route.Gw, route.Via = nil, &netlink.Via{AddrFamily: netlink.FAMILY_V6, Addr: gateway}
			}
			return netlink.RouteReplace(route)
		})
	}
}
