package zone_test

import (
	"encoding/json"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
	"keiro/proto/zone"
)

// network is a simulated network whose nodes go by name.
type network struct {
	*sim.Net
	t        *testing.T
	warnings []string
}

// sketch reads links such as "a1-b1 b1-b2:30". A node's zone is the first letter
// of its name, and ids rise in the order of first mention.
func sketch(t *testing.T, links string) *plan.Plan {
	t.Helper()
	top, index := &topo.Topology{}, map[string]int{}
	node := func(name string) int {
		if _, ok := index[name]; !ok {
			index[name] = len(top.Nodes)
			top.Nodes = append(top.Nodes, topo.Node{Name: name, Zone: name[:1]})
		}
		return index[name]
	}
	for field := range strings.FieldsSeq(links) {
		ends, costText, _ := strings.Cut(field, ":")
		a, b, _ := strings.Cut(ends, "-")
		cost, err := strconv.Atoi(costText)
		if err != nil {
			cost = topo.DefaultCost
		}
		top.Links = append(top.Links, topo.Link{A: node(a), B: node(b), Cost: uint32(cost)})
	}
	p, err := plan.New(top, "zone")
	if err != nil {
		t.Fatal(err)
	}
	for i := range p.Nodes {
		p.Nodes[i].ID = proto.NodeID(i + 1)
	}
	return p
}

func start(t *testing.T, p *plan.Plan, options sim.Options) *network {
	t.Helper()
	n := &network{t: t}
	options.OnNote = func(_ int, _ *proto.Definition, note proto.Note) {
		if note.Warning {
			n.warnings = append(n.warnings, note.Text)
		}
	}
	var err error
	if n.Net, err = sim.New(p, options); err != nil {
		t.Fatal(err)
	}
	n.settle()
	return n
}

func draw(t *testing.T, links string) *network {
	t.Helper()
	return start(t, sketch(t, links), sim.Options{Seed: 1})
}

func (n *network) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *network) settle() {
	n.t.Helper()
	n.must(n.Settle())
}

func (n *network) node(name string) int {
	n.t.Helper()
	return labtest.Node(n.t, n.Plan, name)
}

func (n *network) link(a, b string) int {
	n.t.Helper()
	return labtest.Link(n.t, n.Plan, a, b)
}

func (n *network) configure(name string, config *zone.Config) {
	n.t.Helper()
	n.Plan.Nodes[n.node(name)].Protocols["zone"] = config
	n.must(n.Reload(n.node(name)))
}

func (n *network) announce(name string, prefixes ...string) {
	n.t.Helper()
	node := &n.Plan.Nodes[n.node(name)]
	node.Announce = node.Announce[:2:2]
	for _, p := range prefixes {
		node.Announce = append(node.Announce, netip.MustParsePrefix(p))
	}
	n.must(n.Reload(n.node(name)))
}

// send follows one packet to a node or an address.
func (n *network) send(from, to string) *sim.Probe {
	n.t.Helper()
	dst, err := netip.ParseAddr(to)
	if err != nil {
		dst = n.Plan.Nodes[n.node(to)].V4
	}
	p := n.SendAddr(n.node(from), n.Plan.Nodes[n.node(from)].V4, dst)
	n.Await(p)
	return p
}

// expect sends a packet, which must be delivered by way of these nodes.
func (n *network) expect(to, path string) {
	n.t.Helper()
	p := n.send(strings.Fields(path)[0], to)
	var names []string
	for _, i := range p.Path {
		names = append(names, n.Plan.Nodes[i].Name)
	}
	if got := strings.Join(names, " "); p.Fate != sim.Delivered || got != path {
		n.t.Fatalf("a packet to %s went by %q and ended as %q; want it delivered by %q", to, got, p.Fate, path)
	}
}

func (n *network) count(kind string) int {
	byType, _ := n.Traffic()
	return byType["zone."+kind].Messages
}

type step struct {
	Zone string
	Part proto.NodeID
}

// status is "show zone --json" as a script reads it.
type status struct {
	step
	Members []struct{ Name string }
	Zones   []struct {
		step
		Neighbors []step
	}
	Destinations []struct {
		Name, Backup string
		Idle         bool
		Shared       []string
		Paths        []struct {
			Role, State string
			Zones       []step
		}
	}
	Counters map[string]int
}

func (n *network) status(name string) (s status) {
	n.t.Helper()
	text, err := json.Marshal(n.Protocol(n.node(name), "zone").Status())
	n.must(err)
	n.must(json.Unmarshal(text, &s))
	return s
}

func (n *network) text(name string) string { return n.Protocol(n.node(name), "zone").Status().Text() }

func (n *network) explain(name, addr string) string {
	return strings.Join(n.Protocol(n.node(name), "zone").(proto.Explainer).Explain(netip.MustParseAddr(addr)), "\n")
}

func (n *network) contains(text, want string) {
	n.t.Helper()
	if !strings.Contains(text, want) {
		n.t.Fatalf("want %q in:\n%s", want, text)
	}
}

// paths sums up the paths of a node's only destination.
func (n *network) paths(name string) string {
	n.t.Helper()
	n.RunFor(50 * time.Millisecond) // The backups' responses may be behind the main path's.
	d := n.status(name).Destinations[0]
	text := strings.Join(append([]string{d.Backup}, d.Shared...), " ")
	for _, p := range d.Paths {
		text += ", " + p.State + " "
		for _, s := range p.Zones {
			text += s.Zone
		}
	}
	return text
}

func (n *network) expectPaths(name, want string) {
	n.t.Helper()
	if got := n.paths(name); got != want {
		n.t.Fatalf("the paths of %s are %q, want %q", name, got, want)
	}
}
