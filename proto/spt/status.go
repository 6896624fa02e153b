package spt

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"keiro/internal/cidr"
	"keiro/internal/columns"
	"keiro/proto"
)

var errNoCommands = errors.New("spt takes no commands")

type status struct {
	Destinations []destinationStatus `json:"destinations"`
	Neighbors    []neighborStatus    `json:"neighbors"`
	DuplicateIDs []proto.NodeID      `json:"duplicate_ids"`
}

type destinationStatus struct {
	Prefix netip.Prefix `json:"prefix"`
	Origin string       `json:"origin"`
	Cost   uint64       `json:"cost"`
	// Path runs from this node to the origin.
	Path   []string `json:"path"`
	Via    []string `json:"via"`
	Backup []string `json:"backup"`
	// Waiting names the neighbours whose ACK is outstanding.
	Waiting []string `json:"waiting,omitempty"`
}

type neighborStatus struct {
	Name      string `json:"name"`
	Interface string `json:"interface"`
	Entries   int    `json:"entries"`
	Refused   uint64 `json:"refused"`
}

// names maps tokens to the names that the table knows for them.
type names map[token]string

func (n *node) names() names {
	known := names{n.Token: n.config.Name}
	for _, nb := range n.Neighbors {
		known[nb.Token] = nb.Name
	}
	for _, d := range n.Table {
		for _, o := range d.Offers {
			if o.Path != "" && known[o.Path.at(0)] == "" {
				known[o.Path.at(0)] = o.Path.originName()
			}
		}
	}
	return known
}

// along lists a path's nodes from this one to the origin.
func (n *node) along(p path, known names) []string {
	nodes := []string{n.config.Name}
	for i := p.hops() - 1; i >= 0; i-- {
		name := known[p.at(i)]
		if name == "" {
			name = "?"
		}
		nodes = append(nodes, name)
	}
	return nodes
}

func (n *node) namesAt(ports []proto.Port) []string {
	list := make([]string, 0, len(ports))
	for _, port := range ports {
		// A row that waits to be settled may still name a port that is down.
		if nb := n.byPort[port]; nb != nil {
			list = append(list, nb.Name)
		}
	}
	return list
}

func (n *node) Status() proto.Report {
	s := status{Destinations: []destinationStatus{}, Neighbors: []neighborStatus{}, DuplicateIDs: append([]proto.NodeID{}, n.Duplicates...)}
	known, entries := n.names(), map[proto.Port]int{}
	for _, d := range n.Table {
		if isPresence(d.Prefix) {
			continue
		}
		for _, o := range d.Offers {
			entries[o.Port]++
		}
		if d.Dist != infinite {
			s.Destinations = append(s.Destinations, destinationStatus{
				Prefix: d.Prefix, Origin: d.Path.originName(), Cost: d.Dist, Path: n.along(d.Path, known),
				Via: n.namesAt(d.Via), Backup: n.namesAt(d.Backup), Waiting: n.namesAt(d.Waiting),
			})
		}
	}
	slices.SortFunc(s.Destinations, func(a, b destinationStatus) int { return a.Prefix.Compare(b.Prefix) })
	for _, nb := range n.Neighbors {
		s.Neighbors = append(s.Neighbors, neighborStatus{nb.Name, nb.Interface, entries[nb.Port], nb.Refused})
	}
	return s
}

func (s status) Text() string {
	var t columns.Table
	t.Row("PREFIX", "COST", "VIA", "BACKUP", "PATH")
	list := func(names []string) string {
		if len(names) == 0 {
			return "-"
		}
		return strings.Join(names, ",")
	}
	for _, d := range s.Destinations {
		t.Row(d.Prefix, d.Cost, list(d.Via), list(d.Backup), strings.Join(d.Path, " > "))
	}
	text := t.String()
	for _, nb := range s.Neighbors {
		if nb.Refused > 0 {
			text += fmt.Sprintf("Refused %d entries from %s on %s.\n", nb.Refused, nb.Name, nb.Interface)
		}
	}
	for _, id := range s.DuplicateIDs {
		text += fmt.Sprintf("Two nodes have the duplicate id %s.\n", id)
	}
	return text
}

func (n *node) Explain(addr netip.Addr) []string {
	p, ok := cidr.Longest(n.byPrefix, addr)
	if !ok {
		if !n.config.Accepts(cidr.Host(addr)) {
			return []string{fmt.Sprintf("A route to %s would be refused: %s.", addr, refusal(cidr.Host(addr)))}
		}
		return []string{fmt.Sprintf("None of the %d neighbours offers a prefix that holds %s.", len(n.Neighbors), addr)}
	}
	d, known := n.byPrefix[p], n.names()
	if d.Own {
		return []string{fmt.Sprintf("This node announces %s.", p)}
	}
	var lines []string
	if d.Dist != infinite {
		lines = append(lines, fmt.Sprintf("%s announces %s. The path is %s, at cost %d.",
			d.Path.originName(), p, strings.Join(n.along(d.Path, known), " > "), d.Dist))
	}
	for _, nb := range n.Neighbors {
		lines = append(lines, fmt.Sprintf("%s on %s %s.", nb.Name, nb.Interface, n.judge(d, nb)))
	}
	if d.Waiting != nil {
		lines = append(lines, fmt.Sprintf("The route is changing, and waits to hear from %s.", strings.Join(n.namesAt(d.Waiting), ", ")))
	}
	return lines
}

// judge says what became of a neighbour's offer, and why.
func (n *node) judge(d *destination, nb *neighbor) string {
	o := d.offerFrom(nb.Port)
	if o == nil || o.Dist == infinite {
		return "offers nothing: its own path runs through this node, or it has none"
	}
	switch cost := o.Dist + uint64(nb.Cost); {
	case slices.Contains(d.Via, o.Port):
		return fmt.Sprintf("offered it at cost %d, and is used", cost)
	case slices.Contains(d.Backup, o.Port):
		return fmt.Sprintf("lost: cost %d against %d. It is the backup", cost, d.Cost)
	case cost <= d.Cost || len(d.Via) == 0:
		return fmt.Sprintf("offered it at cost %d, and is used as soon as that cannot cause a loop", cost)
	case !n.below(d, nb, o.Dist):
		return fmt.Sprintf("lost: cost %d against %d. It is no nearer than this node, so as a backup it could loop", cost, d.Cost)
	default:
		return fmt.Sprintf("lost: cost %d against %d", cost, d.Cost)
	}
}

// Size counts a path once for each entry that holds it, as the paper's S.
func (n *node) Size() proto.Size {
	const distance, port = 8, 4
	bytes := len(n.Neighbors) * (port + idSize + tokenSize + 4)
	for _, d := range n.Table {
		bytes += cidr.PrefixBytes(d.Prefix) + 2*distance + port*(len(d.Via)+len(d.Backup)+len(d.Waiting))
		for _, o := range d.Offers {
			bytes += port + 2*distance + len(o.Path)
		}
	}
	return proto.Size{StateBytes: bytes}
}
