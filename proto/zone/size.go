package zone

import (
	"keiro/internal/cidr"
	"keiro/proto"
)

// Size implements proto.Sizer. LSPs count as they are stored, in wire form.
func (n *node) Size() proto.Size {
	const id, cost, port, clock = 8, 8, 4, 8
	size := proto.Size{StateBytes: n.flood.nodes.Bytes + n.flood.zones.Bytes}
	for _, p := range n.peers.table {
		size.StateBytes += port + 2*id + cost + len(p.Zone)
	}
	for _, first := range n.tables.inside.first {
		size.StateBytes += id + len(nodeTag{}) + cost + port*(len(first.Via)+len(first.Backup))
	}
	for _, exits := range n.tables.inside.exits {
		size.StateBytes += len(exits) * (port + cost + 2*stepSize)
	}
	for p, r := range n.routes.published {
		size.StateBytes += cidr.PrefixBytes(p) + port*(len(r.Via)+len(r.Backup))
	}
	for _, d := range n.cache.destinations.Values {
		size.StateBytes += 2*id + len(d.Owner.Name) + len(d.Owner.Tag) + clock
		for _, p := range d.Paths {
			size.StateBytes += cost + len(p.Label) + id*len(p.Gateways)
			for _, s := range p.Zones {
				size.StateBytes += id + len(s.Zone)
			}
			size.LabelBits = max(size.LabelBits, 8*len(p.Label))
		}
	}
	return size
}
