package zone

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"keiro/internal/columns"
	"keiro/internal/sorted"
	"keiro/proto"
)

type counters struct {
	// NodeLSPs and ZoneLSPs count each LSP once, when this node floods it.
	NodeLSPs   uint64 `json:"node_lsps"`
	ZoneLSPs   uint64 `json:"zone_lsps"`
	Requests   uint64 `json:"location_requests"`
	Unanswered uint64 `json:"unanswered_lookups"`
	Returned   uint64 `json:"returned_packets"`
	Switches   uint64 `json:"switches_to_backup"`
	Moves      uint64 `json:"zone_changes"`
	Malformed  uint64 `json:"ignored_messages"`
}

type placeReport struct {
	Zone     string    `json:"zone"`
	Position []float64 `json:"position,omitempty"`
	Size     float64   `json:"size,omitempty"`
}

type status struct {
	placeReport
	Part         proto.NodeID        `json:"part"`
	Mode         string              `json:"mode"`
	Members      []memberReport      `json:"members"`
	Zones        []partReport        `json:"zones"`
	Destinations []destinationReport `json:"destinations"`
	Counters     counters            `json:"counters"`
}

type memberReport struct {
	ID   proto.NodeID `json:"id"`
	Name string       `json:"name"`
	Cost uint64       `json:"cost"`
	// Borders holds the zones to which the member is a gateway.
	Borders []string `json:"borders"`
}

type partReport struct {
	step
	Neighbors []step `json:"neighbors"`
}

type destinationReport struct {
	Prefix netip.Prefix `json:"prefix"`
	Node   proto.NodeID `json:"node"`
	Name   string       `json:"name"`
	Idle   bool         `json:"idle"`
	// Backup is "disjoint", "partial" or "none", and Shared holds the zones that
	// a partial one has in common with the path in use.
	Backup string       `json:"backup"`
	Shared []string     `json:"shared"`
	Paths  []pathReport `json:"paths"`
}

type pathReport struct {
	// Role is "main" or "backup", and State is "active", "ready" or "broken".
	Role     string         `json:"role"`
	State    string         `json:"state"`
	Cost     uint64         `json:"cost"`
	Zones    []step         `json:"zones"`
	Gateways []proto.NodeID `json:"gateways,omitempty"`
}

func (p place) report() placeReport { return placeReport{p.Zone, p.Position, p.Size} }

// Status implements proto.Protocol.
func (n *node) Status() proto.Report {
	s := &status{
		placeReport: n.place.report(), Part: n.tables.inside.leader(), Mode: modeNames[n.self.options.mode()],
		Members: n.tables.inside.memberReports(), Destinations: []destinationReport{}, Counters: n.counts,
	}
	for _, p := range n.tables.atlas.parts {
		var next []int
		for _, e := range p.edges {
			next = append(next, e.to)
		}
		s.Zones = append(s.Zones, partReport{step{p.zone, p.id}, n.tables.atlas.steps(next)})
	}
	slices.SortFunc(s.Zones, func(a, b partReport) int { return cmp.Or(cmp.Compare(a.Zone, b.Zone), cmp.Compare(a.Part, b.Part)) })
	for _, prefix := range sorted.Prefixes(n.cache.destinations.Values) {
		s.Destinations = append(s.Destinations, n.cache.report(prefix, n.cache.destinations.Values[prefix]))
	}
	return s
}

func (m *zoneMap) memberReports() []memberReport {
	reports := make([]memberReport, len(m.members))
	for i, who := range m.members {
		reports[i] = memberReport{who.ID, who.Name, m.cost[i], []string{}}
	}
	for _, part := range m.neighbors {
		for _, c := range m.crossings[part] {
			if r := &reports[c.gateway]; !slices.Contains(r.Borders, c.Zone) {
				r.Borders = append(r.Borders, c.Zone)
			}
		}
	}
	reports = slices.DeleteFunc(reports, func(r memberReport) bool { return m.members[m.index[r.ID]].part != m.leader() })
	slices.SortStableFunc(reports, func(a, b memberReport) int { return cmp.Or(cmp.Compare(a.Cost, b.Cost), cmp.Compare(a.Name, b.Name)) })
	return reports
}

func (c *cache) report(prefix netip.Prefix, d *destination) destinationReport {
	cover, shared := c.cover(d)
	r := destinationReport{Prefix: prefix, Node: d.Owner.ID, Name: d.Owner.Name, Idle: d.Idle, Backup: coverNames[cover], Shared: []string{}}
	for _, s := range shared {
		r.Shared = append(r.Shared, s.Zone)
	}
	for i, p := range d.Paths {
		report := pathReport{Role: "backup", State: "broken", Cost: p.Cost, Zones: p.Zones, Gateways: p.Gateways}
		if i == 0 {
			report.Role = "main"
		}
		if i == d.Active {
			report.State = "active"
		} else if d.Active >= 0 && c.usable(p) {
			report.State = "ready"
		}
		r.Paths = append(r.Paths, report)
	}
	return r
}

func (r *destinationReport) backupText() string {
	switch r.Backup {
	case "disjoint":
		return "a disjoint backup is ready"
	case "partial":
		return "no disjoint backup; the nearest shares zone " + strings.Join(r.Shared, " and ")
	}
	return "no backup"
}

func zoneNames(steps []step) string { return joinZones(steps, " > ") }

func joinZones(steps []step, separator string) string {
	names := make([]string, len(steps))
	for i, s := range steps {
		names[i] = s.Zone
	}
	return strings.Join(names, separator)
}

func (r placeReport) Text() string {
	if r.Position == nil {
		return fmt.Sprintf("zone %s\n", r.Zone)
	}
	return fmt.Sprintf("zone %s, at (%g, %g) in squares of %g\n", r.Zone, r.Position[0], r.Position[1], r.Size)
}

func (s *status) Text() string {
	var members, zones, paths columns.Table
	members.Row("MEMBER", "COST", "GATEWAY TO")
	for _, m := range s.Members {
		members.Row(m.Name, m.Cost, cmp.Or(strings.Join(m.Borders, " "), "-"))
	}
	zones.Row("ZONE", "PART", "NEXT TO")
	for _, z := range s.Zones {
		zones.Row(z.Zone, z.Part, cmp.Or(joinZones(z.Neighbors, " "), "-"))
	}
	text := fmt.Sprintf("%spart %s, mode %s\n\n%s\n%s\n", s.placeReport.Text(), s.Part, s.Mode, &members, &zones)
	if len(s.Destinations) == 0 {
		return text + "No paths to other zones yet; traffic brings them.\n"
	}
	paths.Row("DESTINATION", "NODE", "PATH", "STATE", "COST", "ZONES")
	for _, d := range s.Destinations {
		note := d.backupText()
		if d.Idle {
			note += "; idle"
		}
		for i, p := range d.Paths {
			if i == 0 {
				paths.Row(d.Prefix, d.Name, p.Role, p.State, p.Cost, zoneNames(p.Zones)+"  ("+note+")")
			} else {
				paths.Row("", "", p.Role, p.State, p.Cost, zoneNames(p.Zones))
			}
		}
	}
	return text + paths.String()
}
