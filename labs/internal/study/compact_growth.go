package study

import (
	"fmt"
	"math"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/sim"
)

func compactSizes(p *Paper) error {
	table := p.table("Tables", "Power-law graphs at rest. keiro's state includes what the paper has not: its neighbours' labels, and a share of the directory.",
		"nodes", "mean state, bytes", "largest state, bytes")
	for _, nodes := range scale(p, []int{50, 600}, []int{100, 300, 1000, 3000}) {
		n, err := generated(fmt.Sprint("powerlaw:", nodes), "compact", compactOptions)
		if err != nil {
			return err
		}
		mean, largest, _ := n.State()
		table.row(nodes, mean, largest)
	}
	mean, largest := table.series("mean", 0, 1), table.series("largest", 0, 2)
	p.claimOrder("state-mean", "theorem 2", "A node's table is O(log n): the mean node", "its state", mean.Points, math.Log2)
	p.claimOrder("state-largest", "theorem 2", "A node's table is O(log n): the largest node, which in keiro also keeps a label for each neighbour",
		"its state", largest.Points, math.Log2)
	p.plots = append(p.plots, chart.Lines{
		Title: "State of a node", X: chart.Axis{Label: "nodes", Log: true}, Y: chart.Axis{Label: "bytes", Log: true},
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
	for _, side := range scale(p, []int{6, 20}, []int{8, 12, 16, 24, 32}) {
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
