package spt

// This file is steps 3 and 4 of the paper's update protocol: the main table
// follows the neighbour tables, and its changes are announced.

import (
	"slices"

	"keiro/proto"
)

// flushLimit bounds the destinations of one Flush. A large change then reaches
// the kernel and the neighbours in pieces, while the rest is still worked on.
const flushLimit = 2048

func (n *node) flush(now proto.Time, out *proto.Effects) {
	if len(n.dirty) > 0 {
		n.auditBy(now + auditDelay)
	}
	work := n.dirty[:min(len(n.dirty), flushLimit)]
	if n.dirty = n.dirty[len(work):]; len(n.dirty) == 0 {
		n.dirty = nil
	}
	for _, d := range work {
		d.dirty = false
		n.settle(now, d, out)
	}
	// An ACK goes last, so that the asker has our new entry when its wait ends.
	for _, nb := range n.Neighbors {
		nb.change.send(nb.Port, n.Token, out)
		nb.exist.send(nb.Port, n.Token, out)
		nb.ack.send(nb.Port, n.Token, out)
	}
}

// choice is the best that the floor allows. Its next hops are in node.via.
type choice struct {
	dist    uint64
	path    path
	primary proto.Port
}

func (n *node) settle(now proto.Time, d *destination, out *proto.Effects) {
	best := n.choose(d)
	if d.Waiting == nil && best.dist > d.Floor {
		n.announce(d, best, true)
		if d.Asked = now; d.Waiting == nil {
			d.Floor = d.Dist
			best = n.choose(d)
		}
	}
	if d.Waiting == nil {
		// Any better neighbour is below this distance, and so was allowed.
		d.Floor = best.dist
		n.announce(d, best, false)
	}
	n.acknowledge(d)
	n.publish(d, best.dist, out)
	d.Offers = slices.DeleteFunc(d.Offers, func(o offer) bool { return o.Dist == infinite && !o.Asked })
	if d.Dist == infinite && d.Waiting == nil && !d.Own && len(d.Offers) == 0 {
		n.remove(d)
	}
}

// below reports whether a neighbour with this floor may be forwarded to.
func (n *node) below(d *destination, nb *neighbor, floor uint64) bool {
	return floor < d.Floor || floor == d.Floor && floor != infinite && nb.ID < n.config.ID
}

func (n *node) choose(d *destination) choice {
	n.via = n.via[:0]
	if d.Own {
		return choice{path: n.ownPath}
	}
	best := choice{dist: infinite}
	for i := range d.Offers {
		o := &d.Offers[i]
		nb := n.byPort[o.Port]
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

// announce tells the neighbours of a new distance or path. With ask, it starts
// the wait for their ACKs.
func (n *node) announce(d *destination, best choice, ask bool) {
	before := d.Path
	d.Primary = best.primary
	if best.dist == d.Dist && best.path == before && !ask {
		return
	}
	d.Dist, d.Path = best.dist, best.path
	for _, nb := range n.Neighbors {
		through := d.Path.holds(nb.Token)
		// A neighbour that has no entry to use, and gets none, need not hear. The
		// old next hop is one: it lay below this node, and could rise only by an
		// ACK, which follows the EXIST that it was sent.
		if (through || d.Path == "") && (before == "" || before.leavesBy(nb.Token)) {
			continue
		}
		if through {
			nb.exist.add(msgExist, n.Token, entry{ask: ask}, d.Prefix)
		} else {
			nb.change.add(msgChange, n.Token, entry{ask, d.Dist, d.Path}, d.Prefix)
		}
		if ask && !nb.Deaf {
			d.Waiting = append(d.Waiting, nb.Port)
		}
	}
}

// acknowledge lets neighbours raise their floors, except those whose old floor
// this node relies on until it has raised its own. With no next hop left that
// includes any that it could have used, so that none of them returns to a path
// through the nodes that this one is still warning.
func (n *node) acknowledge(d *destination) {
	for i := range d.Offers {
		o := &d.Offers[i]
		if !o.Asked {
			continue
		}
		nb := n.byPort[o.Port]
		relied := len(n.via) == 0 || slices.Contains(n.via, o.Port)
		if d.Waiting != nil && relied && n.below(d, nb, o.Floor) && !n.below(d, nb, o.Dist) {
			continue
		}
		o.Asked, o.Floor = false, o.Dist
		nb.ack.add(msgAck, n.Token, entry{}, d.Prefix)
	}
}

// chooseBackup leaves in node.backup the cheapest neighbours below the floor
// that do not share the fate of the next hops' one interface.
func (n *node) chooseBackup(d *destination) {
	n.backup = n.backup[:0]
	best := uint64(infinite)
	for i := range d.Offers {
		o := &d.Offers[i]
		nb := n.byPort[o.Port]
		if len(n.via) == 0 || o.Dist == infinite || !n.below(d, nb, o.Dist) ||
			slices.ContainsFunc(n.via, func(port proto.Port) bool { return n.byPort[port].Interface == nb.Interface }) {
			continue
		}
		if dist := o.Dist + uint64(nb.Cost); dist < best {
			best, n.backup = dist, append(n.backup[:0], o.Port)
		} else if dist == best {
			n.backup = append(n.backup, o.Port)
		}
	}
}

func (n *node) publish(d *destination, cost uint64, out *proto.Effects) {
	n.chooseBackup(d)
	slices.Sort(n.via)
	slices.Sort(n.backup)
	if slices.Equal(n.via, d.Via) && slices.Equal(n.backup, d.Backup) && (cost == d.Cost || len(d.Via) == 0) {
		return
	}
	hops := slices.Concat(n.via, n.backup)
	d.Via, d.Backup, d.Cost = hops[:len(n.via):len(n.via)], hops[len(n.via):], cost
	if !isPresence(d.Prefix) {
		out.SetRoute(proto.Route{Prefix: d.Prefix, Cost: cost, Via: d.Via, Backup: d.Backup})
	}
}
