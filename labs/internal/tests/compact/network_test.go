package compact_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

// network is a simulation of compact, with what its tests share.
type network struct {
	*sim.Net
	t      testing.TB
	random *rand.Rand
	// warn, if set, takes the warnings that would otherwise fail the test.
	warn func(string)
}

var must = labtest.Must

func load(t testing.TB, source string) *topo.Topology {
	g, err := topo.Load(source, 1)
	must(t, err)
	return g
}

// graph makes nodes n0, n1 and so on, joined by links of cost 10.
func graph(size int, links ...[2]int) *topo.Topology {
	g := &topo.Topology{}
	for i := range size {
		g.Nodes = append(g.Nodes, topo.Node{Name: fmt.Sprint("n", i)})
	}
	for _, l := range links {
		g.Links = append(g.Links, topo.Link{A: l[0], B: l[1], Cost: 10})
	}
	return g
}

// randomGraph is connected, and has unequal costs, parallel links and at times a LAN.
func randomGraph(r *rand.Rand, size int) *topo.Topology {
	g := &topo.Topology{}
	costs := 1 + 3*r.IntN(2)
	link := func(a, b int) {
		if a != b {
			g.Links = append(g.Links, topo.Link{A: a, B: b, Cost: uint32(1 + r.IntN(costs))})
		}
	}
	for i := range size {
		g.Nodes = append(g.Nodes, topo.Node{Name: fmt.Sprint("n", r.Uint32())})
		link(i, max(i-1-r.IntN(6), 0))
	}
	for range 1 + r.IntN(size) {
		link(r.IntN(size), r.IntN(size))
	}
	if r.IntN(4) == 0 {
		g.Nodes = append(g.Nodes, topo.Node{Name: "lan", LAN: true})
		for _, i := range r.Perm(size)[:3] {
			g.Links = append(g.Links, topo.Link{A: i, B: size, Cost: 2})
		}
	}
	return g
}

// start builds a network that fails the test at any instant at which a node has
// more than three records or parent pointers form a cycle, and on any warning.
func start(t testing.TB, g *topo.Topology, options sim.Options, edits ...func(*plan.Plan)) *network {
	p, err := plan.New(g, "compact")
	must(t, err)
	for _, edit := range edits {
		edit(p)
	}
	n := &network{t: t, random: rand.New(rand.NewPCG(options.Seed, 4))}
	options.Quiet = grace + 2*time.Second
	for _, l := range p.Links {
		// No path is longer than all links together, and no timer than ten spans.
		options.Quiet += 20 * l.Delay
	}
	options.AfterEvent = func(i int) {
		if count := n.inside(i).RecordCount(); count > 3 {
			t.Fatalf("node %d has %d recovery records", i, count)
		}
		for at, hops := i, 0; at >= 0 && n.Alive(at); at, _ = n.parent(at) {
			if hops++; hops > len(p.Nodes) {
				t.Fatalf("the parents of node %d form a cycle at %v", i, n.Now())
			}
		}
	}
	options.OnNote = func(i int, _ *proto.Definition, note proto.Note) {
		if note.Warning && n.warn != nil {
			n.warn(note.Text)
		} else if note.Warning {
			t.Fatalf("node %d: %s", i, note.Text)
		}
	}
	n.Net, err = sim.New(p, options)
	must(t, err)
	return n
}

// settled is start, run until it is at rest.
func settled(t testing.TB, g *topo.Topology, edits ...func(*plan.Plan)) *network {
	n := start(t, g, sim.Options{Seed: 1}, edits...)
	n.rest()
	return n
}

func (n *network) node(i int) proto.Protocol { return n.Protocol(i, "compact") }
func (n *network) label(i int) string        { return n.inside(i).Label() }

// parent returns a node's parent and the link to it, or -1.
func (n *network) parent(i int) (parent, link int) {
	if peer, link, ok := n.Peer(i, n.inside(i).ParentPort()); ok && n.LinkWorks(link) && n.Alive(peer) {
		return peer, link
	}
	return -1, -1
}

func (n *network) root(of int) int {
	for {
		parent, _ := n.parent(of)
		if parent < 0 {
			return of
		}
		of = parent
	}
}

func (n *network) alive() []int {
	return slices.DeleteFunc(n.Plan.Routers(), func(i int) bool { return !n.Alive(i) })
}

func (n *network) labels() map[int]string {
	all := map[int]string{}
	for _, i := range n.alive() {
		all[i] = n.label(i)
	}
	return all
}

func (n *network) messages() int {
	_, total := n.Traffic()
	return total.Messages
}

// rest settles the network, and checks all that must hold of it then.
func (n *network) rest() {
	n.t.Helper()
	must(n.t, n.Settle())
	n.checkRest()
}

// deliverAll sends a packet between every connected pair, or a sample of them.
func (n *network) deliverAll() *sim.Result {
	n.t.Helper()
	r, err := n.Measure(400)
	must(n.t, err)
	must(n.t, r.Err())
	return r
}

// stream sends probes between random pairs of nodes, several in each link
// delay for the first 40 ms and then fewer, for the given time.
func (n *network) stream(nodes []int, d time.Duration) (probes []*sim.Probe) {
	begin := n.Now()
	for at := begin; at < begin+d; at = n.Now() {
		pair := [2]int{nodes[n.random.IntN(len(nodes))], nodes[n.random.IntN(len(nodes))]}
		probes = append(probes, n.Send(pair[0], pair[1]))
		switch {
		case at < begin+40*time.Millisecond:
			n.RunFor(100 * time.Microsecond)
		case at < begin+600*time.Millisecond:
			n.RunFor(2 * time.Millisecond)
		default:
			n.RunFor(25 * time.Millisecond)
		}
	}
	return probes
}

// expectDelivered fails unless every probe arrives, or is excused.
func (n *network) expectDelivered(probes []*sim.Probe, excused func(*sim.Probe) bool) {
	n.t.Helper()
	n.Await(probes...)
	for _, p := range probes {
		if p.Fate != sim.Delivered && (excused == nil || !excused(p)) {
			n.t.Fatalf("the probe to %v sent at %v ended at %v as %q, by %v", p.Dst, p.Sent, p.Ended, p.Fate, p.Path)
		}
	}
}

// connectedWithout reports whether the routers stay connected without a link.
func (n *network) connectedWithout(link int) bool {
	g := n.Graph()
	for i := range g {
		g[i] = slices.DeleteFunc(g[i], func(a plan.Arc) bool { return a.Link == link || a.ToLink == link })
	}
	parts, alive := g.Parts(), n.alive()
	return !slices.ContainsFunc(alive, func(i int) bool { return parts[i] != parts[alive[0]] })
}
