package circuit_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
	"keiro/proto/circuit"
)

func TestRouteTestNamesNodeAndCause(t *testing.T) {
	for _, c := range []struct {
		name, from, want, text string
		fault                  func(n *network)
	}{
		{"whole", "a", "a b c d", "circuit 7 works from a to d", func(*network) {}},
		{"whole from transit", "c", "a b c d", "1    b     eth1  eth2\n2    c     eth1  eth2\n", func(*network) {}},
		{"not defined", "a", "a b c: not_defined at c", "stops at c: not defined", func(n *network) { n.del("c", 7) }},
		{"not defined here", "x", "x: not_defined at x", "stops at x: not defined", func(*network) {}},
		{"wrong link", "a", "a b c: wrong_link at c", "the test came from b on eth1, but the definition has eth3 and eth2", func(n *network) {
			n.add("c", circuit.Route{ID: 7, Links: []string{"eth3", "eth2"}})
		}},
		{"wrong neighbour", "d", "d c: wrong_link at c", "eth2/x", func(n *network) {
			n.add("c", circuit.Route{ID: 7, Links: []string{"eth1", "eth2/x"}})
		}},
		{"link down", "a", "a b c: link_down at c", "link down: eth2 has no live neighbour", func(n *network) { n.Cut(n.link("c", "d")) }},
		{"first link down", "a", "a: link_down at a", "link down", func(n *network) { n.Kill(n.node("b")) }},
		{"draining", "a", "a b: link_draining at b", "highest cost", func(n *network) { n.SetCost(n.link("b", "c"), proto.MaxCost) }},
		{"both ways", "c", "b c d: link_down at b: not_defined at d", "stops at d", func(n *network) {
			n.Cut(n.link("a", "b"))
			n.del("d", 7)
		}},
		{"lost on the way", "a", "a b c: link_down at c", "link down", func(n *network) {
			n.After(3*time.Second+1500*time.Microsecond, func() { n.Silence(n.link("c", "d")) })
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			n := newNetwork(t, "a b; b c; c d; c x;")
			n.pin(7, 0, "a b c d")
			c.fault(n)
			n.RunFor(3 * time.Second)
			got, text := n.test(c.from, 7)
			if got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
			wantText(t, text, c.text)
		})
	}
}

func TestRouteTestGivesUp(t *testing.T) {
	p := wired()
	var out proto.Effects
	for p.Deadline() != proto.Never {
		p.Handle(p.Deadline(), proto.Tick{}, &out)
	}
	if len(out.Replies) != 1 || out.Replies[0].Err == nil || len(out.Messages) != 2*9 {
		t.Fatalf("%d messages, and the replies %+v", len(out.Messages), out.Replies)
	}
	wantText(t, out.Replies[0].Report.Text(), "no answer over eth2 in 5s")
}

// The longest circuit, with the longest names, must fit its test into one message.
func TestLongestCircuit(t *testing.T) {
	g, names := &topo.Topology{}, []string{}
	for i := range 257 {
		names = append(names, fmt.Sprint(i+100, strings.Repeat("é", 126)))
		g.Nodes = append(g.Nodes, topo.Node{Name: names[i]})
		if i > 0 {
			g.Links = append(g.Links, topo.Link{A: i - 1, B: i, Cost: 1, IfaceA: "fifteen-bytes-a", IfaceB: "fifteen-bytes-b"})
		}
	}
	p, err := plan.New(g, "circuit")
	must(t, err)
	n := start(t, p, sim.Options{})
	n.pin(1, 0, strings.Join(names[:256], " "))
	n.pin(2, 0, strings.Join(names, " "))
	n.wantState(1, "active", names[0], names[255])
	n.wantState(2, "inactive", names[0], names[256])
	_, text := n.test(names[0], 1)
	wantText(t, text, "circuit 1 works")
	_, text = n.test(names[0], 2)
	wantText(t, text, "too long: a circuit has at most 255 links")
}

// The first link says nothing of how long the rest are.
func TestRouteTestWaitsForLongLinks(t *testing.T) {
	p := planOf(t, "line:25")
	var names []string
	for i := range p.Nodes {
		names = append(names, p.Nodes[i].Name)
	}
	for i := 1; i < len(p.Links); i++ {
		p.Links[i].Delay = 300 * time.Millisecond
	}
	n, path := start(t, p, sim.Options{}), strings.Join(names, " ")
	n.pin(7, 0, path)
	n.wantState(7, "active", names[0], names[24])
	if got, _ := n.test(names[0], 7); got != path {
		t.Errorf("got %q, want %q", got, path)
	}
	n.del(names[24], 7)
	n.wantState(7, "inactive", names[0])
	if got, _ := n.test(names[0], 7); got != path+": not_defined at n25" {
		t.Error(got)
	}
}
