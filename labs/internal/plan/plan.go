// Package plan turns a topology into routers: ids, addresses, interfaces and
// protocol settings. The lab, the simulator and the exporter share one plan, so
// they build the same network.
package plan

import (
	"fmt"
	"hash/fnv"
	"net/netip"
	"slices"

	"keiro/internal/catalog"
	"keiro/internal/cidr"
	"keiro/internal/mistake"
	"keiro/internal/splitmix"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

// The ranges that routers' addresses come from. They leave room for hosts.
var (
	NetworkV4 = netip.MustParsePrefix("10.0.0.0/8")
	NetworkV6 = netip.MustParsePrefix("fd00:6b::/32")
)

// Plan is a topology made ready to run.
type Plan struct {
	Topology *topo.Topology
	// Protocols names the protocols that every router runs at first.
	Protocols []string
	// Nodes and Links have the topology's indexes. Every link end has an
	// interface name.
	Nodes    []Node
	Links    []topo.Link
	Networks []netip.Prefix
	// Subnets counts those that hosts are on.
	Subnets int `json:",omitempty"`
}

// Node is a router, a host, or a LAN, which has only a name and links.
type Node struct {
	Name string
	LAN  bool
	Host bool `json:",omitempty"`
	// Peer names the router that runs here instead of keiro, and Border the one
	// that runs beside it and trades routes with it.
	Peer, Border string `json:",omitempty"`
	// ID follows from the name.
	ID proto.NodeID
	// V4 and V6 go on a router's loopback interface, and on a host's link.
	V4, V6   netip.Addr
	Announce []netip.Prefix
	// Links holds indexes into Plan.Links.
	Links []int
	// Addresses holds those on links. Only hosts and other routers call for any.
	Addresses []Address `json:",omitempty"`
	// Uplink is set for a host that has a router.
	Uplink *Uplink `json:",omitempty"`
	// Protocols holds the config's "protocols" key: each protocol's section, as
	// a value that encodes to JSON. Nil stands for an empty section.
	Protocols map[string]any
}

// planners holds, for the protocols that need one, the step that fills in their
// section for every router.
var planners = map[string]func(*Plan) error{}

// New plans a network in which every router runs the named protocols, or the
// default one.
func New(t *topo.Topology, protocols ...string) (*Plan, error) {
	if len(protocols) == 0 {
		protocols = []string{catalog.Default}
	}
	p := &Plan{
		Topology: t, Protocols: protocols,
		Nodes: make([]Node, len(t.Nodes)), Links: slices.Clone(t.Links),
		Networks: []netip.Prefix{NetworkV4, NetworkV6},
	}
	routers := 0
	for i, n := range t.Nodes {
		p.Nodes[i] = Node{Name: n.Name, LAN: n.LAN, Host: n.Host && !n.LAN}
		if !n.LAN && !n.Host {
			routers++
			p.Nodes[i].becomeRouter(routers, protocols)
			if n.Router != "" {
				p.Nodes[i].Peer, p.Nodes[i].Protocols = n.Router, nil
			}
		}
	}
	p.nameInterfaces()
	if err := p.numberHosts(); err != nil {
		return nil, err
	}
	p.meetPeers()
	for _, name := range protocols {
		if _, err := catalog.Find(name); err != nil {
			return nil, err
		}
		if planner := planners[name]; planner != nil {
			if err := planner(p); err != nil {
				return nil, fmt.Errorf("planning %s: %w", name, err)
			}
		}
	}
	return p, nil
}

// becomeRouter makes n the serial'th router. The first is 10.255.0.1, and after
// 10.255.255.255 the second byte counts down.
func (n *Node) becomeRouter(serial int, protocols []string) {
	hash := fnv.New64a()
	hash.Write([]byte(n.Name))
	n.ID = proto.NodeID(max(splitmix.Mix(hash.Sum64()), 1))
	high, middle, low := byte(serial>>16), byte(serial>>8), byte(serial)
	n.V4 = netip.AddrFrom4([4]byte{10, 255 - high, middle, low})
	n.V6 = netip.AddrFrom16([16]byte{0: 0xfd, 3: 0x6b, 13: high, 14: middle, 15: low})
	n.Announce = []netip.Prefix{cidr.Host(n.V4), cidr.Host(n.V6)}
	n.Protocols = make(map[string]any, len(protocols))
	for _, name := range protocols {
		n.Protocols[name] = nil
	}
}

// nameInterfaces gives unnamed link ends the lowest free of eth1, eth2 and so on.
func (p *Plan) nameInterfaces() {
	type end struct {
		node int
		name string
	}
	taken := map[end]bool{}
	for _, l := range p.Links {
		taken[end{l.A, l.IfaceA}], taken[end{l.B, l.IfaceB}] = true, true
	}
	last := make([]int, len(p.Nodes))
	attach := func(node, link int, name *string) {
		p.Nodes[node].Links = append(p.Nodes[node].Links, link)
		for *name == "" {
			last[node]++
			if next := fmt.Sprintf("eth%d", last[node]); !taken[end{node, next}] {
				*name = next
			}
		}
	}
	for i := range p.Links {
		l := &p.Links[i]
		attach(l.A, i, &l.IfaceA)
		attach(l.B, i, &l.IfaceB)
	}
}

// Find returns the index of the node with this name.
func (p *Plan) Find(name string) (int, error) {
	names := make([]string, len(p.Nodes))
	for i := range p.Nodes {
		if names[i] = p.Nodes[i].Name; names[i] == name {
			return i, nil
		}
	}
	return 0, fmt.Errorf("no node is named %q%s", name, mistake.Suggest(name, names))
}

// IsKeiro reports whether keiro runs in the node.
func (n *Node) IsKeiro() bool { return !n.LAN && !n.Host && n.Peer == "" }

// Routers returns the indexes of the nodes that run keiro.
func (p *Plan) Routers() []int {
	var routers []int
	for i := range p.Nodes {
		if p.Nodes[i].IsKeiro() {
			routers = append(routers, i)
		}
	}
	return routers
}

// End returns the interface by which node meets a link, and the node at the
// link's other end.
func (p *Plan) End(link, node int) (iface string, peer int) {
	l := p.Links[link]
	if l.A == node {
		return l.IfaceA, l.B
	}
	return l.IfaceB, l.A
}
