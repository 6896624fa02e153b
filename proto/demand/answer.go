package demand

import (
	"slices"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/wire"
	"keiro/proto"
)

// keepSearches is how long after the last check its searches are kept.
const keepSearches = 200 * time.Millisecond

// queried answers a query (section 3.3 (2)). The path starts at the asker,
// whether or not that lies on the source's shortest path.
func (m *manager) queried(t turn, e envelope, f flow) {
	v := m.topology(t)
	asker, reached := v.index[e.node]
	if !reached { // The reports that connect the asker will bring it a notice.
		m.enrol(e.node)
		return
	}
	to := v.target(f.dst)
	a := answer{dst: f.dst, path: path{prefix: to.block}}
	if len(to.owners) > 0 {
		a.path = m.pathTo(v.search(to, false), asker, a.path)
	}
	if len(a.hops) == 0 && !m.settled(t) {
		m.postpone(e.node)
		return
	}
	m.enrol(e.node)
	if back := v.target(f.src); len(a.hops) > 0 && !v.uneven && back.refusal == "" && slices.Equal(back.owners, []int32{asker}) {
		a.back = back.block
	}
	var w wire.Writer
	m.stampNow(t).write(&w)
	a.write(&w)
	m.post.deliver(t, e.reply(kindAnswer, w))
}

// pathTo fills in a shortest path, and enrols the nodes that will hold it.
func (m *manager) pathTo(s *search, from int32, p path) path {
	p.hops, p.owner = s.path(from)
	for _, h := range p.hops {
		m.enrol(h.to)
	}
	return p
}

func (m *manager) checked(t turn, e envelope, c check) {
	if len(c.claims) == 0 {
		// A client that has been given a path since the notice stays one.
		if m.Clients[e.node] < c.version {
			delete(m.Clients, e.node)
		}
		return
	}
	v := m.topology(t)
	asker, reached := v.index[e.node]
	if !reached {
		m.enrol(e.node)
		return
	}
	m.enrol(e.node)
	m.Timers.Set(taskDiscard, t.now+keepSearches)
	var rulings wire.Writer
	count := 0
	for _, claim := range c.claims {
		if len(rulings) > maxBody-maxHops*17-2*wire.MaxName {
			break
		}
		m.rule(t, v, asker, claim).write(&rulings)
		count++
	}
	var w wire.Writer
	m.stampNow(t).write(&w)
	w.Uint(c.serial)
	w.Uint(uint64(count))
	m.post.deliver(t, e.reply(kindVerdict, append(w, rulings...)))
}

// rule keeps a route whose next hop lies on any shortest path, so that equal
// paths do not trade flows.
func (m *manager) rule(t turn, v *view, asker int32, c claim) ruling {
	to := v.target(c.Prefix.Addr())
	divided := !cidr.Within(c.Prefix, to.block) // Part of the range now belongs to another node.
	if lost := divided || len(to.owners) == 0; !m.settled(t) && (lost || c.Port != proto.Local || to.refusal != "") {
		m.postpone(v.nodes[asker].id)
		return ruling{kind: ruleLater}
	} else if lost {
		return ruling{kind: ruleDrop, gone: !divided}
	}
	s := v.search(to, true)
	if cost, ok := s.shortestBy(asker, c.Port); ok {
		return ruling{kind: ruleKeep, cost: cost}
	}
	p := m.pathTo(s, asker, path{prefix: c.Prefix})
	if len(p.hops) == 0 {
		return ruling{kind: ruleDrop, gone: !slices.Contains(to.owners, asker)}
	}
	released := func(h hop) bool { return !v.nodes[v.index[h.to]].extended }
	return ruling{kind: ruleMove, path: p, ordered: !slices.ContainsFunc(p.hops, released)}
}
