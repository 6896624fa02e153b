package study

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
)

var compactPaper = Paper{
	Name: "compact", Authors: "Mitsuno and Yamada", Title: "Link failure tolerant dynamic compact routing scheme",
	experiments: []func(*Paper) error{compactStretch, compactLabels, compactRecords, compactSizes, compactDelivery, compactMessages},
}

// compactOptions waits long enough for former labels to retire.
var compactOptions = sim.Options{Seed: 1, Quiet: 6 * time.Second}

type compactStatus struct {
	State, Label, Parent string
	Shuffles             int
	LightBits            int                            `json:"light_bits"`
	Records              []struct{ For, Branch string } `json:"recovery_records"`
}

// treeLinks returns the links of the spanning tree, and the root.
func treeLinks(n *sim.Net) (links []int, root int, err error) {
	g := n.Graph()
	for node := range g {
		var status compactStatus
		if err := readStatus(n, node, "compact", &status); err != nil {
			return nil, 0, err
		}
		if i := slices.IndexFunc(g[node], func(a plan.Arc) bool { return n.Plan.Nodes[a.To].Name == status.Parent }); i >= 0 {
			links = append(links, g[node][i].Link)
		} else {
			root = node
		}
	}
	return links, root, nil
}

// stretches compares a network with its own spanning tree.
type stretches struct {
	// onTree is the worst of a packet's cost over that of its path in the tree.
	onTree              float64
	treeMean, treeWorst float64
	keiro               *sim.Result
}

// measureStretches gives links unequal costs if asked. Only then can a step that
// brings a packet nearer cost more than the tree's way.
func measureStretches(source string, unequal bool, pairs int) (s stretches, err error) {
	t, err := topo.Load(source, compactOptions.Seed)
	if err != nil {
		return s, err
	}
	random := rand.New(rand.NewPCG(1, 0x636f6d70))
	if unequal {
		for i := range t.Links {
			t.Links[i].Cost = 1 + random.Uint32N(100)
		}
	}
	n, err := settled(t, "compact", compactOptions)
	if err != nil {
		return s, err
	}
	links, _, err := treeLinks(n)
	if err != nil {
		return s, err
	}
	whole, branches, count := n.Graph(), n.Graph(), 0.0
	for i := range branches {
		branches[i] = slices.DeleteFunc(branches[i], func(a plan.Arc) bool { return !slices.Contains(links, a.Link) })
	}
	s.keiro = n.Sweep(pairs)
	for from := range whole {
		shortest := whole.Distances(from)
		for to, dist := range branches.Distances(from) {
			if to == from {
				continue
			}
			stretch := float64(dist) / float64(shortest[to])
			s.treeMean, s.treeWorst, count = s.treeMean+stretch, max(s.treeWorst, stretch), count+1
			if random.IntN(len(whole)*len(whole)) >= pairs {
				continue
			}
			probe := n.Ping(from, to)
			if probe.Fate != sim.Delivered {
				return s, fmt.Errorf("a packet from node %d to %d of %s ended as %q", from+1, to+1, source, probe.Fate)
			}
			s.onTree = max(s.onTree, float64(probe.Cost)/float64(dist))
		}
	}
	s.treeMean /= count
	return s, s.keiro.Err()
}

func compactStretch(p *Paper) error {
	table := p.table("Stretch", "A path's cost over the shortest path's. The paper forwards on the spanning tree alone, and compares with that tree. "+
		"keiro also steps over other links, which must never cost more than the tree's way. The last networks have random costs from 1 to 100.",
		"network", "keiro against the tree, worst", "tree against the graph, mean", "worst", "keiro against the graph, mean", "worst")
	bars := chart.Bars{Title: "Mean stretch against the real graph", Note: "The paper's figure is 1."}
	var onTree, worst float64
	var tree, keiro []float64
	const costs = " with costs"
	for _, source := range scale(p, []string{"abilene", "grid:5x5", "powerlaw:40" + costs},
		[]string{"abilene", "ring:32", "grid:10x10", "geometric:200", "powerlaw:1000", "grid:10x10" + costs, "powerlaw:300" + costs}) {
		generator, unequal := strings.CutSuffix(source, costs)
		s, err := measureStretches(generator, unequal, scale(p, 600, 5000))
		if err != nil {
			return err
		}
		table.row(source, s.onTree, s.treeMean, s.treeWorst, s.keiro.StretchMean, s.keiro.StretchMax)
		onTree, worst, tree, keiro = max(onTree, s.onTree), max(worst, s.treeWorst), append(tree, s.treeMean), append(keiro, s.keiro.StretchMean)
		bars.Rows = append(bars.Rows, chart.Bar{Label: source + ", tree", Value: s.treeMean, Colour: 1}, chart.Bar{Label: source + ", keiro", Value: s.keiro.StretchMean})
	}
	p.claim("stretch-tree", "section 6.4", "At rest, stretch is 1 against the spanning tree", onTree <= 1,
		"on the whole graph, a packet's path costs at worst %.3g times its path in the tree", onTree)
	p.claim("stretch-graph", "section 6.4", "That stretch of 1, if read against the real graph", worst == 1,
		"the mean is %s on the tree, and the worst %.3g; with keiro's shortcuts the mean is %s", spread("%.2f", tree), worst, spread("%.2f", keiro))
	p.plots = append(p.plots, bars)
	return nil
}
