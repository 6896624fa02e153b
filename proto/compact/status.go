package compact

import (
	"fmt"
	"net/netip"
	"strings"

	"keiro/internal/columns"
	"keiro/internal/sorted"
	"keiro/proto"
)

// status is the report of "keiro show compact".
type status struct {
	State    string `json:"state"`
	Root     string `json:"root"`
	TreeSize uint32 `json:"tree_size"`
	Distance uint64 `json:"distance"`
	Weight   uint32 `json:"weight"`
	SpanMS   int64  `json:"span_ms"`

	Label        string    `json:"label"`
	Interval     [2]uint64 `json:"interval"`
	Heavy        []uint64  `json:"heavy"`
	Light        []uint64  `json:"light"`
	LightBits    int       `json:"light_bits"`
	FormerLabels []string  `json:"former_labels"`
	Shuffles     uint64    `json:"shuffles"`

	Parent     string           `json:"parent"`
	HeavyChild string           `json:"heavy_child"`
	Neighbors  []neighborStatus `json:"neighbors"`
	Records    []recordStatus   `json:"recovery_records"`
	Detours    []detourStatus   `json:"detours"`

	Directory []entryStatus  `json:"directory"`
	Cache     []entryStatus  `json:"cache"`
	Lookups   int            `json:"lookups"`
	Enclaves  []netip.Prefix `json:"enclaves"`
}

type neighborStatus struct {
	Name      string `json:"name"`
	Interface string `json:"interface"`
	Role      string `json:"role"`
	Cost      uint64 `json:"cost"`
	Label     string `json:"label"`
}

type recordStatus struct {
	// For is "self", "sibling" or "child".
	For    string `json:"for"`
	Branch string `json:"branch"`
	Inner  string `json:"inner"`
	Outer  string `json:"outer"`
}

type detourStatus struct {
	Branch string `json:"branch"`
	Inward bool   `json:"inward"`
	Relay  string `json:"relay"`
}

type entryStatus struct {
	Address  netip.Addr   `json:"address,omitzero"`
	Prefix   netip.Prefix `json:"prefix"`
	Node     string       `json:"node"`
	Label    string       `json:"label"`
	Doubtful bool         `json:"doubtful"`
}

func (p phase) String() string { return [...]string{"loose", "attached", "frozen"}[p] }

func (i interval) String() string {
	if i.empty() {
		return "empty"
	}
	return fmt.Sprintf("%08x-%08x", i.Low, i.High-1)
}

// stateName is one of alone, electing, joining, frozen and labelled.
func (n *node) stateName() string {
	switch {
	case n.Labelling.Places.labelled():
		return "labelled"
	case len(n.Links.All) == 0:
		return "alone"
	case n.Tree.Up.Phase == frozen:
		return "frozen"
	case n.Tree.ID.founded():
		return "joining"
	}
	return "electing"
}

func (n *node) role(nb *neighbor) string {
	switch {
	case nb.Port == n.Tree.Up.Parent:
		return "parent"
	case nb.Child == nil:
		return "shortcut"
	case nb.Child.Granted == "":
		return "child"
	case n.Labelling.isHeavy(nb.Child):
		return "heavy child"
	}
	return "light child"
}

// Status implements [proto.Protocol].
func (n *node) Status() proto.Report {
	runs, ports, bits := n.Labelling.Places.Current.turns()
	s := &status{
		State: n.stateName(), TreeSize: n.Tree.ID.Size, Distance: n.Tree.Distance, Weight: n.Tree.Weight,
		Label: n.Labelling.Places.Current.String(), Interval: [2]uint64{n.Directory.Space.Keys.Low, n.Directory.Space.Keys.High},
		Heavy: append([]uint64{}, runs...), Light: append([]uint64{}, ports...), LightBits: bits,
		SpanMS: n.Clock.Span.Milliseconds(), Shuffles: n.Labelling.Shuffles, Lookups: n.Resolver.Lookups.Len() + n.Transit.Lookups.Len(),
		Enclaves:     append([]netip.Prefix{}, sorted.Prefixes(n.Enclaves.All)...),
		FormerLabels: []string{}, Neighbors: []neighborStatus{}, Records: []recordStatus{},
		Detours: []detourStatus{}, Directory: []entryStatus{}, Cache: []entryStatus{},
	}
	if n.Labelling.Places.labelled() {
		s.Root = n.Labelling.RootName
	}
	for _, p := range n.Labelling.Places.Former {
		s.FormerLabels = append(s.FormerLabels, p.String())
	}
	for _, nb := range n.Links.All {
		s.Neighbors = append(s.Neighbors, neighborStatus{nb.Name, nb.Interface, n.role(nb), nb.length(), nb.Advert.Places.Current.String()})
		if nb.Port == n.Tree.Up.Parent {
			s.Parent = nb.Name
		} else if nb.Child != nil && n.Labelling.isHeavy(nb.Child) {
			s.HeavyChild = nb.Name
		}
	}
	for i, r := range n.records() {
		if r.Branch != "" {
			s.Records = append(s.Records, recordStatus{[]string{"self", "sibling", "child"}[i], r.Branch.String(), r.InnerName, r.OuterName})
		}
	}
	for _, d := range n.Recovery.Detours {
		s.Detours = append(s.Detours, detourStatus{d.Branch.String(), d.Stage == intoBranch, d.Relay.String()})
	}
	for _, key := range sorted.Keys(n.Directory.Shelf.Buckets) {
		for _, e := range n.Directory.Shelf.Buckets[key] {
			s.Directory = append(s.Directory, entryStatus{Prefix: e.Prefix, Node: e.Name, Label: e.Owner.Place.String(), Doubtful: e.Until != 0})
		}
	}
	for _, addr := range n.Resolver.cachedAddresses() {
		c := n.Resolver.Cache.Values[addr]
		s.Cache = append(s.Cache, entryStatus{addr, c.Prefix, c.Name, c.Owner.Place.String(), c.Doubtful})
	}
	return s
}

func (n *node) records() [3]record {
	return [3]record{n.Recovery.Kept.Own, n.Recovery.Kept.Copy, n.Recovery.Kept.Ward}
}

func orNone(s string) string {
	if s == "" {
		return "none"
	}
	return s
}

// Text implements [proto.Report].
func (s *status) Text() string {
	var facts, neighbors, entries columns.Table
	facts.Row("state", s.State)
	if s.Root != "" {
		facts.Row("root", fmt.Sprintf("%s, at distance %d, of about %d nodes", s.Root, s.Distance, s.TreeSize))
		facts.Row("label", s.Label)
		facts.Row("  heavy runs", fmt.Sprint(s.Heavy))
		facts.Row("  light ports", fmt.Sprintf("%v, %d bits", s.Light, s.LightBits))
		facts.Row("interval", interval{s.Interval[0], s.Interval[1]})
		facts.Row("weight", s.Weight)
	}
	if s.SpanMS > 0 {
		facts.Row("span", fmt.Sprintf("timers allow %d ms for a round trip across the network", s.SpanMS))
	}
	if len(s.FormerLabels) > 0 {
		facts.Row("former labels", strings.Join(s.FormerLabels, " "))
	}
	facts.Row("parent", orNone(s.Parent))
	facts.Row("heavy child", orNone(s.HeavyChild))
	if len(s.Records) == 0 || s.Records[0].For != "self" {
		facts.Row("recovery link", "none")
	}
	for _, r := range s.Records {
		if r.For == "self" {
			facts.Row("recovery link", r.Inner+" to "+r.Outer)
		} else {
			facts.Row("record for "+r.For, fmt.Sprintf("%s to %s, for %s", r.Inner, r.Outer, r.Branch))
		}
	}
	for _, d := range s.Detours {
		facts.Row("detour", fmt.Sprintf("round the link above %s, by relay %s", d.Branch, d.Relay))
	}
	neighbors.Row("NEIGHBOR", "INTERFACE", "ROLE", "COST", "LABEL")
	for _, nb := range s.Neighbors {
		neighbors.Row(nb.Name, nb.Interface, nb.Role, nb.Cost, nb.Label)
	}
	entries.Row("HELD AS", "PREFIX", "NODE", "LABEL")
	for _, e := range s.Directory {
		entries.Row("directory", e.Prefix, e.Node, e.Label)
	}
	for _, e := range s.Cache {
		entries.Row("cache of "+e.Address.String(), e.Prefix, e.Node, e.Label)
	}
	for _, p := range s.Enclaves {
		entries.Row("enclave", p, "-", "-")
	}
	return facts.String() + "\n" + neighbors.String() + "\n" + entries.String()
}
