package zone

// This file is the order in which a node's parts follow a change.

func (n *node) runDue(t turn) {
	for {
		n.catchUp(t)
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
		n.agenda.nextStage(t)
		n.compute(t)
	case taskReview:
		n.cache.review(t)
	case taskWant:
		n.flood.askForMissing(t, &n.maps)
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
	before := n.maps
	n.derive()
	if n.agenda.stage > stageMapping {
		n.peers.announcePart(t, n.maps.inside.leader())
	}
	n.origin.planZoneLSP(t)
	n.flood.markUnreachable(t, &n.maps)
	n.cache.follow(t)
	n.routes.publishAll(t, n.maps.inside != before.inside)
	if refused := n.maps.prefixes.inside.refused + n.maps.prefixes.outside.refused; refused > 0 {
		t.Warnf("ignoring %d prefixes over the limit of %d", refused, n.self.MaxPrefixes)
	}
	n.locator.release(t)
	if before.atlas == nil || before.atlas.digest != n.maps.atlas.digest {
		n.locator.retry(t)
	}
}

func (n *node) derive() {
	m := &n.maps
	if m.inside == nil || n.agenda.outdated >= outdatedInside {
		m.inside = newZoneMap(n.self.ID, n.origin.ownLSP(), &n.flood.nodes, n.peers.table)
		m.prefixes = newPrefixTable(&n.self.Config, m.inside, n.routes.published)
	}
	m.atlas = newAtlas(m.inside, n.place.Zone, &n.flood.zones)
	m.prefixes.addFar(m.inside, m.atlas)
	n.agenda.outdated = outdatedNothing
}
