package zone

// This file is the order in which a node's parts follow a change.

func (n *node) runDue(t turn) {
	for {
		n.catchUp(t)
		if n.order.advance(t) {
			n.routes.publishAll(t, true)
		}
		next, ok := n.agenda.tasks.Pop(t.now)
		if !ok {
			break
		}
		n.run(t, next)
	}
	n.locator.expire(t)
	n.cache.expire(t)
}

func (n *node) run(t turn, next task) {
	switch next {
	case taskCompute: // runDue catches up after every task.
	case taskNodeLSP:
		n.origin.sendNodeLSP(t)
	case taskZoneLSP:
		n.origin.sendZoneLSP(t)
	case taskStage:
		n.agenda.nextStage(t, n.peers.slowest)
		n.compute(t)
	case taskReview:
		n.cache.review(t)
	case taskOrder:
		n.order.Held = nil
		n.routes.publishAll(t, true)
	case taskWant:
		n.flood.askForMissing(t, &n.tables)
	case taskCollect:
		n.flood.collect(t)
	}
}

// catchUp computes the tables if they are outdated and it is not too soon.
func (n *node) catchUp(t turn) {
	if n.agenda.mayCompute(t) {
		n.compute(t)
	}
}

// compute derives the tables from the databases, and acts on what changed.
func (n *node) compute(t turn) {
	before := n.tables
	n.derive()
	if n.tables.inside != before.inside {
		n.order.follow(t, &before)
	}
	if n.tables.prefixes.filtered != before.prefixes.filtered {
		n.agenda.ownLinksChanged(t, 0)
	}
	if n.agenda.stage > stageMapping {
		n.peers.announcePart(t, n.tables.inside.leader())
	}
	n.origin.planZoneLSP(t)
	n.flood.markUnreachable(t, &n.tables)
	n.cache.follow(t)
	n.routes.publishAll(t, n.tables.inside != before.inside)
	if refused := n.tables.prefixes.inside.refused + n.tables.prefixes.outside.refused; refused > 0 {
		t.Warnf("ignoring %d prefixes over the limit of %d", refused, n.self.MaxPrefixes)
	}
	n.locator.release(t)
	if before.atlas == nil || before.atlas.digest != n.tables.atlas.digest {
		n.locator.retry(t)
	} else if before.atlas.drains != n.tables.atlas.drains {
		n.locator.doubt()
	}
}

func (n *node) derive() {
	m := &n.tables
	if m.inside == nil || n.agenda.outdated >= outdatedInside {
		m.inside = newZoneMap(n.self.ID, n.origin.ownLSP(), &n.flood.nodes, n.peers.table)
		m.prefixes = newPrefixTable(&n.self.Config, m.inside, n.peers.table, n.routes.published)
	}
	m.atlas = newAtlas(m.inside, n.place.Zone, &n.flood.zones)
	m.prefixes.addFar(m.inside, m.atlas)
	n.agenda.outdated = outdatedNothing
}
