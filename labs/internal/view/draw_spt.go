package view

import (
	"net/netip"
	"strings"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
)

type sptReport struct {
	Destinations []struct {
		Prefix       netip.Prefix
		Cost         uint64
		Path, Backup []string
	}
}

// drawSPT draws one router's shortest paths.
func (s *sketch) drawSPT() {
	if !s.runs(s.from, s.protocol) {
		s.say("Select a running router to see its shortest paths.")
		return
	}
	report := ask[sptReport](s, s.from)
	if report == nil {
		s.silent++
		return
	}
	tree := s.stroke("thin", "shortest paths from "+s.name(s.from))
	s.say("Each router knows a whole shortest path to every other.")
	costs := map[int]uint64{s.from: 0}
	for _, d := range report.Destinations {
		if len(d.Path) > 0 {
			costs[s.find(d.Path[len(d.Path)-1])] = d.Cost
		}
		tree.add(s.along(d.Path))
		if !s.leadsToDestination(d.Prefix) {
			continue
		}
		if len(d.Backup) == 0 {
			s.say("The one to %s costs %d.", s.name(s.to), d.Cost)
			continue
		}
		s.say("The one to %s costs %d, with a backup ready by %s.", s.name(s.to), d.Cost, strings.Join(d.Backup, " or "))
		backup := s.stroke("dashed", "backup first hop")
		for _, next := range d.Backup {
			backup.add(s.hop(s.from, s.find(next), ""))
		}
	}
	s.addEqualPaths(tree, costs)
}

// addEqualPaths adds each hop that reaches a router at the cost of its reported
// path, of which the report names only one.
func (s *sketch) addEqualPaths(tree *stroke, costs map[int]uint64) {
	for from, arcs := range s.arcs {
		for _, arc := range arcs {
			next := []plan.Arc{arc}
			if s.Nodes[arc.To].Kind == lab.LAN {
				next = s.arcs[arc.To]
			}
			for _, a := range next {
				here, reached := costs[from]
				if way := s.hop(from, a.To, s.iface(arc.Link, from)); reached && s.runs(a.To, s.protocol) && here+uint64(arc.Cost) == costs[a.To] && s.carries(way) {
					tree.add(way)
				}
			}
		}
	}
}

func (s *sketch) leadsToDestination(p netip.Prefix) bool {
	return s.to != none && p.Contains(s.address)
}
