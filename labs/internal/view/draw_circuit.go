package view

import (
	"slices"

	"keiro/internal/sorted"
)

type circuitReport struct {
	Circuits []struct {
		ID          uint32
		Role, State string
		Preference  uint32
		Links       []struct{ Interface string }
		Carry       []struct{ State string }
	}
}

// circuitLine is a circuit as all its nodes together see it.
type circuitLine struct {
	ID   uint32 `json:"id"`
	Ends []int  `json:"ends"`
	// State is "carrying" if an end steers traffic into it, else "standby" while
	// it is active, else "inactive".
	State string `json:"state"`
	Links []int  `json:"links"`

	preference uint32
}

func (s *sketch) drawCircuits() {
	s.Circuits = s.circuits()
	s.say("A circuit is a path pinned by hand, whose ends know whether it works.")
	if len(s.Circuits) == 0 {
		s.say("There is none yet. Pick two routers and pin one, and then a second as its standby.")
	}
}

func (s *sketch) circuits() (list []circuitLine) {
	lines := map[uint32]*circuitLine{}
	for i, r := range askAll[circuitReport](s) {
		if r == nil {
			continue
		}
		for _, c := range r.Circuits {
			line := lines[c.ID]
			if line == nil {
				line = &circuitLine{ID: c.ID, State: "standby", Ends: []int{}, Links: []int{}}
				lines[c.ID] = line
			}
			if c.Role == "end" {
				line.Ends, line.preference = append(line.Ends, i), max(line.preference, c.Preference)
			}
			if c.State != "active" {
				line.State = "inactive"
			} else if line.State == "standby" && slices.Contains(c.Carry, struct{ State string }{"steered"}) {
				line.State = "carrying"
			}
			for _, k := range c.Links {
				for _, arc := range s.arcs[i] {
					if s.iface(arc.Link, i) == k.Interface && !slices.Contains(line.Links, arc.Link) {
						line.Links = append(line.Links, arc.Link)
					}
				}
			}
		}
	}
	for _, id := range sorted.Keys(lines) {
		list = append(list, *lines[id])
	}
	return list
}
