package study

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/sim"
)

// compactBounds holds the most that any node has had at rest.
type compactBounds struct{ lightBits, records int }

func (b *compactBounds) read(n *sim.Net) error {
	if err := n.Settle(); err != nil {
		return err
	}
	for node := range n.Plan.Nodes {
		var status compactStatus
		if err := readStatus(n, node, "compact", &status); err != nil {
			return err
		}
		b.lightBits, b.records = max(b.lightBits, status.LightBits), max(b.records, len(status.Records))
	}
	return nil
}

// rejoin stops a tenth of the nodes, and brings them back one by one.
func rejoin(n *sim.Net) error {
	leavers := rand.New(rand.NewPCG(1, 0x636f6d70)).Perm(len(n.Plan.Nodes))[:len(n.Plan.Nodes)/10]
	for _, node := range leavers {
		n.Stop(node)
	}
	if err := n.Settle(); err != nil {
		return err
	}
	for _, node := range leavers {
		if err := n.Start(node); err != nil {
			return err
		}
		n.RunFor(time.Millisecond)
	}
	return nil
}

func compactSizes(p *Paper) error {
	table := p.table("Labels and tables", "Power-law graphs at rest. Labels and records are read after a cold start, and again after a tenth of the nodes have left and rejoined. "+
		"keiro's state includes what the paper has not: its neighbours' labels, and a share of the directory.",
		"nodes", "longest light label, bits", "2⁵·log₂n", "most recovery records", "mean state, bytes", "largest state, bytes")
	labelsHold, records := true, 0
	var b compactBounds
	var nodes int
	for _, nodes = range scale(p, []int{50, 600}, []int{100, 300, 1000, 3000}) {
		n, err := generated(fmt.Sprint("powerlaw:", nodes), "compact", compactOptions)
		if err != nil {
			return err
		}
		mean, largest, _ := n.State()
		b = compactBounds{}
		for _, step := range []func(*sim.Net) error{b.read, rejoin, b.read} {
			if err := step(n); err != nil {
				return err
			}
		}
		bound := 32 * math.Log2(float64(nodes))
		table.row(nodes, b.lightBits, bound, b.records, mean, largest)
		labelsHold, records = labelsHold && float64(b.lightBits) <= bound, max(records, b.records)
	}
	mean, largest := table.series("mean", 0, 4), table.series("largest", 0, 5)
	p.claim("label", "lemma 1", "At rest, a light label has at most 2⁵·log n bits", labelsHold,
		"at most %d bits at %s nodes, against %.0f", b.lightBits, chart.Number(float64(nodes)), 32*math.Log2(float64(nodes)))
	p.claim("records", "theorem 2", "A node keeps at most three recovery records", records <= 3, "at most %d", records)
	p.claimOrder("state-mean", "theorem 2", "A node's table is O(log n): the mean node", "its state", mean.Points, math.Log2)
	p.claimOrder("state-largest", "theorem 2", "A node's table is O(log n): the largest node, which in keiro also keeps a label for each neighbour",
		"its state", largest.Points, math.Log2)
	x := chart.Axis{Label: "nodes", Log: true}
	p.plots = append(p.plots, chart.Lines{
		Title: "The longest light label", X: x, Y: chart.Axis{Label: "bits"},
		Series: []chart.Series{table.series("measured", 0, 1), dashed(table.series("the bound, 2⁵·log₂n", 0, 2))},
	}, chart.Lines{
		Title: "State of a node", X: x, Y: chart.Axis{Label: "bytes", Log: true},
		Series: []chart.Series{mean, largest, curve("growth as log n", mean, math.Log2)},
	})
	return nil
}

// worstChange returns the most messages that the failure or the return of one of
// the root's links causes.
func worstChange(n *sim.Net) (worst int, err error) {
	_, root, err := treeLinks(n)
	if err != nil {
		return 0, err
	}
	for _, link := range n.Plan.Nodes[root].Links {
		for _, change := range []func(int){n.Cut, n.Restore} {
			n.ResetTraffic()
			change(link)
			if err := n.Settle(); err != nil {
				return 0, err
			}
			worst = max(worst, sent(n))
		}
	}
	return worst, nil
}

func compactMessages(p *Paper) error {
	table := p.table("Messages for one change", "Square grids, in which Δ is 4. Each of the root's links fails and returns, and the worst of these counts. "+
		"The directory's messages are included.", "nodes", "messages", "n(Δ + log₂n)")
	order := func(n float64) float64 { return n * (4 + math.Log2(n)) }
	for _, side := range scale(p, []int{6, 12}, []int{8, 12, 16, 24, 32}) {
		n, err := generated(fmt.Sprintf("grid:%dx%d", side, side), "compact", compactOptions)
		if err != nil {
			return err
		}
		worst, err := worstChange(n)
		if err != nil {
			return err
		}
		table.row(side*side, worst, order(float64(side*side)))
	}
	measured := table.series("measured", 0, 1)
	p.claimOrder("messages", "section 6.5", "A change costs O(n(Δ + log n)) messages", "the count", measured.Points, order)
	p.plots = append(p.plots, chart.Lines{
		Title: "Messages for one change at the root", X: chart.Axis{Label: "nodes", Log: true}, Y: chart.Axis{Label: "messages", Log: true},
		Series: []chart.Series{measured, dashed(table.series("n(Δ + log₂n)", 0, 2))},
	})
	return nil
}
