package demand_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
)

// TestChurn overlaps faults with traffic, and then holds every route and every
// pair to the promise. KEIRO_SEEDS asks for more runs.
func TestChurn(t *testing.T) {
	seeds, err := strconv.Atoi(os.Getenv("KEIRO_SEEDS"))
	if err != nil {
		seeds = 96
	}
	sources := []string{"abilene", "ring:9", "grid:4x4", "powerlaw:18", "geometric:16", "clos:2x4", "line:6", "lans"}
	for seed := range uint64(seeds) {
		source := sources[int(seed)%len(sources)]
		t.Run(fmt.Sprint(source, "/", seed), func(t *testing.T) { churn(t, source, seed) })
	}
}

func churn(t *testing.T, source string, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 5))
	topology := draw("a-lan1 b-lan1 c-lan1 c-d c-d d-lan2 e-lan2 f-lan2 f-a e-g g-b")
	if source != "lans" {
		topology = load(t, source, seed)
	}
	var routers, managers []string
	for _, node := range topology.Nodes {
		if !node.LAN {
			routers = append(routers, node.Name)
		}
	}
	for range 3 {
		managers = append(managers, routers[random.IntN(len(routers))])
	}
	options := sim.Options{Seed: seed, Jitter: time.Duration(1+random.IntN(20)) * time.Millisecond, Quiet: 8 * time.Second}
	n := start(t, topology, options, managers...)
	router := func() int { return n.node(routers[random.IntN(len(routers))]) }
	for range 3 {
		for range 12 {
			for range 8 {
				n.Send(router(), router())
			}
			n.RunFor(time.Duration(random.IntN(1<<random.IntN(9))) * time.Millisecond)
			n.disturb(random, router, n.node(managers[random.IntN(len(managers))]))
		}
		n.settle()
		n.expectShortestPaths()
	}
}

func (n *network) disturb(random *rand.Rand, router func() int, manager int) {
	link := random.IntN(len(n.Plan.Links))
	switch random.IntN(14) {
	case 0, 1:
		n.Cut(link)
	case 2:
		n.Silence(link)
	case 3, 4, 5:
		n.Restore(link)
	case 6, 7:
		n.SetCost(link, 1+random.Uint32N(40))
	case 8:
		if a, b := router(), router(); a != b {
			n.AddLink(a, b, 1+random.Uint32N(40))
		}
	case 9:
		n.Kill(manager)
	case 10:
		n.Stop(router())
	case 11:
		n.must(n.Start(manager))
		n.must(n.Start(router()))
	case 12:
		i := router()
		n.Kill(i)
		n.must(n.Start(i))
	case 13:
		n.must(n.Restart(manager))
		n.must(n.Restart(router()))
	}
}

// expectShortestPaths checks that no loop stands, that each part follows its
// lowest manager, and that the very first packet of each pair there takes a
// shortest path.
func (n *network) expectShortestPaths() {
	n.t.Helper()
	g := n.Graph()
	parts := g.Parts()
	managers := map[int]*plan.Node{}
	var alive []int
	for _, i := range n.Plan.Routers() {
		node := &n.Plan.Nodes[i]
		if loop := n.Loop(node.V4); loop != nil && n.statusOf(loop[0]).Manager == "" {
			n.flow(loop[0], node.V4, 5*time.Second) // With no manager, it takes traffic to find a loop.
		}
		if loop := n.Loop(node.V4); loop != nil {
			n.t.Fatalf("routes to %s loop through nodes %v", node.Name, loop)
		}
		if !n.Alive(i) {
			continue
		}
		alive = append(alive, i)
		if best := managers[parts[i]]; node.Protocols["demand"] != nil && (best == nil || node.ID < best.ID) {
			managers[parts[i]] = node
		}
	}
	for _, from := range alive {
		manager, s := managers[parts[from]], n.statusOf(from)
		if manager == nil {
			if s.Manager != "" || s.Problem == "" {
				n.t.Fatalf("node %d has no manager, but says %+v", from, s)
			}
			continue
		}
		if s.Manager != manager.Name {
			n.t.Fatalf("node %d follows %q, want %s", from, s.Manager, manager.Name)
		}
		distances := g.Distances(from)
		for _, to := range alive {
			p := n.Ping(from, to)
			if distances[to] == plan.Unreachable {
				if p.Fate != sim.Unreachable {
					n.t.Fatalf("%d cannot reach %d, but its packet ended as %q on %v", from, to, p.Fate, p.Path)
				}
			} else if p.Fate != sim.Delivered || p.Cost != distances[to] {
				n.t.Fatalf("%d to %d ended as %q on %v at cost %d, want cost %d", from, to, p.Fate, p.Path, p.Cost, distances[to])
			}
		}
	}
}
