package lab

import (
	"slices"
	"strings"

	"keiro/internal/columns"
)

// Listing is what "keiro lab list" prints.
type Listing struct {
	Labs []Listed `json:"labs"`
}

// Listed is one lab. What its folder does not tell is left empty.
type Listed struct {
	Name string `json:"name"`
	// State is "running", or "dead" if only the folder is left.
	State     string   `json:"state"`
	Dir       string   `json:"dir"`
	Topology  string   `json:"topology"`
	Protocols []string `json:"protocols"`
	Nodes     int      `json:"nodes"`
	Links     int      `json:"links"`
}

// Describe lists this user's labs.
func Describe() (Listing, error) {
	running, dead, err := List()
	listing := Listing{Labs: []Listed{}}
	for _, name := range slices.Concat(running, dead) {
		l := &Lab{Name: name, Dir: keeperOf(name).Dir}
		entry := Listed{Name: name, State: "running", Dir: l.Dir, Protocols: []string{}}
		if slices.Contains(dead, name) {
			entry.State = "dead"
		}
		if s, err := l.load(); err == nil && l.loadManifest() == nil {
			entry.Topology, entry.Nodes, entry.Links = l.Plan.Topology.Name, len(s.Nodes), len(s.Links)
			for _, n := range s.Nodes {
				entry.Protocols = append(entry.Protocols, n.Protocols...)
			}
			slices.Sort(entry.Protocols)
			entry.Protocols = slices.Compact(entry.Protocols)
		}
		listing.Labs = append(listing.Labs, entry)
	}
	return listing, err
}

// Text lays the listing out for people.
func (l Listing) Text() string {
	if len(l.Labs) == 0 {
		return "There is no lab; start one with 'keiro lab up'.\n"
	}
	var t columns.Table
	t.Row("NAME", "STATE", "TOPOLOGY", "NODES", "LINKS", "PROTOCOLS")
	for _, e := range l.Labs {
		t.Row(e.Name, e.State, e.Topology, e.Nodes, e.Links, strings.Join(e.Protocols, ","))
	}
	return t.String()
}
