package demand

import (
	"slices"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/internal/wire"
)

// altersPaths reports whether a route that was right in old may now be wrong.
// The loss of a part that hung on one node is left for the next packet to find,
// as in the paper. That of a prefix alone is not, as its old routes still deliver.
func (v *view) altersPaths(old *view) bool {
	bereft := 0
	for _, now := range v.nodes {
		at, known := old.index[now.id]
		if !known || now.lists != old.nodes[at].lists {
			return true
		}
		arcs := now.arcs
		for _, was := range old.nodes[at].arcs {
			var survives bool
			if was.to, survives = v.index[old.nodes[was.to].id]; !survives {
				continue
			}
			if len(arcs) == 0 || arcs[0] != was {
				return true
			}
			arcs = arcs[1:]
		}
		if len(now.arcs) < len(old.nodes[at].arcs) {
			bereft++
		}
		if len(arcs) > 0 || bereft > 1 {
			return true
		}
	}
	return v.movesPrefixes(old)
}

func (v *view) movesPrefixes(old *view) bool {
	for p, owners := range v.owners {
		if !slices.EqualFunc(owners, old.owners[p], func(a, b int32) bool { return v.nodes[a].id == old.nodes[b].id }) {
			return true
		}
	}
	remains := func(owner int32) bool {
		_, reached := v.index[old.nodes[owner].id]
		return reached
	}
	for p, owners := range old.owners {
		if v.owners[p] == nil {
			if _, covered := cidr.Longest(v.owners, p.Addr()); covered || slices.ContainsFunc(owners, remains) {
				return true
			}
		}
	}
	return false
}

func (m *manager) notify(t turn) {
	v := m.topology(t)
	m.Timers.Stop(taskNotice)
	m.Rested = m.rebuild
	if !m.Owed {
		return
	}
	if !m.settled(t) {
		m.Timers.Set(taskNotice, m.Settled)
		return
	}
	m.Owed = false
	m.Rested += perClient * time.Duration(len(m.Clients))
	for _, id := range sorted.Keys(m.Clients) {
		if at, reached := v.index[id]; reached {
			m.sendNotice(t, v, at)
		}
	}
}

func (m *manager) sendNotice(t turn, v *view, to int32) {
	enclaves := v.enclaves[to]
	for part := 0; part == 0 || part*perNotice < len(enclaves) && v.nodes[to].extended; part++ {
		var w wire.Writer
		m.stampNow(t).write(&w)
		notice{enclaves: share(enclaves, part, perNotice), after: part * perNotice}.write(&w)
		m.post.deliver(t, envelope{kind: kindNotice, trail: v.trail(to), node: v.nodes[to].id, body: w})
	}
}
