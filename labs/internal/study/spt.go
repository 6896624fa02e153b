package study

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

var sptPaper = Paper{
	Name: "spt", Authors: "Hosotani, Wakabayashi, Koide and Yoshida",
	Title:       "A distributed algorithm for updating a shortest path tree in a dynamic network",
	experiments: []func(*Paper) error{sptTheorem, sptState},
}

const (
	sptNodes, sptChanges = 7, 4
	// sptEvents is when a run is taken never to end. One that ends needs hundreds.
	sptEvents = 20_000
)

// sptTally counts runs by how they went.
type sptTally struct {
	runs, wrong, endless, looped int
	// messages is the sum over the runs that ended.
	messages int
}

func sptTheorem(p *Paper) error {
	table := p.table("Tables after the changes stop", fmt.Sprintf(
		"Random networks of %d nodes start with right tables, and then %d links fail, return or change cost, milliseconds apart. "+
			"Partitions are allowed. Every distance is checked against Dijkstra's algorithm. The first three rows are a model of section 3. "+
			"As printed, step 4 passes on the S that it received, and is silent while the distance stays. "+
			"Read generously, S holds just the nodes known to be on the new path, and a new next hop is announced. "+
			"Mended, it also keeps S with every entry, sends S in UP, stores an entry through itself as unusable, and announces any new path.",
		sptNodes, sptChanges), "algorithm", "runs", "ended wrong", "never ended", "had a loop on the way", "messages a run")
	failed := chart.Bars{Title: "Runs that miss theorem 1", Note: "Percent of runs that end with a wrong table, or never end."}
	looped := chart.Bars{Title: "Runs with a forwarding loop", Note: "Percent of runs in which a loop stood at any instant. The paper allows these."}
	for i, v := range []struct {
		id, name    string
		definitions []*proto.Definition
	}{
		{"printed", "as printed", []*proto.Definition{sptModel(printed)}},
		{"generous", "read generously", []*proto.Definition{sptModel(generous)}},
		{"mended", "mended", []*proto.Definition{sptModel(mended)}},
		{"keiro", "as keiro runs it", nil},
	} {
		var t sptTally
		for seed := range uint64(scale(p, 100, 4000)) {
			if err := t.run(seed+1, v.definitions); err != nil {
				return err
			}
		}
		table.row(v.name, t.runs, t.wrong, t.endless, t.looped, float64(t.messages)/float64(max(t.runs-t.endless, 1)))
		p.claim("right-tables-"+v.id, "theorem 1", "Once changes stop, every table is right in finite time: the algorithm "+v.name,
			t.runs > 0 && t.wrong+t.endless == 0, "of %d runs, %d ended with a wrong table and %d never ended", t.runs, t.wrong, t.endless)
		failed.Rows = append(failed.Rows, chart.Bar{Label: v.name, Value: percent(t.wrong+t.endless, t.runs), Colour: i})
		looped.Rows = append(looped.Rows, chart.Bar{Label: v.name, Value: percent(t.looped, t.runs), Colour: i})
	}
	p.plots = append(p.plots, failed, looped)
	return nil
}

func percent(part, whole int) float64 { return 100 * float64(part) / float64(max(whole, 1)) }

// sptGraph is a random tree with a few more links.
func sptGraph(random *rand.Rand) *topo.Topology {
	t := graph(sptNodes)
	for b := 1; b < sptNodes; b++ {
		parent := random.IntN(b)
		for a := range b {
			if a == parent || random.IntN(5) == 0 {
				t.Links = append(t.Links, topo.Link{A: a, B: b, Cost: 1 + random.Uint32N(9)})
			}
		}
	}
	return t
}

func (t *sptTally) run(seed uint64, definitions []*proto.Definition) (err error) {
	random := rand.New(rand.NewPCG(seed, 0x737074))
	var n *sim.Net
	watching, looped := false, false
	n, err = start(sptGraph(random), "spt", sim.Options{
		Seed: seed, Jitter: 3 * time.Millisecond, Definitions: definitions,
		AfterEvent: func(int) {
			looped = looped || watching && slices.ContainsFunc(n.Plan.Nodes, func(to plan.Node) bool { return n.Loop(to.V4) != nil })
		},
	})
	// The theorem is about changes to right tables, so a bad start is no evidence.
	if err != nil || !comesToRest(n) || !rightTables(n) {
		return err
	}
	n.ResetTraffic()
	watching = true
	for range sptChanges {
		switch link := random.IntN(len(n.Plan.Links)); {
		case !n.LinkWorks(link):
			n.Restore(link)
		case random.IntN(3) == 0:
			n.SetCost(link, 1+random.Uint32N(9))
		default:
			n.Cut(link)
		}
		n.RunFor(time.Duration(random.IntN(6)) * time.Millisecond)
	}
	if t.runs++; !comesToRest(n) {
		t.endless++
	} else if t.messages += sent(n); !rightTables(n) {
		t.wrong++
	}
	if looped {
		t.looped++
	}
	return nil
}

func comesToRest(n *sim.Net) bool {
	for range sptEvents {
		if !n.Step() {
			return true
		}
	}
	return false
}

func rightTables(n *sim.Net) bool {
	g := n.Graph()
	for from := range g {
		for to, want := range g.Distances(from) {
			got := uint64(plan.Unreachable)
			if e, _ := n.Router(from).Table.Lookup(n.Plan.Nodes[to].V4); e != nil {
				got = e.Cost
			}
			if to != from && got != want {
				return false
			}
		}
	}
	return true
}

func sptState(p *Paper) error {
	table := p.table("State of the largest node", "A clique has the most neighbour tables, and a ring the longest paths.",
		"nodes", "bytes in a clique", "bytes in a ring")
	for _, nodes := range scale(p, []int{8, 16}, []int{8, 16, 32, 64}) {
		row := []any{nodes}
		for _, shape := range []string{"clique", "ring"} {
			n, err := generated(fmt.Sprint(shape, ":", nodes), "spt", sim.Options{Seed: 1})
			if err != nil {
				return err
			}
			_, largest, _ := n.State()
			row = append(row, largest)
		}
		table.row(row...)
	}
	square, clique := func(n float64) float64 { return n * n }, table.series("clique", 0, 1)
	p.claimOrder("state", "section 5", "A node keeps O(V²) information", "its state in a clique", clique.Points, square)
	p.plots = append(p.plots, chart.Lines{
		Title: "State of the largest node", X: chart.Axis{Label: "nodes", Log: true}, Y: chart.Axis{Label: "bytes", Log: true},
		Series: []chart.Series{clique, table.series("ring", 0, 2), curve("growth as V²", clique, square)},
	})
	return nil
}
