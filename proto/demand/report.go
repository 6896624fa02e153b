package demand

// reporting is the state of this node's own report, which is repeated until
// the manager's receipt for it arrives.
type reporting struct {
	Boot, Serial uint64
	Changed      bool
	// Due is on while a receipt is awaited.
	Due   alarm
	Tries int
	// Heard says that a receipt has come since the cold start.
	Heard bool
}

func (n *node) sendReport() {
	r := &n.Report
	again := r.Due.rings(n.now)
	if !n.Tree.Rank.attached() {
		r.Changed = r.Changed || again
		return
	}
	if r.Changed {
		r.Changed, r.Tries = false, 0
		r.Serial++
	} else if !again {
		return
	}
	r.Tries++
	r.Due.set(n.retryAt(r.Tries))

	links := make([]link, len(n.Ports))
	for i, a := range n.Ports {
		links[i] = link{To: a.ID, ID: a.Link, Port: a.Port, Cost: a.Cost}
	}
	parts := min(max(len(links)-1, len(n.config.Announce)-1, 0)/perPart+1, maxParts)
	for part := range parts {
		n.tellManager(kindReport, report{
			Edition: edition{Boot: r.Boot, Serial: r.Serial}, Part: part, Parts: parts, Name: n.config.Name,
			Links: share(links, part), Prefixes: share(n.config.Announce, part),
		}.encode())
	}
}

func share[T any](all []T, part int) []T {
	return all[min(part*perPart, len(all)):min((part+1)*perPart, len(all))]
}

// receipted learns which report the manager holds. One from before a restart
// may have a higher serial, which the node then outbids.
func (n *node) receipted(held edition) {
	r := &n.Report
	switch {
	case held == edition{Boot: r.Boot, Serial: r.Serial}:
		r.Due.stop()
	case held.Boot != r.Boot && held.Serial >= r.Serial:
		r.Serial = held.Serial + 1
		if r.Heard { // No restart explains it.
			n.out.Warnf("another node reports to the manager with this node's id, %v; give each node its own", n.config.ID)
			r.Due.by(n.retryAt(r.Tries))
		} else {
			r.Due.set(n.now)
		}
	default:
		return
	}
	r.Heard = true
}
