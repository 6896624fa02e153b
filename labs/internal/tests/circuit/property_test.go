package circuit_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/circuit"
)

// chaos changes definitions, links and nodes at random, faster than they settle.
// Unlike the exhaustive search it has many circuits, batches, LANs, wrong
// definitions that happen to join up, crashes and the real link layer.
type chaos struct {
	*network
	r *rand.Rand
	// routes holds each node's config.
	routes []map[uint32]circuit.Route
}

const chaosIDs = 4

func (c *chaos) reload(node int) {
	var routes []circuit.Route
	for id := range uint32(chaosIDs) {
		if r, ok := c.routes[node][id+1]; ok {
			routes = append(routes, r)
		}
	}
	c.configure(c.Plan.Nodes[node].Name, routes...)
}

func (c *chaos) pinAWalk(id uint32, at int) {
	g, names := c.Plan.Graph(), []string{c.Plan.Nodes[at].Name}
	for range 1 + c.r.IntN(6) {
		if next := g[at][c.r.IntN(len(g[at]))].To; !slices.Contains(names, c.Plan.Nodes[next].Name) {
			at, names = next, append(names, c.Plan.Nodes[next].Name)
		}
	}
	pins, err := c.Plan.Along(id, names...)
	must(c.t, err)
	for _, i := range c.r.Perm(len(pins)) {
		c.routes[pins[i].Node][id] = pins[i].Route
		c.reload(pins[i].Node)
		c.pause()
	}
}

func (c *chaos) pause() {
	if c.r.IntN(2) == 0 {
		c.RunFor(time.Duration(c.r.IntN(3000)) * time.Microsecond)
	}
}

func (c *chaos) change() {
	routers := c.Plan.Routers()
	link, node, id := c.r.IntN(len(c.Plan.Links)), routers[c.r.IntN(len(routers))], uint32(1+c.r.IntN(chaosIDs))
	switch c.r.IntN(16) {
	case 0:
		c.Cut(link)
	case 1:
		c.Silence(link)
	case 2:
		c.SetCost(link, proto.MaxCost)
	case 3, 4, 5:
		for link := range c.Plan.Links {
			c.Restore(link)
			c.SetCost(link, 10)
		}
	case 6:
		c.Kill(node)
		c.pause()
		must(c.t, c.Start(node))
	case 7:
		must(c.t, c.Restart(node))
	case 8:
		delete(c.routes[node], id)
		c.reload(node)
	default:
		c.pinAWalk(id, node)
	}
}

// follow walks the definitions over the working links, as an oracle that shares
// nothing with the protocol. It returns the nodes from end to end, or nil.
func (c *chaos) follow(id uint32, from int) []string {
	g := c.Graph()
	means := func(link string, node, wire, peer int) bool {
		iface, _ := c.Plan.End(wire, node)
		return link == iface || link == iface+"/"+c.Plan.Nodes[peer].Name
	}
	names := []string{c.Plan.Nodes[from].Name}
	for at, link := from, c.routes[from][id].Links[0]; ; {
		i := slices.IndexFunc(g[at], func(a plan.Arc) bool { return means(link, at, a.Link, a.To) })
		if i < 0 {
			return nil
		}
		arc := g[at][i]
		links := c.routes[arc.To][id].Links
		in := slices.IndexFunc(links, func(link string) bool { return means(link, arc.To, arc.ToLink, at) })
		if in < 0 || max(c.Plan.Links[arc.Link].Cost, c.Plan.Links[arc.ToLink].Cost) == proto.MaxCost {
			return nil
		}
		if names = append(names, c.Plan.Nodes[arc.To].Name); len(links) == 1 {
			return names
		}
		at, link = arc.To, links[1-in]
	}
}

func (c *chaos) check() (active int) {
	c.settle()
	for _, node := range c.Plan.Routers() {
		for id := uint32(1); id <= chaosIDs; id++ {
			if len(c.routes[node][id].Links) != 1 {
				continue
			}
			name, want := c.Plan.Nodes[node].Name, c.follow(id, node)
			got := c.circuit(name, id)
			tested, _ := c.test(name, id)
			if (got.State == "active") != (want != nil) || strings.Contains(tested, ":") != (want == nil) {
				c.t.Fatalf("circuit %d at %s: %+v, tested as %q; want the path %v", id, name, got, tested, want)
			}
			if want == nil {
				continue
			}
			active++
			if l := got.Links[0]; tested != strings.Join(want, " ") || l.End != want[len(want)-1] || l.Hops != len(want)-1 {
				c.t.Fatalf("circuit %d at %s: %+v, tested as %q; want the path %v", id, name, l, tested, want)
			}
		}
	}
	return active
}

func TestEndsKnowTheTruthAfterAnyChanges(t *testing.T) {
	sources := []string{"ring:5", "clique:4", "grid:3x3", "a lan; b lan; c lan; a b; c d; d a; d a;"}
	active := 0
	for seed := range uint64(120) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			options := sim.Options{Seed: seed, Jitter: 2 * time.Millisecond, Quiet: time.Second, LinkLayer: seed%10 == 9}
			c := &chaos{network: start(t, planOf(t, sources[seed%4]), options), r: rand.New(rand.NewPCG(seed, 2))}
			for range c.Plan.Nodes {
				c.routes = append(c.routes, map[uint32]circuit.Route{})
			}
			for range 6 {
				for range 1 + c.r.IntN(12) {
					c.change()
					c.pause()
				}
				active += c.check()
			}
		})
	}
	if active < 1000 {
		t.Errorf("only %d ends were ever active, so theorem 1 was hardly tried", active)
	}
}
