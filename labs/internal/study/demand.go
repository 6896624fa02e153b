package study

import (
	"fmt"
	"net/netip"
	"time"

	"keiro/internal/cidr"
	"keiro/labs/internal/chart"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
)

var demandPaper = Paper{
	Name: "demand", Authors: "Shigeta", Title: "A routing method that copes with dynamic changes of network configuration",
	experiments: []func(*Paper) error{demandCounts},
}

// callCost counts messages once for each link that they cross.
type callCost struct{ query, answer, setup, remove, other int }

func costOf(n *sim.Net) callCost {
	byType, total := n.Traffic()
	c := callCost{
		query: byType["demand.query"].Messages, answer: byType["demand.answer"].Messages,
		setup: byType["demand.setup"].Messages, remove: byType["demand.delete"].Messages,
	}
	c.other = total.Messages - c.query - c.answer - c.setup - c.remove
	return c
}

func (c callCost) total() int { return c.query + c.answer + c.setup + c.remove + c.other }

func (c callCost) String() string {
	return fmt.Sprintf("query %d, answer %d, setup %d, delete %d, other %d", c.query, c.answer, c.setup, c.remove, c.other)
}

// managedLine is a line from node 0 to node hops, with the manager one link from
// the node that will ask, so that a query and an answer each count once.
func managedLine(hops, asker int) (*sim.Net, error) {
	t := line(hops + 1)
	t.Nodes = append(t.Nodes, topo.Node{Name: "manager"})
	t.Links = append(t.Links, topo.Link{A: asker, B: hops + 1, Cost: topo.DefaultCost})
	p, err := plan.New(t, "demand")
	if err != nil {
		return nil, err
	}
	for i := range p.Nodes {
		p.Nodes[i].Protocols["demand"] = map[string]any{"manager": i == hops+1}
	}
	n, err := sim.New(p, sim.Options{Seed: 1})
	if err != nil {
		return nil, err
	}
	return n, n.Settle()
}

// call sends a packet from an address of node 0, and a reply if it arrives. It
// returns what they cost until the network is quiet again.
func call(n *sim.Net, src netip.Addr, to int, want sim.Fate) (callCost, error) {
	if err := n.Settle(); err != nil {
		return callCost{}, err
	}
	n.ResetTraffic()
	dst := n.Plan.Nodes[to].V4
	p := n.SendAddr(0, src, dst)
	if n.Await(p); p.Fate == sim.Delivered && want == sim.Delivered {
		p = n.SendAddr(to, dst, src)
		n.Await(p)
	}
	if p.Fate != want {
		return callCost{}, fmt.Errorf("a packet from %v to %v ended as %q, not as %q", p.Src, p.Dst, p.Fate, want)
	}
	err := n.Settle()
	return costOf(n), err
}

func unknownDestination(hops int) (callCost, error) {
	n, err := managedLine(hops, 0)
	if err != nil {
		return callCost{}, err
	}
	return call(n, n.Plan.Nodes[0].V4, hops, sim.Delivered)
}

// afterFirstCall returns an experiment that changes a network whose route is in
// place, and calls again.
func afterFirstCall(want sim.Fate, change func(n *sim.Net, hops int) (src netip.Addr, err error)) func(int) (callCost, error) {
	return func(hops int) (callCost, error) {
		n, err := managedLine(hops, hops-1)
		if err != nil {
			return callCost{}, err
		}
		if _, err := call(n, n.Plan.Nodes[0].V4, hops, sim.Delivered); err != nil {
			return callCost{}, err
		}
		n.RunFor(10 * time.Second)
		src, err := change(n, hops)
		if err != nil {
			return callCost{}, err
		}
		return call(n, src, hops, want)
	}
}

func addSource(n *sim.Net, _ int) (netip.Addr, error) {
	newcomer := netip.MustParseAddr("10.1.0.1")
	n.Plan.Nodes[0].Announce = append(n.Plan.Nodes[0].Announce, cidr.Host(newcomer))
	return newcomer, n.Reload(0)
}

func removeDestination(n *sim.Net, hops int) (netip.Addr, error) {
	n.Stop(hops)
	return n.Plan.Nodes[0].V4, nil
}

func changeNothing(n *sim.Net, _ int) (netip.Addr, error) { return n.Plan.Nodes[0].V4, nil }

func demandCounts(p *Paper) error {
	table := p.table("Messages for one call", "A call and its reply cross a line of nodes. A message counts once for each link, so one setup counts as the path's length, "+
		"and the manager is one link from the node that asks. The paper takes the manager's knowledge for granted, so the reports that tell it of a change are left out.",
		"call", "hops", "query", "answer", "setup", "delete", "other", "the paper's total")
	plot := chart.Lines{Title: "Messages for one call", X: chart.Axis{Label: "hops"}, Y: chart.Axis{Label: "link crossings"}}
	nothing := func(int) callCost { return callCost{} }
	for _, c := range []struct {
		id, where, name, claim string
		measure                func(hops int) (callCost, error)
		want                   func(hops int) callCost
	}{
		{"new-source", "section 4 (a)", "from an unknown source", "no message", afterFirstCall(sim.Delivered, addSource), nothing},
		{"new-destination", "section 4 (b)", "to an unknown destination", "one query, one answer and one setup", unknownDestination,
			func(hops int) callCost { return callCost{query: 1, answer: 1, setup: hops} }},
		{"deleted-destination", "section 4 (c)", "to a deleted destination", "one query, one answer and one delete", afterFirstCall(sim.Unreachable, removeDestination),
			func(hops int) callCost { return callCost{query: 1, answer: 1, remove: hops - 1} }},
		{"known", "section 4 (2)", "between known nodes", "no more than fixed routing", afterFirstCall(sim.Delivered, changeNothing), nothing},
	} {
		series, holds, shown := chart.Series{Name: c.name}, true, ""
		for _, hops := range scale(p, []int{2, 4}, []int{2, 4, 8, 16}) {
			got, err := c.measure(hops)
			if err != nil {
				return err
			}
			table.row(c.name, hops, got.query, got.answer, got.setup, got.remove, got.other, c.want(hops).total())
			series.Points = append(series.Points, chart.Point{X: float64(hops), Y: float64(got.total())})
			// The longest path is shown, or the first that went otherwise.
			if holds {
				holds, shown = got == c.want(hops), fmt.Sprintf("link crossings over %d hops: %v", hops, got)
			}
		}
		p.claim(c.id, c.where, fmt.Sprintf("A call %s costs %s", c.name, c.claim), holds, "%s", shown)
		plot.Series = append(plot.Series, series)
	}
	p.plots = append(p.plots, plot)
	return nil
}
