package spt

import (
	"slices"

	"keiro/proto"
)

// choice is the best that the floor allows. Its next hops are in node.via.
type choice struct {
	dist    uint64
	path    path
	primary proto.Port
}

// below reports whether a neighbour with this floor may be forwarded to.
func (n *node) below(d *row, nb *neighbor, floor uint64) bool {
	return floor < d.Floor || floor == d.Floor && floor != infinite && nb.ID < n.config.ID
}

func (n *node) choose(d *row) choice {
	n.via = n.via[:0]
	if d.Own {
		return choice{path: n.ownPath}
	}
	best := choice{dist: infinite}
	for i := range d.Offers {
		o := &d.Offers[i]
		nb := n.neighbors.Get(o.Port)
		if o.Fading && n.below(d, nb, o.Dist) {
			o.endFade()
		}
		if o.Dist == infinite || !n.below(d, nb, o.Floor) {
			continue
		}
		// The paper adds the distance to the neighbour, which may not be over this link.
		dist := o.Dist + uint64(nb.Cost)
		if dist > best.dist || dist > maxDistance {
			continue
		}
		if dist < best.dist {
			n.via = n.via[:0]
		}
		// Among equals the announced path stays, which spares a CHANGE.
		if dist < best.dist || o.Port == d.Primary {
			best = choice{dist, o.Path, o.Port}
		}
		n.via = append(n.via, o.Port)
	}
	return best
}

// chooseBackup leaves in node.backup the cheapest neighbours below the floor
// that do not share the fate of the next hops' one interface.
func (n *node) chooseBackup(d *row) {
	n.backup = n.backup[:0]
	best := uint64(infinite)
	for i := range d.Offers {
		o := &d.Offers[i]
		nb := n.neighbors.Get(o.Port)
		if len(n.via) == 0 || o.Dist == infinite || !n.below(d, nb, o.Dist) ||
			slices.ContainsFunc(n.via, func(port proto.Port) bool { return n.neighbors.Get(port).Interface == nb.Interface }) {
			continue
		}
		if dist := o.Dist + uint64(nb.Cost); dist < best {
			best, n.backup = dist, append(n.backup[:0], o.Port)
		} else if dist == best {
			n.backup = append(n.backup, o.Port)
		}
	}
}
