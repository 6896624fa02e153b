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
	// Rows counts the sets of prefixes that go the same way, and Mapped the nodes
	// whose links are known for detours.
	Rows   int `json:"rows"`
	Mapped int `json:"mapped"`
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

// nodeNames maps tokens to the names that the table knows for them.
type nodeNames map[token]string

func (n *node) nodeNames() nodeNames {
	known := nodeNames{n.token: n.config.Name}
	for _, nb := range n.neighbors {
		known[nb.Token] = nb.Name
	}
	for _, d := range n.table.rows {
		for _, o := range d.Offers {
			if o.Path != "" && known[o.Path.at(0)] == "" {
				known[o.Path.at(0)] = o.Path.originName()
			}
		}
	}
	return known
}

// along lists a path's nodes from this one to the origin.
func (n *node) along(p path, known nodeNames) []string {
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
		if nb := n.neighbors.Get(port); nb != nil {
			list = append(list, nb.Name)
		}
	}
	return list
}

func (n *node) Status() proto.Report {
	s := status{Destinations: []destinationStatus{}, Neighbors: []neighborStatus{}, DuplicateIDs: append([]proto.NodeID{}, n.duplicates.Reported...)}
	s.Rows, s.Mapped = len(n.table.rows), len(n.atlas.Pages)
	known, entries := n.nodeNames(), map[proto.Port]int{}
	for _, d := range n.table.rows {
		before := len(s.Destinations)
		if d.Dist != infinite {
			line := destinationStatus{
				Origin: d.Path.originName(), Cost: d.Dist, Path: n.along(d.Path, known),
				Via: n.namesAt(d.Via), Backup: n.namesAt(d.Backup), Waiting: n.namesAt(d.Waiting),
			}
			for _, key := range d.Prefixes {
				if line.Prefix = key.Prefix(); !isPresence(line.Prefix) {
					s.Destinations = append(s.Destinations, line)
				}
			}
		}
		for _, o := range d.Offers {
			if o.Dist != infinite {
				entries[o.Port] += len(s.Destinations) - before
			}
		}
	}
	slices.SortFunc(s.Destinations, func(a, b destinationStatus) int { return a.Prefix.Compare(b.Prefix) })
	for _, nb := range n.neighbors {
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

// Size counts a path once for each row's offer that holds it, as the paper's S.
func (n *node) Size() proto.Size {
	const distance, port = 8, 4
	bytes := len(n.neighbors) * (port + idSize + tokenSize + 4)
	for _, d := range n.table.rows {
		for _, key := range d.Prefixes {
			bytes += cidr.PrefixBytes(key.Prefix())
		}
		bytes += 2*distance + port*(len(d.Via)+len(d.Backup)+len(d.Waiting))
		for _, o := range d.Offers {
			bytes += port + 2*distance + len(o.Path)
		}
	}
	return proto.Size{StateBytes: bytes}
}
