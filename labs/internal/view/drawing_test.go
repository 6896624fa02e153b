package view

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"keiro/internal/control"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
)

// simulated stands in for a lab, with the reports of the real protocols.
type simulated struct {
	mu   sync.Mutex
	plan *plan.Plan
	net  *sim.Net
	// mute is a node that does not answer.
	mute string
}

func simulate(t testing.TB, source, protocol string) *simulated {
	p := labtest.Plan(t, source, protocol)
	net, err := sim.New(p, sim.Options{Seed: 1})
	labtest.Must(t, err)
	labtest.Must(t, net.Settle())
	return &simulated{plan: p, net: net}
}

func (s *simulated) server() *server { return &server{source: s, plan: s.plan} }

func (s *simulated) Status() (lab.Status, error) {
	status := lab.Status{Name: "simulated"}
	for i, n := range s.plan.Nodes {
		node := lab.Node{Index: i, Name: n.Name, Kind: lab.Router, V4: n.V4, Protocols: s.plan.Protocols}
		status.Nodes = append(status.Nodes, lab.NodeStatus{Node: node, State: "running"})
	}
	for i, k := range s.plan.Links {
		status.Links = append(status.Links, lab.LinkState{
			Index: i, A: s.plan.Nodes[k.A].Name, B: s.plan.Nodes[k.B].Name, IfaceA: k.IfaceA, IfaceB: k.IfaceB, Cost: k.Cost,
			Shape: lab.Shape{DelayMS: k.Delay.Seconds() * 1000},
		})
	}
	return status, nil
}

func (s *simulated) Call(_ context.Context, node string, request control.Request) (*control.Report, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i, err := s.plan.Find(node)
	if err != nil || node == s.mute || request.Subject != s.plan.Protocols[0] {
		return nil, errors.New("no answer")
	}
	return control.Render(s.net.Protocol(i, request.Subject).Status())
}

func (s *simulated) draw(t *testing.T, from, to int) drawing {
	v := s.server()
	g, _ := v.graph()
	d, err := v.drawing(g, httptest.NewRequest(http.MethodGet, fmt.Sprintf("/?protocol=%s&from=%d&to=%d", s.plan.Protocols[0], from, to), nil))
	labtest.Must(t, err)
	return d.(drawing)
}

func stepsOf(t *testing.T, d drawing, meaning string) []step {
	t.Helper()
	for _, s := range d.Strokes {
		if strings.HasPrefix(s.Meaning, meaning) && len(s.Steps) > 0 {
			return s.Steps
		}
	}
	t.Fatalf("nothing is drawn for %q: %s", meaning, d.Summary)
	return nil
}

// walk follows steps from a node for as long as they lead on.
func (s *simulated) walk(from int, steps []step) []int {
	nodes := []int{from}
	for range steps {
		if i := slices.IndexFunc(steps, func(s step) bool { return s.From == from }); i >= 0 {
			_, from = s.plan.End(steps[i].Link, from)
			nodes = append(nodes, from)
		}
	}
	return nodes
}

func last(nodes []int) int { return nodes[len(nodes)-1] }

func TestSPTIsDrawnAsATreeFromTheSource(t *testing.T) {
	d := simulate(t, "ring:5", "spt").draw(t, 0, 2)
	if tree := stepsOf(t, d, "shortest paths from n1"); len(tree) != 4 || !strings.Contains(d.Summary, "n3 costs 20") {
		t.Errorf("got %v: %s", tree, d.Summary)
	}
}

func TestCompactIsDrawnAsASpanningTreeWithRecoveryLinksOffIt(t *testing.T) {
	s := simulate(t, "grid:4x4", "compact")
	d := s.draw(t, none, none)
	heavy := stepsOf(t, d, "heavy")
	tree := slices.Concat(heavy, stepsOf(t, d, "light"))
	if len(d.Badges) != 1 || len(tree) != 15 {
		t.Fatalf("got the roots %v and %d links", d.Badges, len(tree))
	}
	heavyChildren := map[int]int{}
	for _, up := range heavy {
		_, parent := s.plan.End(up.Link, up.From)
		heavyChildren[parent]++
	}
	for node := range 16 {
		if up := s.walk(node, tree); last(up) != d.Badges[0].Node || heavyChildren[node] > 1 {
			t.Errorf("node %d has %d heavy children, and climbs %v", node, heavyChildren[node], up)
		}
	}
	for _, r := range stepsOf(t, d, "recovery") {
		if slices.ContainsFunc(tree, func(s step) bool { return s.Link == r.Link }) {
			t.Errorf("recovery link %d is in the tree", r.Link)
		}
	}
	s.mute = "n7"
	if d = s.draw(t, none, none); !strings.Contains(d.Summary, "1 daemon did not answer") {
		t.Errorf("the summary hides a silent daemon: %s", d.Summary)
	}
}

func TestZonePathsAreDrawnFromEndToEndThroughDifferentZones(t *testing.T) {
	s := simulate(t, "grid:6x6", "zone")
	s.net.Ping(0, 35)
	labtest.Must(t, s.net.Settle())
	d := s.draw(t, 0, 35)
	zoneOf := map[int]string{}
	for _, r := range d.Regions {
		for _, node := range r.Nodes {
			zoneOf[node] = r.Name
		}
	}
	main, backup := s.walk(0, stepsOf(t, d, "main path, active")), s.walk(0, stepsOf(t, d, "backup path, ready"))
	if len(zoneOf) != 36 || last(main) != 35 || last(backup) != 35 {
		t.Fatalf("%d nodes have a zone, and the paths are %v and %v", len(zoneOf), main, backup)
	}
	for _, node := range main {
		zone := zoneOf[node]
		if zone != zoneOf[0] && zone != zoneOf[35] && slices.ContainsFunc(backup, func(n int) bool { return zoneOf[n] == zone }) {
			t.Errorf("%v and %v share zone %s", main, backup, zone)
		}
	}
}

func TestDemandIsDrawnWithItsManagerAndTheRoutesInUse(t *testing.T) {
	s := simulate(t, "grid:4x4", "demand")
	s.net.Ping(0, 15)
	d := s.draw(t, 0, 15)
	manager := d.Badges[slices.IndexFunc(d.Badges, func(b badge) bool { return b.Role == "manager" })].Node
	for node := range 16 {
		if way := s.walk(node, stepsOf(t, d, "way to the manager")); last(way) != manager {
			t.Errorf("the way to manager %d is %v", manager, way)
		}
	}
	if way := s.walk(0, stepsOf(t, d, "routes to n16")); last(way) != 15 {
		t.Errorf("the routes lead along %v", way)
	}
}
