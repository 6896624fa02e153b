package circuit_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
	"keiro/proto/circuit"
)

// network is a simulation that is driven by node names.
type network struct {
	*sim.Net
	t     testing.TB
	notes []string
}

var must = labtest.Must

// planOf takes a generator, or an edge list with a semicolon after each link.
// Nodes whose names start with "lan" are LANs.
func planOf(t testing.TB, source string, protocols ...string) *plan.Plan {
	t.Helper()
	if strings.Contains(source, ";") {
		path := filepath.Join(t.TempDir(), "test.edges")
		must(t, os.WriteFile(path, []byte(strings.ReplaceAll(source, ";", "\n")), 0o600))
		source = path
	}
	topology, err := topo.Load(source, 1)
	must(t, err)
	for i := range topology.Nodes {
		topology.Nodes[i].LAN = strings.HasPrefix(topology.Nodes[i].Name, "lan")
	}
	p, err := plan.New(topology, append(protocols, "circuit")...)
	must(t, err)
	return p
}

func start(t testing.TB, p *plan.Plan, options sim.Options) *network {
	t.Helper()
	n := &network{t: t}
	options.OnNote = func(_ int, _ *proto.Definition, note proto.Note) { n.notes = append(n.notes, note.Text) }
	var err error
	n.Net, err = sim.New(p, options)
	must(t, err)
	n.settle()
	return n
}

func newNetwork(t testing.TB, source string, others ...string) *network {
	t.Helper()
	return start(t, planOf(t, source, others...), sim.Options{Seed: 1})
}

func (n *network) settle() {
	n.t.Helper()
	must(n.t, n.Settle())
}

func (n *network) node(name string) int {
	n.t.Helper()
	return labtest.Node(n.t, n.Plan, name)
}

func (n *network) link(a, b string) int {
	n.t.Helper()
	return labtest.Link(n.t, n.Plan, a, b)
}

// along returns the definitions of a circuit by node name.
func (n *network) along(id uint32, path string) map[string]circuit.Route {
	n.t.Helper()
	pins, err := n.Plan.Along(id, strings.Fields(path)...)
	must(n.t, err)
	routes := map[string]circuit.Route{}
	for _, pin := range pins {
		routes[n.Plan.Nodes[pin.Node].Name] = pin.Route
	}
	return routes
}

// pin defines a circuit by command, and settles.
func (n *network) pin(id, preference uint32, path string) {
	n.t.Helper()
	routes := n.along(id, path)
	for _, name := range strings.Fields(path) {
		r := routes[name]
		r.Preference = preference
		n.add(name, r)
	}
	n.settle()
}

// add defines or replaces.
func (n *network) add(name string, r circuit.Route) {
	n.t.Helper()
	_, err := n.Command(n.node(name), "circuit", "add", struct {
		circuit.Route
		Replace bool `json:"replace"`
	}{r, true})
	must(n.t, err)
}

func (n *network) del(name string, id uint32) {
	n.t.Helper()
	_, err := n.Command(n.node(name), "circuit", "del", circuit.Route{ID: id})
	must(n.t, err)
}

func (n *network) configure(name string, routes ...circuit.Route) {
	n.t.Helper()
	n.Plan.Nodes[n.node(name)].Protocols["circuit"] = circuit.Config{Routes: routes}
	must(n.t, n.Reload(n.node(name)))
}

// shown is the JSON of "keiro show circuit", as a script would read it.
type shown struct {
	Circuits   []shownCircuit
	Overridden []circuit.Route
	Error      string
}

type shownCircuit struct {
	ID                          uint32
	Role, Source, State, Reason string
	Links                       []struct {
		Interface, Neighbor, Fault, End string
		Reachable                       bool
		Hops                            int
	}
	Carry []struct{ Prefix, State string }
}

func recode(t testing.TB, from, to any) {
	t.Helper()
	data, err := json.Marshal(from)
	must(t, err)
	must(t, json.Unmarshal(data, to))
}

func (n *network) show(name string) (s shown) {
	n.t.Helper()
	recode(n.t, n.Protocol(n.node(name), "circuit").Status(), &s)
	return s
}

func (n *network) circuit(name string, id uint32) shownCircuit {
	n.t.Helper()
	for _, c := range n.show(name).Circuits {
		if c.ID == id {
			return c
		}
	}
	return shownCircuit{State: "undefined"}
}

func (n *network) wantState(id uint32, state string, names ...string) {
	n.t.Helper()
	n.settle()
	for _, name := range names {
		if c := n.circuit(name, id); c.State != state {
			n.t.Fatalf("circuit %d is %s at %s (%s), want %s", id, c.State, name, c.Reason, state)
		}
	}
}

// path returns the nodes that a packet passes, or its fate if it is lost.
func (n *network) path(p *sim.Probe) string {
	if n.Await(p); p.Fate != sim.Delivered {
		return string(p.Fate)
	}
	var names []string
	for _, i := range p.Path {
		names = append(names, n.Plan.Nodes[i].Name)
	}
	return strings.Join(names, " ")
}

func (n *network) wantPath(from, to, want string) {
	n.t.Helper()
	n.settle()
	if got := n.path(n.Send(n.node(from), n.node(to))); got != want {
		n.t.Fatalf("from %s to %s: %s, want %s", from, to, got, want)
	}
}

// test runs the route test, and sums it up as "a b c" or "a b: cause at b".
func (n *network) test(name string, id uint32) (summary, text string) {
	n.t.Helper()
	report, err := n.Command(n.node(name), "circuit", "test", circuit.Route{ID: id})
	var r struct {
		OK     bool
		Hops   []struct{ Node string }
		Faults []struct{ Node, Cause string }
	}
	if recode(n.t, report, &r); r.OK != (err == nil) || r.OK != (len(r.Faults) == 0) {
		n.t.Fatalf("the result %+v came with the error %v", r, err)
	}
	for _, h := range r.Hops {
		summary += " " + h.Node
	}
	for _, f := range r.Faults {
		summary += fmt.Sprintf(": %s at %s", f.Cause, f.Node)
	}
	return summary[1:], report.Text()
}

func wantText(t testing.TB, got any, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(got), want) {
		t.Fatalf("%q is missing from:\n%v", want, got)
	}
}
