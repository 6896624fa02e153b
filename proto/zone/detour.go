package zone

import (
	"net/netip"
	"slices"

	"keiro/proto/internal/filter"
)

// This file leads traffic round the nodes whose prefix lists refuse it.

const (
	// maxDetours bounds the sets of refusing members that get a search of their own.
	maxDetours = 32
	// maxPartFilters bounds the filters of one zone LSP.
	maxPartFilters = 16
)

// detours finds the routes to prefixes that some members refuse. A node with a
// route then leads only to nodes that have one too.
type detours struct {
	inside *zoneMap
	peers  peerTable
	found  map[filter.Refusal]*ways
}

// to returns the ways that traffic to a prefix may take. Members must ask in the
// same order, so that they all reach the bound at the same prefix.
func (d *detours) to(p netip.Prefix) *ways {
	m := d.inside
	refusal := m.filters.Refusal(p, p)
	// A released member takes the shortest way whatever the others do.
	if refusal == "" || !m.extended || d.found[refusal] == nil && len(d.found) == maxDetours {
		return &m.ways
	}
	if d.found[refusal] == nil {
		arcs := slices.Clone(m.arcs)
		for i := 1; i < len(arcs); i++ {
			if refusal.By(m.members[i].filter) {
				arcs[i] = nil
			}
		}
		if d.found == nil {
			d.found = map[filter.Refusal]*ways{}
		}
		d.found[refusal] = new(m.findWays(arcs, d.peers))
	}
	return d.found[refusal]
}

// lists sums up the prefix lists of a part's members, for other parts.
type lists struct {
	// filters is sorted.
	filters []filter.Filter
	// all says that every member has one of them.
	all bool
}

func (m *zoneMap) partLists(lsps []*nodeLSP) lists {
	var l lists
	open := false
	for i, lsp := range lsps {
		switch {
		case m.members[i].part != m.leader():
		case lsp.filter == "":
			open = true
		default:
			l.filters = append(l.filters, lsp.filter)
		}
	}
	slices.Sort(l.filters)
	l.filters = slices.Compact(l.filters)
	return lists{l.filters[:min(len(l.filters), maxPartFilters)], !open && len(l.filters) <= maxPartFilters}
}

// barrier is how a part stands to the traffic of a prefix. A label crosses a node
// that has no route, so only a part that denies it throughout is closed.
type barrier uint8

const (
	barrierNone barrier = iota
	// barrierShunned is for a part in which some member refuses the prefix.
	barrierShunned
	barrierClosed
)

func (p *part) barrier(prefix netip.Prefix) barrier {
	if len(p.lists.filters) == 0 {
		return barrierNone
	}
	if p.decoded == nil {
		for _, f := range p.lists.filters {
			p.decoded = append(p.decoded, f.Lists())
		}
	}
	switch {
	case p.lists.all && !slices.ContainsFunc(p.decoded, func(l *filter.Lists) bool { return !l.Denies(prefix) }):
		return barrierClosed
	case slices.ContainsFunc(p.decoded, func(l *filter.Lists) bool { return l.Refuses(prefix) }):
		return barrierShunned
	}
	return barrierNone
}

// barriers holds a barrier for each part of an atlas, or is empty if there is none.
type barriers string

func (b barriers) at(part int) barrier {
	if b == "" {
		return barrierNone
	}
	return barrier(b[part])
}

func (a *atlas) barriers(prefix netip.Prefix) barriers {
	var all []byte
	for i := range a.parts {
		if b := a.parts[i].barrier(prefix); b != barrierNone {
			if all == nil {
				all = make([]byte, len(a.parts))
			}
			all[i] = byte(b)
		}
	}
	return barriers(all)
}

// worstBarrier returns the worst between the ends of a path.
func (a *atlas) worstBarrier(prefix netip.Prefix, zones []step) (worst barrier) {
	for _, s := range zones[1 : len(zones)-1] {
		if i, ok := a.index[s.Part]; ok {
			worst = max(worst, a.parts[i].barrier(prefix))
		}
	}
	return worst
}
