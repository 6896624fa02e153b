package lookup

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/router"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

// setup is a way to run one of the protocols on a drawn network.
type setup struct {
	name, protocol string
	// zoneOf names a node's zone.
	zoneOf  func(node string) string
	manager string
}

// Drawn networks have the nodes a to d at least. Each is the manager in turn, so
// that the manager is the source, the owner and the node that filters.
var setups = []setup{
	{name: "one zone", protocol: "zone", zoneOf: func(string) string { return "all" }},
	{name: "a zone each", protocol: "zone", zoneOf: func(node string) string { return node }},
	{name: "manager a", protocol: "demand", manager: "a"},
	{name: "manager b", protocol: "demand", manager: "b"},
	{name: "manager d", protocol: "demand", manager: "d"},
}

func eachProtocol(t *testing.T, test func(t *testing.T, protocol string)) {
	for _, protocol := range []string{"zone", "demand"} {
		t.Run(protocol, func(t *testing.T) { test(t, protocol) })
	}
}

// network is a simulation whose nodes go by name.
type network struct {
	*sim.Net
	t testing.TB
	// edits holds what each node's config has beyond the plan.
	edits    map[int][]func(*proto.Config)
	warnings []string
}

// eachSetup draws links such as "a-b b-c". Each costs more than the one before.
func eachSetup(t *testing.T, links string, test func(n *network)) {
	for _, s := range setups {
		t.Run(s.name, func(t *testing.T) { test(start(t, s.plan(t, links), sim.Options{Seed: 1})) })
	}
}

func (s setup) plan(t *testing.T, links string) *plan.Plan {
	top := &topo.Topology{}
	node := func(name string) int {
		if i := slices.IndexFunc(top.Nodes, func(n topo.Node) bool { return n.Name == name }); i >= 0 {
			return i
		}
		top.Nodes = append(top.Nodes, topo.Node{Name: name})
		if s.zoneOf != nil {
			top.Nodes[len(top.Nodes)-1].Zone = s.zoneOf(name)
		}
		return len(top.Nodes) - 1
	}
	for i, link := range strings.Fields(links) {
		a, b, _ := strings.Cut(link, "-")
		top.Links = append(top.Links, topo.Link{A: node(a), B: node(b), Cost: uint32(10 + i)})
	}
	p, err := plan.New(top, s.protocol)
	labtest.Must(t, err)
	for _, node := range p.Nodes {
		if s.manager != "" {
			node.Protocols["demand"] = map[string]any{"manager": node.Name == s.manager}
		}
	}
	return p
}

func start(t testing.TB, p *plan.Plan, options sim.Options) *network {
	t.Helper()
	n := &network{t: t, edits: map[int][]func(*proto.Config){}}
	options.Settings = func(node int, s *router.Settings) {
		for _, edit := range n.edits[node] {
			edit(&s.Config)
		}
	}
	options.OnNote = func(_ int, _ *proto.Definition, note proto.Note) {
		if note.Warning {
			n.warnings = append(n.warnings, note.Text)
		}
	}
	var err error
	n.Net, err = sim.New(p, options)
	labtest.Must(t, err)
	labtest.Must(t, n.Settle())
	return n
}

func (n *network) node(name string) int { return labtest.Node(n.t, n.Plan, name) }

func prefixes(text string) (all []netip.Prefix) {
	for word := range strings.FieldsSeq(text) {
		all = append(all, netip.MustParsePrefix(word))
	}
	return all
}

// edit reloads the named nodes, and gives the network a second to follow. That is
// far too short for any route to expire.
func (n *network) edit(names string, edit func(*proto.Config)) {
	for name := range strings.FieldsSeq(names) {
		i := n.node(name)
		n.edits[i] = append(n.edits[i], edit)
		labtest.Must(n.t, n.Reload(i))
	}
	n.RunFor(time.Second)
}

// announce replaces what a node announces beside its own addresses.
func (n *network) announce(name, text string) {
	own := n.Plan.Nodes[n.node(name)].Announce
	n.edit(name, func(c *proto.Config) {
		c.Announce = slices.SortedFunc(slices.Values(slices.Concat(own, prefixes(text))), netip.Prefix.Compare)
	})
}

func (n *network) deny(names, text string) {
	n.edit(names, func(c *proto.Config) { c.Deny = prefixes(text) })
}

func (n *network) names(path []int) string {
	var names []string
	for _, i := range path {
		names = append(names, n.Plan.Nodes[i].Name)
	}
	return strings.Join(names, " ")
}

// try sends two packets, as the first may follow a path that it renews, and
// returns the second's way. That is empty unless both arrived.
func (n *network) try(from string, src, dst netip.Addr) string {
	first := n.SendAddr(n.node(from), src, dst)
	n.RunFor(100 * time.Millisecond)
	second := n.SendAddr(n.node(from), src, dst)
	if n.Await(first, second); first.Fate == sim.Looped || second.Fate == sim.Looped || first.Fate != second.Fate {
		n.t.Errorf("packets from %s to %v ended as %q and %q", from, dst, first.Fate, second.Fate)
	}
	if second.Fate != sim.Delivered {
		return ""
	}
	return n.names(second.Path)
}

func (n *network) expect(from, dst, want string) {
	n.t.Helper()
	if got := n.try(from, n.Plan.Nodes[n.node(from)].V4, netip.MustParseAddr(dst)); got != want {
		n.t.Errorf("packets from %s to %s went by %q, want %q", from, dst, got, want)
	}
}
