package view

import (
	"net/netip"
	"strings"

	"keiro/labs/internal/lab"
)

type sptReport struct {
	Destinations []struct {
		Prefix       netip.Prefix
		Cost         uint64
		Path, Backup []string
	}
}

// drawSPT draws one router's tree of shortest paths.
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
	for _, d := range report.Destinations {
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
}

func (s *sketch) leadsToDestination(p netip.Prefix) bool {
	return s.to != none && p.Contains(s.Nodes[s.to].Addr(lab.AnyFamily))
}
