package plan

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"keiro/labs/internal/topo"
)

const (
	// maxSubnets keeps hosts' subnets below the routers' addresses.
	maxSubnets     = 60_000
	hostsPerSubnet = 250
)

// Address is a node's address on one of its links, with the subnet's length.
type Address struct {
	Link   int
	Prefix netip.Prefix
}

// Uplink is a host's way to the router that its default route names.
type Uplink struct {
	Router int
	// Links holds the host's link, and across a LAN then the router's.
	Links []int
}

// Subnet returns the serial'th subnet for hosts, from 1, in IPv4 and IPv6. The
// router has the first address of each.
func Subnet(serial int) []netip.Prefix {
	high, low := byte(serial>>8), byte(serial)
	return []netip.Prefix{
		netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 1 + high, low}), 24),
		netip.PrefixFrom(netip.AddrFrom16([16]byte{0: 0xfd, 3: 0x6b, 5: 1, 6: high, 7: low}), 64),
	}
}

// Across returns the other ends of a node's link, or on a LAN those of all its
// other links, each as an arc.
func (p *Plan) Across(link, node int) (arcs []Arc) {
	_, peer := p.End(link, node)
	cost := p.Links[link].Cost
	if !p.Nodes[peer].LAN {
		return []Arc{{To: peer, Link: link, ToLink: link, Cost: cost}}
	}
	for _, other := range p.Nodes[peer].Links {
		if _, to := p.End(other, peer); to != node {
			arcs = append(arcs, Arc{To: to, Link: link, ToLink: other, Cost: cost})
		}
	}
	return arcs
}

// uplink returns the first router on the first of a host's links that has one.
func (p *Plan) uplink(host int) *Uplink {
	for _, link := range p.Nodes[host].Links {
		for _, arc := range p.Across(link, host) {
			if !p.Nodes[arc.To].Host {
				return &Uplink{arc.To, slices.Compact([]int{link, arc.ToLink})}
			}
		}
	}
	return nil
}

// numberHosts gives each router's port that has hosts a subnet, which the router
// announces. Hosts that have no router share one with those on their first link.
func (p *Plan) numberHosts() error {
	type subnet struct{ serial, hosts int }
	subnets := map[int]subnet{} // by the router's link, or else the first of the hosts'
	for i := range p.Nodes {
		host := &p.Nodes[i]
		if !host.Host || len(host.Links) == 0 {
			continue
		}
		own, shared := host.Links[0], host.Links[0]
		if host.Uplink = p.uplink(i); host.Uplink != nil {
			own, shared = host.Uplink.Links[0], host.Uplink.Links[len(host.Uplink.Links)-1]
		} else if _, peer := p.End(own, i); p.Nodes[peer].LAN {
			shared = p.Nodes[peer].Links[0]
		}
		s := subnets[shared]
		if s.hosts%hostsPerSubnet == 0 {
			if p.Subnets++; p.Subnets > maxSubnets {
				return fmt.Errorf("the hosts need more than %d subnets", maxSubnets)
			}
			if s = (subnet{serial: p.Subnets}); host.Uplink != nil {
				router := &p.Nodes[host.Uplink.Router]
				router.Announce = append(router.Announce, Subnet(s.serial)...)
				router.number(shared, Subnet(s.serial), 1)
			}
		}
		s.hosts++
		subnets[shared] = s
		host.number(own, Subnet(s.serial), 1+s.hosts)
		host.V4, host.V6 = host.Addresses[0].Prefix.Addr(), host.Addresses[1].Prefix.Addr()
	}
	return nil
}

// number gives a node the nth address of each subnet.
func (n *Node) number(link int, subnets []netip.Prefix, nth int) {
	for _, subnet := range subnets {
		n.Addresses = append(n.Addresses, Address{link, netip.PrefixFrom(Offset(subnet.Addr(), nth), subnet.Bits())})
	}
}

// Offset adds a number to the last 32 bits of an address.
func Offset(base netip.Addr, by int) netip.Addr {
	raw := base.AsSlice()
	last := raw[len(raw)-4:]
	binary.BigEndian.PutUint32(last, binary.BigEndian.Uint32(last)+uint32(by))
	addr, _ := netip.AddrFromSlice(raw)
	return addr
}

// addEndHosts gives every router a host of its own, named h-ROUTER.
func addEndHosts(t *topo.Topology) error {
	taken := map[string]bool{}
	for _, n := range t.Nodes {
		taken[n.Name] = true
	}
	for i, n := range t.Nodes {
		if n.LAN || n.Host {
			continue
		}
		name := "h-" + n.Name
		if taken[name] {
			return fmt.Errorf("the host of %s would be named %q, as another node is", n.Name, name)
		}
		t.Links = append(t.Links, topo.Link{A: i, B: len(t.Nodes), Cost: topo.DefaultCost})
		t.Nodes = append(t.Nodes, topo.Node{Name: name, Host: true})
	}
	return nil
}
