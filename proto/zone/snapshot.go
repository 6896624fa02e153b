package zone

import (
	"errors"

	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/internal/versioned"
	"keiro/proto"
)

const snapshotVersion = 1

// Snapshot implements proto.Resumer.
func (n *node) Snapshot() ([]byte, error) { return versioned.Freeze(snapshotVersion, &n.state) }

// Resume implements proto.Resumer.
func (n *node) Resume(now proto.Time, config proto.Config, snapshot []byte) error {
	if err := versioned.Thaw(snapshotVersion, snapshot, &n.state); err != nil {
		return err
	}
	if n.Place.Zone == "" {
		return errors.New("the snapshot names no zone")
	}
	n.now, n.ports = now, sorted.Keys(n.Peers)
	n.allocate()
	n.adopt(config)
	n.derive()
	return nil
}

// Size implements proto.Sizer. LSPs count as they are stored, in wire form.
func (n *node) Size() proto.Size {
	const id, cost, port, clock = 8, 8, 4, 8
	size := proto.Size{StateBytes: n.Nodes.Bytes + n.Zones.Bytes}
	for _, p := range n.Peers {
		size.StateBytes += port + 2*id + cost + len(p.Zone)
	}
	for _, m := range n.inside.members {
		size.StateBytes += id + len(m.Tag) + cost + port*(len(m.via)+len(m.backup))
	}
	for _, exits := range n.inside.exits {
		size.StateBytes += len(exits) * (port + cost + 2*stepSize)
	}
	for p, r := range n.Published {
		size.StateBytes += cidr.PrefixBytes(p) + port*(len(r.Via)+len(r.Backup))
	}
	for _, d := range n.Destinations.Values {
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
