package demand

import "keiro/proto/internal/filter"

// reporter tells the manager this node's links, prefixes and filter, and repeats
// that until the receipt arrives.
type reporter struct {
	Boot, Serial uint64
	Changed      bool
	// Timers runs while a receipt is awaited.
	Timers timers
	Tries  int
	// Heard says that a receipt has come since the cold start.
	Heard bool

	self    *settings
	ports   *ports
	manager uplink
}

func (r *reporter) send(t turn) {
	again := r.Timers.Rings(taskReport, t.now)
	if !r.manager.reachable() {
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
	r.Timers.Set(taskReport, t.now+r.manager.timeout(r.Tries))

	links := make([]link, len(*r.ports))
	for i, nb := range *r.ports {
		links[i] = link{To: nb.ID, ID: nb.Link, Port: nb.Port, Cost: nb.Cost}
	}
	parts := min(max(len(links)-1, len(r.self.Announce)-1, 0)/perPart+1, maxParts)
	parts = max(parts, (len(r.self.filter)-1)/filterPerPart+1)
	for part := range parts {
		r.manager.tell(t, kindReport, report{
			Edition: edition{Boot: r.Boot, Serial: r.Serial}, Part: part, Parts: parts, Name: r.self.Name,
			Links: share(links, part, perPart), Prefixes: share(r.self.Announce, part, perPart),
			Extended: true, Filter: filter.Filter(share([]byte(r.self.filter), part, filterPerPart)),
		}.encode())
	}
}

func share[T any](all []T, part, size int) []T {
	return all[min(part*size, len(all)):min((part+1)*size, len(all))]
}

// receipted learns which report the manager holds. One from before a restart
// may have a higher serial, which the node then outbids.
func (r *reporter) receipted(t turn, held edition) {
	switch {
	case held == edition{Boot: r.Boot, Serial: r.Serial}:
		r.Timers.Stop(taskReport)
	case held.Boot != r.Boot && held.Serial >= r.Serial:
		r.Serial = held.Serial + 1
		if r.Heard { // No restart explains it.
			t.Warnf("another node reports to the manager with this node's id, %v; give each node its own", r.self.ID)
			r.Timers.By(taskReport, t.now+r.manager.timeout(r.Tries))
		} else {
			r.Timers.Set(taskReport, t.now)
		}
	default:
		return
	}
	r.Heard = true
}
