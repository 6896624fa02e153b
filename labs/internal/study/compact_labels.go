package study

import (
	"math"
	"time"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
)

// portBits is the least that a light port adds to a label.
const portBits = 8

// comb is a hub with some leaves, and a spine that grows from it. At each step a
// leaf joins first and takes the heavy place, so the spine takes a light port.
func comb(leaves, teeth int) *topo.Topology {
	t := graph(1 + leaves + 2*teeth)
	link := func(a, b int) { t.Links = append(t.Links, topo.Link{A: a, B: b, Cost: topo.DefaultCost}) }
	for i := range leaves {
		link(0, i+1)
	}
	for spine, i := 0, leaves+1; i < len(t.Nodes); spine, i = i+1, i+2 {
		link(spine, i)
		link(spine, i+1)
	}
	return t
}

// labelGrowth is what became of the labels of a growing network.
type labelGrowth struct {
	longest, shuffles int
	// faults counts the times that a node at rest had no label, or one over the bound.
	faults int
}

func lightBound(nodes int) float64 { return 32 * math.Log2(float64(nodes)) }

func growComb(leaves, teeth int) (g labelGrowth, err error) {
	n, err := start(comb(leaves, teeth), "compact", compactOptions)
	if err != nil {
		return g, err
	}
	size := len(n.Plan.Nodes)
	for node := leaves + 1; node < size; node++ {
		n.Kill(node)
	}
	for joined := leaves + 1; ; joined++ {
		if (size-joined)%16 == 0 || joined == leaves+1 {
			if err := g.read(n, joined); err != nil || joined == size {
				return g, err
			}
		}
		if err := n.Start(joined); err != nil {
			return g, err
		}
		n.RunFor(50 * time.Millisecond)
	}
}

func (g *labelGrowth) read(n *sim.Net, nodes int) error {
	if err := n.Settle(); err != nil {
		return err
	}
	g.shuffles = 0
	for node := range nodes {
		var s compactStatus
		if err := readStatus(n, node, "compact", &s); err != nil {
			return err
		}
		g.longest, g.shuffles = max(g.longest, s.LightBits), g.shuffles+s.Shuffles
		if s.State != "labelled" || float64(s.LightBits) > lightBound(nodes) {
			g.faults++
		}
	}
	return nil
}

func compactLabels(p *Paper) error {
	table := p.table("Labels in a network that grows badly", "Nodes join one by one, so that each second one hangs a light port deeper than the last. "+
		"Without Shuffles the labels would pass the bound. All are read after every 16 joins, once the network is at rest.",
		"nodes", "Shuffles", "longest light label, bits", "2⁵·log₂n", "without Shuffles")
	var g labelGrowth
	var nodes, faults int
	for _, teeth := range scale(p, []int{32, 48}, []int{32, 64, 128, 256}) {
		var err error
		if g, err = growComb(teeth, teeth); err != nil {
			return err
		}
		nodes, faults = 1+3*teeth, faults+g.faults
		table.row(nodes, g.shuffles, g.longest, lightBound(nodes), portBits*teeth)
	}
	p.claim("label", "lemma 2", "At rest, a light label has at most 2⁵·log n bits", faults == 0,
		"at most %d bits at %s nodes, against %.0f, by %d Shuffles", g.longest, chart.Number(float64(nodes)), lightBound(nodes), g.shuffles)
	p.plots = append(p.plots, chart.Lines{
		Title: "The longest light label", X: chart.Axis{Label: "nodes", Log: true}, Y: chart.Axis{Label: "bits", Log: true},
		Series: []chart.Series{table.series("measured", 0, 2), dashed(table.series("the bound, 2⁵·log₂n", 0, 3)), dashed(table.series("without Shuffles", 0, 4))},
	})
	return nil
}
