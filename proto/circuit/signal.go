package circuit

import "keiro/proto"

// maxHops is the most links that a circuit may have. No IP packet crosses more.
const maxHops = 255

// receive takes a neighbour's message.
func (n *node) receive(m proto.Message, out *proto.Effects) {
	nb := n.Neighbors.Get(m.Port)
	if nb == nil {
		return
	}
	var err error
	switch kind := m.Data[0]; kind {
	case msgActive, msgInactive, msgAdded:
		var signals []signal
		signals, err = decodeSignals(m.Data)
		for _, s := range signals {
			n.apply(kind, s, m.Port)
		}
	case msgTest, msgResult, msgWait:
		var p probe
		if p, err = decodeProbe(m.Data); err == nil && kind == msgTest {
			n.passTest(p, nb, out)
		} else if err == nil {
			n.passBack(kind, p, nb, out)
		}
	}
	if err != nil {
		n.Malformed++
		out.Warnf("ignored a malformed %s from %s on %s", messageNames[m.Data[0]], nb.Name, nb.Interface)
	}
}

// apply is the paper's figure 1 for the events RA, RD and RAd. A signal for an
// undefined circuit, or on another link than the definition's, is discarded.
func (n *node) apply(kind byte, s signal, port proto.Port) {
	c := n.circuits[s.id]
	if c == nil {
		return
	}
	i, ok := c.sideAt(port)
	if !ok || !c.Sides[i].Open {
		return
	}
	switch from := &c.Sides[i]; {
	case kind == msgActive && !from.Reachable:
		from.Reachable, from.Hops, from.End = true, s.hops, s.end
		n.tell(c, 1-i, msgActive)
		n.changed(c)
	case kind == msgInactive:
		n.lose(c, i)
	case kind == msgAdded:
		n.tell(c, i, msgActive)
	}
}

// lose ends the direction that arrives on side i: the events RD and LD.
func (n *node) lose(c *circuit, i int) {
	if s := &c.Sides[i]; s.Reachable {
		n.tell(c, 1-i, msgInactive)
		s.Reachable, s.Hops, s.End = false, 0, ""
		n.changed(c)
	}
}

// tell sends MA or MD out of side i, if the direction that leaves by it is
// reachable.
func (n *node) tell(c *circuit, i int, kind byte) {
	from, nb := &c.Sides[1-i], n.Neighbors.Get(c.Sides[i].Port)
	if !from.Reachable || from.Hops == maxHops || !c.Sides[i].Open || nb == nil {
		return
	}
	s := signal{id: c.Route.ID, hops: from.Hops + 1, end: from.End}
	if c.Route.isEnd() {
		s.end = n.config.Name
	}
	nb.outbox.add(kind, s)
}

// attach points side i at a neighbour, or at nil: the events LA and LD, and each
// half of adding and deleting a definition. fresh means that the neighbour's
// link has just come up, which makes it send its MA unasked.
func (n *node) attach(c *circuit, i int, nb *neighbor, fresh bool) {
	port, open := none, false
	if nb != nil {
		port, open = nb.Port, nb.fault(c.Route.Protect) == causeNone
	}
	s := &c.Sides[i]
	if s.Port == port && s.Open == open {
		return
	}
	n.tell(c, i, msgInactive)
	n.lose(c, i)
	s.Port, s.Open = port, open
	if open && !fresh {
		nb.outbox.add(msgAdded, signal{id: c.Route.ID})
	}
	n.tell(c, i, msgActive)
}
