package view

import (
	"net/netip"

	"keiro/labs/internal/lab"
)

type babelReport struct {
	Interfaces []struct {
		Name    string
		Address netip.Addr
	}
	Destinations []struct {
		Prefix netip.Prefix
		Routes []struct {
			Neighbor        netip.Addr
			Interface, Role string
		}
	}
}

// drawBabel draws every router's next hop and backup towards one destination, as
// a distance vector knows no whole path.
func (s *sketch) drawBabel() {
	target := s.to
	if target == none {
		target = s.from
	}
	if target == none || !s.Nodes[target].Addr(lab.AnyFamily).IsValid() {
		s.say("Select a router to see how the others reach it.")
		return
	}
	addr, reports := s.Nodes[target].Addr(lab.AnyFamily), askAll[babelReport](s)
	strokes := map[string]*stroke{"backup": s.stroke("dashed", "feasible backup, ready in the kernel"), "selected": s.stroke("thin", "next hop towards "+s.name(target))}
	strokes["backup"].Arrows, strokes["selected"].Arrows = true, true
	counts := map[string]int{}
	for node, report := range reports {
		if report == nil {
			continue
		}
		// They are sorted, so the last that holds the address is the longest.
		longest := none
		for i, d := range report.Destinations {
			if d.Prefix.Contains(addr) {
				longest = i
			}
		}
		if longest == none {
			continue
		}
		for _, r := range report.Destinations[longest].Routes {
			if strokes[r.Role] != nil {
				counts[r.Role]++
				strokes[r.Role].add(s.babelHop(node, r.Interface, r.Neighbor, reports))
			}
		}
	}
	s.say("Each router knows only its neighbours' distances. Towards %s, keiro has a next hop at %s, and a backup that cannot loop at %d.",
		s.name(target), lab.Count(counts["selected"], "router"), counts["backup"])
}

// babelHop follows an interface, and across a LAN goes on to the router with the address.
func (s *sketch) babelHop(from int, iface string, neighbor netip.Addr, reports []*babelReport) []step {
	for _, arc := range s.arcs[from] {
		if s.iface(arc.Link, from) != iface {
			continue
		}
		steps := []step{{arc.Link, from}}
		for _, onward := range s.arcs[arc.To] {
			if s.Nodes[arc.To].Kind != lab.LAN || reports[onward.To] == nil {
				continue
			}
			for _, i := range reports[onward.To].Interfaces {
				if i.Address == neighbor && i.Name == s.iface(onward.Link, onward.To) {
					steps = append(steps, step{onward.Link, arc.To})
				}
			}
		}
		return steps
	}
	return nil
}
