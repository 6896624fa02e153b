package spt

// This file is steps 3 and 4 of the paper's update protocol: the main table
// follows the neighbour tables, and its changes are announced.

import (
	"slices"

	"keiro/proto"
)

func (n *node) flush(now proto.Time, out *proto.Effects) {
	t := &n.table
	if len(t.dirty) > 0 {
		n.timers.By(taskAudit, now+auditDelay)
	}
	if len(n.routes.Unstated) == 0 {
		done := 0
		for ; done < min(len(t.dirty), flushLimit) && len(n.routes.Unstated) < flushLimit; done++ {
			t.dirty[done].dirty = false
			n.settle(now, t.dirty[done], out)
		}
		if t.dirty = t.dirty[done:]; len(t.dirty) == 0 {
			t.dirty = nil
		}
	}
	// Nothing is said before the kernel has the routes that make it true.
	stated := n.routes.state(t, out)
	for _, nb := range n.neighbors {
		n.repay(nb)
		// An ACK goes last, so that the asker has our new entry when its wait ends.
		nb.Outbox = nb.pages.end(nb.ack.end(nb.exist.end(nb.change.end(nb.Outbox))))
		if stated {
			for _, message := range nb.Outbox {
				out.Send(nb.Port, message)
			}
			nb.Outbox = nil
		}
	}
}

func (n *node) settle(now proto.Time, d *row, out *proto.Effects) {
	best := n.choose(d)
	n.rescue(d)
	if d.Waiting == nil && best.dist > d.Floor {
		if d.Waiting = n.mustAsk(d, best); d.Waiting != nil {
			d.Asked = now
			n.announce(d, best, true)
		} else {
			d.Floor = best.dist
			best = n.choose(d)
		}
	}
	// A node that waits still passes on good news, which may end the waits of others.
	if d.Waiting == nil || best.dist < d.Dist {
		// Any better neighbour is below this distance, and so was allowed.
		d.Floor = min(d.Floor, best.dist)
		n.announce(d, best, false)
	}
	n.acknowledge(d)
	d.Offers = slices.DeleteFunc(d.Offers, func(o offer) bool { return o.Dist == infinite && !o.Asked && o.Name == 0 })
	if d.Dist == infinite && d.Waiting == nil && !d.Own && len(d.Offers) == 0 && d.Name == 0 && d.Detour == nil {
		n.routes.move(d, 0, len(d.Via) > 0)
		n.table.remove(d)
		return
	}
	if len(n.via) == 0 && n.holdOn(d) {
		best.dist = d.Cost
	}
	n.publish(d, best.dist, out)
}

// spares reports whether a neighbour need not hear that the path is now next: it
// has no entry to use, and gets none. The old next hop is one. It lay below this
// node, and could rise only by an ACK, which follows the EXIST that it was sent.
func (d *row) spares(nb *neighbor, next path) bool {
	return (next == "" || next.holds(nb.Token)) && (d.Path == "" || d.Path.leavesBy(nb.Token))
}

// mustAsk returns the neighbours that may be relying on the floor. One below it
// is not, and could rise only by an ACK, which follows the news. So no repair
// waits for the neighbour whose failure caused it.
func (n *node) mustAsk(d *row, best choice) (ports []proto.Port) {
	for _, nb := range n.neighbors {
		if o := d.offerFrom(nb.Port); !nb.Deaf && !d.spares(nb, best.path) && (o == nil || !n.below(d, nb, o.Floor)) {
			ports = append(ports, nb.Port)
		}
	}
	return ports
}

// announce tells the neighbours of a new distance or path. With ask, it asks those
// in d.Waiting for an ACK.
func (n *node) announce(d *row, best choice, ask bool) {
	d.Primary = best.primary
	if best.dist == d.Dist && best.path == d.Path && !ask {
		return
	}
	detour := best.path == "" && n.hasDetour(d)
	byName, except := n.table.shorthand(d)
	if ask && byName.Name != 0 {
		n.serial++
		d.Serial, byName.Serial = n.serial, n.serial
	}
	for _, nb := range n.neighbors {
		if d.spares(nb, best.path) {
			continue
		}
		b, kind, e := &nb.change, byte(msgChange), entry{dist: best.dist, path: best.path}
		if best.path.holds(nb.Token) {
			b, kind, e = &nb.exist, msgExist, entry{}
		}
		e.ask, e.detour = ask && slices.Contains(d.Waiting, nb.Port), detour
		if nb.Names && byName.Name != 0 {
			b.addNamed(kind, n.token, e, byName, except)
		} else {
			b.addRow(kind, n.token, e, d)
		}
	}
	d.Dist, d.Path = best.dist, best.path
}

// acknowledge lets neighbours raise their floors, except those whose old floor
// this node relies on until it has raised its own. With no next hop left that
// includes any that it could have used, so that none of them returns to a path
// through the nodes that this one is still warning.
func (n *node) acknowledge(d *row) {
	for i := range d.Offers {
		o := &d.Offers[i]
		if !o.Asked {
			continue
		}
		nb := n.neighbors.Get(o.Port)
		relied := len(n.via) == 0 || slices.Contains(n.via, o.Port)
		if d.Waiting != nil && relied && n.below(d, nb, o.Floor) && !n.below(d, nb, o.Dist) {
			continue
		}
		if o.Serial == 0 {
			nb.ack.add(msgAck, n.token, entry{}, d.Prefixes...)
		}
		o.endFade()
		o.Asked, o.Serial, o.Floor = false, 0, o.Dist
	}
}
