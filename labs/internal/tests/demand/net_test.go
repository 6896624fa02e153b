package demand_test

import (
	"encoding/json"
	"maps"
	"net/netip"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
	"keiro/proto/demand"
)

// network is a simulation whose nodes go by name.
type network struct {
	*sim.Net
	t testing.TB
	// sent counts the messages by type, once for each link that they cross.
	sent map[string]int
}

func load(t testing.TB, source string, seed uint64) *topo.Topology {
	t.Helper()
	topology, err := topo.Load(source, seed)
	if err != nil {
		t.Fatal(err)
	}
	return topology
}

// draw builds a topology from links such as "a-b b-c". A name that starts with
// "lan" is a LAN.
func draw(links string) *topo.Topology {
	topology, index := &topo.Topology{Name: links}, map[string]int{}
	node := func(name string) int {
		if _, known := index[name]; !known {
			index[name] = len(topology.Nodes)
			topology.Nodes = append(topology.Nodes, topo.Node{Name: name, LAN: strings.HasPrefix(name, "lan")})
		}
		return index[name]
	}
	for link := range strings.FieldsSeq(links) {
		a, b, _ := strings.Cut(link, "-")
		topology.Links = append(topology.Links, topo.Link{A: node(a), B: node(b), Cost: topo.DefaultCost})
	}
	return topology
}

// start runs a topology until it is quiet. Without managers, the plan picks them.
func start(t testing.TB, topology *topo.Topology, options sim.Options, managers ...string) *network {
	t.Helper()
	p, err := plan.New(topology, "demand")
	if err != nil {
		t.Fatal(err)
	}
	n := &network{t: t, sent: map[string]int{}}
	if len(managers) > 0 {
		for _, i := range p.Routers() {
			p.Nodes[i].Protocols["demand"] = nil
		}
	}
	for _, name := range managers {
		i, err := p.Find(name)
		if err != nil {
			t.Fatal(err)
		}
		p.Nodes[i].Protocols["demand"] = map[string]any{"manager": true}
	}
	observe := options.OnMessage
	options.OnMessage = func(from, to int, def *proto.Definition, data []byte) {
		n.sent[demand.Definition.Messages[data[0]]]++
		if observe != nil {
			observe(from, to, def, data)
		}
	}
	if n.Net, err = sim.New(p, options); err != nil {
		t.Fatal(err)
	}
	n.settle()
	return n
}

// settle waits for quiet, and starts counting messages afresh.
func (n *network) settle() {
	n.t.Helper()
	n.must(n.Settle())
	clear(n.sent)
}

func (n *network) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *network) node(name string) int {
	n.t.Helper()
	return labtest.Node(n.t, n.Plan, name)
}

func (n *network) addr(name string) netip.Addr { return n.Plan.Nodes[n.node(name)].V4 }

func (n *network) link(a, b string) int {
	n.t.Helper()
	return labtest.Link(n.t, n.Plan, a, b)
}

// announce adds prefixes to a node.
func (n *network) announce(name string, prefixes ...string) {
	n.t.Helper()
	node := &n.Plan.Nodes[n.node(name)]
	for _, p := range prefixes {
		node.Announce = append(node.Announce, netip.MustParsePrefix(p))
	}
	n.must(n.Reload(n.node(name)))
	n.settle()
}

// send returns the nodes that a packet passed, then its fate unless it arrived.
func (n *network) send(from string, src, dst netip.Addr) string {
	p := n.SendAddr(n.node(from), src, dst)
	n.Await(p)
	var words []string
	for _, i := range p.Path {
		words = append(words, n.Plan.Nodes[i].Name)
	}
	if p.Fate != sim.Delivered {
		words = append(words, "("+string(p.Fate)+")")
	}
	return strings.Join(words, " ")
}

func (n *network) expectTo(from string, dst netip.Addr, want string) {
	n.t.Helper()
	if got := n.send(from, n.addr(from), dst); got != want {
		n.t.Fatalf("a packet from %s to %v went %q, want %q", from, dst, got, want)
	}
}

func (n *network) expect(from, to, want string) {
	n.t.Helper()
	n.expectTo(from, n.addr(to), want)
}

// flow sends ten packets a second for a time, and returns them once they have ended.
func (n *network) flow(from int, dst netip.Addr, length time.Duration) []*sim.Probe {
	var probes []*sim.Probe
	for end := n.Now() + length; n.Now() < end; n.RunFor(100 * time.Millisecond) {
		probes = append(probes, n.SendAddr(from, n.Plan.Nodes[from].V4, dst))
	}
	n.Await(probes...)
	return probes
}

// expectSent waits for quiet, and compares the messages since the last settle.
func (n *network) expectSent(want map[string]int) {
	n.t.Helper()
	n.must(n.Settle())
	if !maps.Equal(n.sent, want) {
		n.t.Fatalf("sent %v, want %v", n.sent, want)
	}
	clear(n.sent)
}

type status struct {
	Role, Manager, Problem string
	Topology               struct{ Nodes, Links, Prefixes, Clients int }
	Routes                 []struct {
		Prefix      netip.Prefix
		Via, Origin string
		Confirmed   bool
	}
	Lookups  int
	Absent   []netip.Prefix
	Counters struct{ Queries, Contradictions int }
}

func (n *network) statusOf(node int) (s status) {
	n.t.Helper()
	text, err := json.Marshal(n.Protocol(node, "demand").Status())
	n.must(err)
	n.must(json.Unmarshal(text, &s))
	return s
}

func (n *network) status(name string) status { return n.statusOf(n.node(name)) }

// route returns the next hop and origin of a node's route to addr, or "".
func (n *network) route(name string, addr netip.Addr) string {
	for _, r := range n.status(name).Routes {
		if r.Prefix.Contains(addr) {
			return r.Via + " " + r.Origin
		}
	}
	return ""
}

func (n *network) expectRoute(name string, addr netip.Addr, want string) {
	n.t.Helper()
	if got := n.route(name, addr); got != want {
		n.t.Fatalf("%s has the route %q to %v, want %q", name, got, addr, want)
	}
}

func (n *network) why(name string, addr netip.Addr) string {
	return strings.Join(n.Protocol(n.node(name), "demand").(proto.Explainer).Explain(addr), " ")
}

var ip = netip.MustParseAddr
