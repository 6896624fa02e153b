package study

import (
	"cmp"
	"slices"
	"time"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
)

var compactPaper = Paper{
	Name: "compact", Authors: "Mitsuno and Yamada", Title: "Link failure tolerant dynamic compact routing scheme",
	experiments: []func(*Paper) error{compactStretch, compactSizes, compactDelivery, compactMessages},
}

// compactOptions waits long enough for former labels to retire.
var compactOptions = sim.Options{Seed: 1, Quiet: 6 * time.Second}

type compactStatus struct {
	Parent    string
	LightBits int        `json:"light_bits"`
	Records   []struct{} `json:"recovery_records"`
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
	// onTree is the worst stretch of packets when the tree is all there is.
	onTree              float64
	treeMean, treeWorst float64
	keiro               *sim.Result
}

func measureStretches(source string, pairs int) (s stretches, err error) {
	n, err := generated(source, "compact", compactOptions)
	if err != nil {
		return s, err
	}
	links, _, err := treeLinks(n)
	if err != nil {
		return s, err
	}
	bare := &topo.Topology{Name: source, Nodes: n.Plan.Topology.Nodes}
	for _, i := range links {
		bare.Links = append(bare.Links, n.Plan.Links[i])
	}
	tree, err := settled(bare, "compact", compactOptions)
	if err != nil {
		return s, err
	}
	onTree := tree.Sweep(pairs)
	s.onTree, s.keiro = onTree.StretchMax, n.Sweep(pairs)
	whole, branches, count := n.Graph(), tree.Graph(), 0.0
	for from := range whole {
		shortest := whole.Distances(from)
		for to, dist := range branches.Distances(from) {
			if to != from {
				stretch := float64(dist) / float64(shortest[to])
				s.treeMean, s.treeWorst, count = s.treeMean+stretch, max(s.treeWorst, stretch), count+1
			}
		}
	}
	s.treeMean /= count
	return s, cmp.Or(onTree.Err(), s.keiro.Err())
}

func compactStretch(p *Paper) error {
	table := p.table("Stretch", "A path's cost over the shortest path's. The paper forwards on the spanning tree alone, and compares with that tree. "+
		"keiro also steps over other links.",
		"network", "tree against itself, worst", "tree against the graph, mean", "worst", "keiro against the graph, mean", "worst")
	bars := chart.Bars{Title: "Mean stretch against the real graph", Note: "The paper's figure is 1."}
	var onTree, worst float64
	var tree, keiro []float64
	for _, source := range scale(p, []string{"abilene", "grid:5x5"}, []string{"abilene", "ring:32", "grid:10x10", "geometric:200", "powerlaw:1000"}) {
		s, err := measureStretches(source, scale(p, 300, 5000))
		if err != nil {
			return err
		}
		table.row(source, s.onTree, s.treeMean, s.treeWorst, s.keiro.StretchMean, s.keiro.StretchMax)
		onTree, worst, tree, keiro = max(onTree, s.onTree), max(worst, s.treeWorst), append(tree, s.treeMean), append(keiro, s.keiro.StretchMean)
		bars.Rows = append(bars.Rows, chart.Bar{Label: source + ", tree", Value: s.treeMean, Colour: 1}, chart.Bar{Label: source + ", keiro", Value: s.keiro.StretchMean})
	}
	p.claim("stretch-tree", "section 6.4", "At rest, stretch is 1 against the spanning tree", onTree == 1, "the worst is %g", onTree)
	p.claim("stretch-graph", "section 6.4", "That stretch of 1, if read against the real graph", worst == 1,
		"the mean is %s on the tree, and the worst %g; with keiro's shortcuts the mean is %s", spread("%.2f", tree), worst, spread("%.2f", keiro))
	p.plots = append(p.plots, bars)
	return nil
}

func compactDelivery(p *Paper) error {
	table := p.table("Delivery during a recovery", "Each tree link is cut in turn. From the moment that its ends know, and through the repair, "+
		"every pair sends packets with the labels that it had cached.", "network", "cuts", "packets", "delivered", "worst stretch", "n − 1")
	var packets, delivered int
	share := 0.0
	for _, source := range scale(p, []string{"abilene"}, []string{"abilene", "ring:16", "grid:6x6"}) {
		n, err := generated(source, "compact", compactOptions)
		if err != nil {
			return err
		}
		links, _, err := treeLinks(n)
		if err != nil {
			return err
		}
		all, arrived, worst := 0, 0, 0.0
		for _, link := range links {
			probes, stretch, err := sendAcrossCut(n, link)
			if err != nil {
				return err
			}
			all, worst = all+len(probes), max(worst, stretch)
			arrived += len(slices.DeleteFunc(probes, func(p *sim.Probe) bool { return p.Fate != sim.Delivered }))
		}
		table.row(source, len(links), all, arrived, worst, len(n.Plan.Nodes)-1)
		share = max(share, worst/float64(len(n.Plan.Nodes)-1))
		packets, delivered = packets+all, delivered+arrived
	}
	p.claim("delivery", "theorem 3", "Packets are delivered at all times, also while a failed tree link is repaired",
		delivered == packets, "%d of %d packets sent once the link's ends knew", delivered, packets)
	p.claim("stretch-recovery", "section 6.4", "During a recovery, stretch is at most n − 1", share <= 1, "at worst %.2f times n − 1", share)
	return nil
}

// sendAcrossCut also returns the worst stretch, against the graph without the link.
func sendAcrossCut(n *sim.Net, link int) (probes []*sim.Probe, stretch float64, err error) {
	if err := n.Sweep(sim.DefaultPairs).Err(); err != nil {
		return nil, 0, err
	}
	n.Cut(link)
	for gap := 300 * time.Microsecond; gap < time.Second; gap *= 3 {
		n.RunFor(gap)
		for from := range n.Plan.Nodes {
			for to := range n.Plan.Nodes {
				if to != from {
					probes = append(probes, n.Send(from, to))
				}
			}
		}
	}
	if err := n.Settle(); err != nil {
		return nil, 0, err
	}
	var shortest [][]uint64
	for from, g := 0, n.Graph(); from < len(g); from++ {
		shortest = append(shortest, g.Distances(from))
	}
	for _, p := range probes {
		if p.Fate == sim.Delivered {
			stretch = max(stretch, float64(p.Cost)/float64(shortest[p.Path[0]][p.Path[len(p.Path)-1]]))
		}
	}
	n.Restore(link)
	return probes, stretch, n.Settle()
}
