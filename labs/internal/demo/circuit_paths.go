package demo

import (
	"slices"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
)

// ways is two paths between two routers, and a link to cut on the first.
type ways struct {
	from, to int
	// backup is nil if no link of pinned has a way round.
	pinned, backup []plan.Arc
	cut            int
}

// longestWay keeps a circuit within what a trace follows, and a reader too.
const longestWay = 12

// chooseWays picks two of the routers, far apart and if possible with a backup.
// The pinned path is the long way round, which no other protocol would take. It
// is nil if no two routers are connected.
func chooseWays(p *plan.Plan, routers []lab.Node) (best ways) {
	g := p.Graph()
	runs := make([]bool, len(g))
	for _, n := range routers {
		runs[n.Index] = true
	}
	for i := range g {
		g[i] = slices.DeleteFunc(g[i], func(a plan.Arc) bool { return !runs[i] || !runs[a.To] })
	}
	// Each try costs a search, so a large lab gets only the pairs of a few routers.
	const triesPerRouter = 32
	for _, to := range routers {
		funnel, tries := g.Toward(to.Index), 0
		for _, from := range routers {
			short := funnel.From(from.Index)
			if short == nil || len(short) > longestWay || !canPing(from, to) ||
				best.backup != nil && len(short) <= len(best.backup) || tries == triesPerRouter {
				continue
			}
			tries++
			w := ways{from: from.Index, to: to.Index, pinned: avoiding(g, short).Toward(to.Index).From(from.Index), backup: short}
			if w.cut = spareLink(w.pinned, short); w.cut >= 0 && len(w.pinned) <= 2*longestWay {
				best = w
			} else if best.backup == nil && len(short) > len(best.pinned) {
				best = ways{from: from.Index, to: to.Index, pinned: short, cut: short[len(short)/2].Link}
			}
		}
	}
	return best
}

func canPing(a, b lab.Node) bool {
	return slices.ContainsFunc(lab.Families, func(f lab.Family) bool {
		return a.Addr(f).IsValid() && b.Addr(f).IsValid() && a.Addr(f) != b.Addr(f)
	})
}

func crosses(path []plan.Arc, link int) bool {
	return slices.ContainsFunc(path, func(a plan.Arc) bool { return a.Link == link || a.ToLink == link })
}

// avoiding returns a graph in which a path's links are the last resort.
func avoiding(g plan.Graph, path []plan.Arc) plan.Graph {
	dearer := make(plan.Graph, len(g))
	for i, arcs := range g {
		dearer[i] = slices.Clone(arcs)
		for k, a := range arcs {
			if crosses(path, a.Link) && crosses(path, a.ToLink) {
				dearer[i][k].Cost += 1 << 30
			}
		}
	}
	return dearer
}

// spareLink returns the middle one of the links that only path has, or -1.
func spareLink(path, other []plan.Arc) int {
	var links []int
	for _, a := range path {
		if !crosses(other, a.Link) {
			links = append(links, a.Link)
		}
	}
	if links == nil {
		return -1
	}
	return links[len(links)/2]
}
