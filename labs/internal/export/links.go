package export

import (
	"fmt"
	"hash/crc32"
	"slices"

	"go.yaml.in/yaml/v3"
)

const (
	// vxlanPort is containerlab's default.
	vxlanPort = 14789
	// splitLANMTU fits a tunnel over Ethernet. All ports of a bridge need one MTU,
	// as it drops what is too long for a port and tells no one.
	splitLANMTU = 1400
)

// bridge is a LAN. It is built in the namespace of its first router, which
// spares the user from making a bridge on the host.
type bridge struct {
	device string
	holder int
	// split says that its routers are on several hosts.
	split bool
}

func (e *exporter) placeLANs() {
	e.lans = map[int]bridge{}
	for i, n := range e.plan.Nodes {
		if !n.LAN {
			continue
		}
		if len(n.Links) == 0 {
			e.note("LANs without a link were left out")
			continue
		}
		b := bridge{device: fmt.Sprintf("lan%d", len(e.lans)+1)}
		_, b.holder = e.plan.End(n.Links[0], i)
		for _, link := range n.Links {
			_, router := e.plan.End(link, i)
			b.split = b.split || e.host[router] != e.host[b.holder]
		}
		e.lans[i], e.names[i], e.host[i] = b, b.device+"|"+e.names[b.holder], e.host[b.holder]
	}
}

// iface names a node's end of a link. A bridge's ports share a namespace with a
// router, so they get names that are not a router's.
func (e *exporter) iface(link, node int) string {
	if b, isLAN := e.lans[node]; isLAN {
		port, _ := slices.BinarySearch(e.plan.Nodes[node].Links, link)
		return fmt.Sprintf("%sp%d", b.device, port+1)
	}
	name, _ := e.plan.End(link, node)
	return name
}

// links returns the links that have an end on a host, and how many are tunnels.
func (e *exporter) links(host int) (list *yaml.Node, tunnels int) {
	list = &yaml.Node{Kind: yaml.SequenceNode}
	// Labs of different names are unlikely to claim the same ids on a host.
	vni := int(crc32.ChecksumIEEE([]byte(e.Name))%1000+1) * 10_000
	for i, l := range e.plan.Links {
		near, far := l.A, l.B
		if e.host[near] != e.host[far] {
			vni++
		}
		if e.host[near] != host {
			near, far = far, near
		}
		if e.host[near] != host {
			continue
		}
		var entry *yaml.Node
		if e.host[far] == host {
			entry = mapping("endpoints", flow([]string{e.names[near] + ":" + e.iface(i, near), e.names[far] + ":" + e.iface(i, far)}))
		} else {
			tunnels++
			entry = mapping("type", "vxlan", "endpoint", flow(mapping("node", e.names[near], "interface", e.iface(i, near))),
				"remote", e.Hosts[e.host[far]], "vni", vni, "dst-port", vxlanPort)
			entry.HeadComment = "to " + e.names[far] + ":" + e.iface(i, far)
		}
		if e.lans[near].split || e.lans[far].split {
			add(entry, "mtu", splitLANMTU)
		}
		if vars := linkVars(l); len(vars.Content) > 0 {
			add(entry, "vars", vars)
		}
		list.Content = append(list.Content, entry)
	}
	return list, tunnels
}
