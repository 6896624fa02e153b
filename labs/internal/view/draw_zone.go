package view

import (
	"net/netip"
	"slices"
	"strings"

	"keiro/internal/sorted"
)

// zonePart is a connected part of a zone.
type zonePart struct{ Zone, Part string }

type zoneReport struct {
	zonePart
	Position     []float64
	Members      []struct{ ID, Name string }
	Destinations []struct {
		Prefix netip.Prefix
		Backup string
		Shared []string
		Paths  []zonePath
	}
}

type zonePath struct {
	Role, State string
	Zones       []zonePart
	// Gateways holds the ids of both ends of each crossing, if they are fixed.
	Gateways []string
}

// drawZones draws the zones, and the source's paths to the destination.
func (s *sketch) drawZones() {
	reports := askAll[zoneReport](s)
	zones, members, byID := make([]string, len(reports)), map[string][]int{}, map[string]int{}
	for i, r := range reports {
		if r == nil {
			continue
		}
		key := r.Zone + "\x00" + r.Part
		zones[i], members[key] = r.Zone, append(members[key], i)
		for _, m := range r.Members {
			byID[m.ID] = s.find(m.Name)
		}
		if len(r.Position) == 2 {
			s.server.places.move(i, point(r.Position))
		}
	}
	for _, key := range sorted.Keys(members) {
		s.Regions = append(s.Regions, region{zones[members[key][0]], members[key]})
	}
	s.say("A router knows every link in its own zone, and beyond it only which zones touch.")
	switch {
	case s.from == none || s.to == none || reports[s.from] == nil:
		s.say("Follow packets between two zones to see a main and a backup path.")
	case reports[s.to] != nil && reports[s.to].zonePart == reports[s.from].zonePart:
		s.say("These two share a zone, so they need no zone path.")
	default:
		s.drawZonePaths(reports[s.from], zones, byID)
	}
}

func (s *sketch) drawZonePaths(source *zoneReport, zones []string, byID map[string]int) {
	for _, d := range source.Destinations {
		if !s.leadsToDestination(d.Prefix) {
			continue
		}
		for _, p := range d.Paths {
			style := map[string]string{"active": "bold", "ready": "dashed", "broken": "broken"}[p.State]
			way := s.zoneWay(p, zones, byID)
			s.stroke(style, p.Role+" path, "+p.State).add(way)
			if p.State == "active" && !s.carries(way) {
				s.say("The path in use names a link that is cut, and the zone there may cross by another.")
			}
		}
		switch d.Backup {
		case "disjoint":
			s.say("The backup shares no zone on the way with the path in use.")
		case "partial":
			s.say("No backup is disjoint: this one shares zone %s.", strings.Join(d.Shared, " and "))
		default:
			s.say("There is no backup path to %s.", s.name(s.to))
		}
		return
	}
	s.say("%s has no path to %s.", s.name(s.from), s.name(s.to))
}

// zoneWay lays a path on the links. A path fixes only its zones and perhaps its
// gateways, and between those a packet takes the shortest way.
func (s *sketch) zoneWay(p zonePath, zones []string, byID map[string]int) (steps []step) {
	var traced []step
	s.server.flow.with(func(f *flowState) { traced = f.Steps })
	if len(p.Gateways) == 0 {
		return s.shortest(s.from, s.to, wishes{liked: traced, pass: func(node int) bool {
			return zones[node] == zones[s.from] || slices.ContainsFunc(p.Zones, func(z zonePart) bool { return z.Zone == zones[node] })
		}})
	}
	stops := []int{s.from}
	for _, id := range p.Gateways {
		if node, known := byID[id]; known && node != none {
			stops = append(stops, node)
		}
	}
	stops = append(stops, s.to)
	for i := 1; i < len(stops); i++ {
		if a, b := stops[i-1], stops[i]; zones[a] == zones[b] {
			steps = append(steps, s.shortest(a, b, wishes{liked: traced, pass: func(node int) bool { return zones[node] == zones[a] }})...)
		} else {
			steps = append(steps, s.hop(a, b, "")...)
		}
	}
	return steps
}
