package view

import "keiro/labs/internal/lab"

type compactReport struct {
	State, Parent string
	HeavyChild    string `json:"heavy_child"`
	Neighbors     []struct{ Name, Interface, Role string }
	Records       []struct{ For, Inner, Outer string } `json:"recovery_records"`
	Detours       []struct{}
}

// drawCompact draws the tree, its heavy paths and its recovery links.
func (s *sketch) drawCompact() {
	reports := askAll[compactReport](s)
	recovery := s.stroke("dashed", "recovery link, for when a tree link fails")
	light, heavy := s.stroke("thin", "light link of the tree"), s.stroke("bold", "heavy path")
	unlabelled, detours := 0, 0
	for i, r := range reports {
		if r == nil {
			continue
		}
		if r.State != "labelled" {
			unlabelled++
		} else if r.Parent == "" {
			s.Badges = append(s.Badges, badge{i, "root"})
		}
		for _, n := range r.Neighbors {
			switch parent := s.find(n.Name); {
			case n.Role != "parent" || parent == none:
			case reports[parent] != nil && reports[parent].HeavyChild == s.name(i):
				heavy.add(s.hop(i, parent, n.Interface))
			default:
				light.add(s.hop(i, parent, n.Interface))
			}
		}
		for _, record := range r.Records {
			// One order, so that a link which serves both its ends is drawn once.
			if a, b := s.find(record.Inner), s.find(record.Outer); record.For == "self" {
				recovery.add(s.hop(min(a, b), max(a, b), ""))
			}
		}
		if len(r.Detours) > 0 {
			detours++
		}
	}
	s.say("A router's label is its place in this tree. A heavy path follows the child with the largest subtree, and only light links lengthen a label.")
	if unlabelled > 0 {
		s.say("Waiting for a label: %s.", lab.Count(unlabelled, "router"))
	}
	if detours > 0 {
		s.say("Holding a detour round a failed link: %s.", lab.Count(detours, "router"))
	}
}
