package lookup

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/proto"
)

// TestPlannedChangesLoseAndLoopNothing drains, closes and restores links and
// changes costs, on links of unequal delay. KEIRO_SEEDS asks for more runs.
func TestPlannedChangesLoseAndLoopNothing(t *testing.T) {
	seeds, err := strconv.Atoi(os.Getenv("KEIRO_SEEDS"))
	if err != nil {
		seeds = 6
	}
	sources := []string{"ring:12", "abilene", "grid:4x4", "geometric:20", "ring:7", "clos:2x4"}
	eachProtocol(t, func(t *testing.T, protocol string) {
		for seed := range uint64(seeds) {
			source := sources[seed%uint64(len(sources))]
			t.Run(fmt.Sprint(source, "/", seed), func(t *testing.T) { newTraffic(t, source, protocol, seed).run() })
		}
	})
}

// traffic is a network with flows, and a watch for loops after every event.
type traffic struct {
	*network
	random *rand.Rand
	flows  [][2]int
	loop   error
}

func newTraffic(t *testing.T, source, protocol string, seed uint64) *traffic {
	tr := &traffic{random: rand.New(rand.NewPCG(seed, 14))}
	p := labtest.Plan(t, source, protocol)
	for i := range p.Links {
		p.Links[i].Delay = time.Duration(1+tr.random.IntN(25)) * time.Millisecond
		p.Links[i].Cost = 5 + tr.random.Uint32N(10)
	}
	for i := range p.Nodes {
		if protocol == "zone" && seed%5 == 2 { // Every route is then the kernel's.
			p.Nodes[i].Protocols["zone"] = nil
		}
	}
	tr.network = start(t, p, sim.Options{Seed: seed, OnMessage: func(int, int, *proto.Definition, []byte) { tr.watch() }})
	return tr
}

// watch looks for a loop once the batch that sends a message has ended. No route
// turns without one.
func (tr *traffic) watch() {
	if len(tr.flows) == 0 {
		return
	}
	tr.After(0, func() {
		for _, f := range tr.flows {
			if loop := tr.Loop(tr.Plan.Nodes[f[1]].V4); loop != nil && tr.loop == nil {
				tr.loop = fmt.Errorf("routes to %s loop through %s", tr.Plan.Nodes[f[1]].Name, tr.names(loop))
			}
		}
	})
}

func (tr *traffic) run() {
	link := tr.pickLink()
	cost := tr.Plan.Links[link].Cost
	tr.during("a rise in cost", func() { tr.SetCost(link, 40*cost) })
	tr.during("a fall in cost", func() { tr.SetCost(link, 1) })
	tr.during("a drain", func() { tr.SetCost(link, proto.MaxCost) })
	tr.during("the close", func() { tr.Cut(link) })
	tr.during("the return", func() {
		tr.SetCost(link, cost)
		tr.Restore(link)
	})
	tr.during("a drain that is called off", func() {
		tr.SetCost(link, proto.MaxCost)
		tr.After(time.Duration(tr.random.IntN(300))*time.Millisecond, func() { tr.SetCost(link, cost) })
	})
	tr.during("changes that overlap", func() {
		for range 4 {
			other, cost := tr.random.IntN(len(tr.Plan.Links)), 1+tr.random.Uint32N(100)
			tr.After(time.Duration(tr.random.IntN(200))*time.Millisecond, func() { tr.SetCost(other, cost) })
		}
	})
}

// pickLink returns a link with a way round, and starts flows across it.
func (tr *traffic) pickLink() int {
	link := tr.random.IntN(len(tr.Plan.Links))
	l, g := tr.Plan.Links[link], tr.Graph()
	for i := range g {
		g[i] = slices.DeleteFunc(g[i], func(a plan.Arc) bool { return a.Link == link })
	}
	if g.Distances(l.A)[l.B] == plan.Unreachable {
		return tr.pickLink()
	}
	flows := [][2]int{{l.A, l.B}, {l.B, l.A}}
	for range 60 {
		from, to := tr.random.IntN(len(g)), tr.random.IntN(len(g))
		if len(flows) < 6 && slices.Contains(tr.Ping(from, to).Links, link) {
			flows = append(flows, [2]int{from, to}, [2]int{to, from})
		}
	}
	for _, f := range flows {
		tr.Ping(f[0], f[1])
	}
	tr.RunFor(time.Second)
	tr.flows = flows
	return link
}

// send keeps every flow at 500 packets a second, so that each link has some in
// flight at every step, and no hold queue can hide a wait of over 128 ms.
func (tr *traffic) send(d time.Duration) (probes []*sim.Probe) {
	for end := tr.Now() + d; tr.Now() < end; tr.RunFor(2 * time.Millisecond) {
		for _, f := range tr.flows {
			probes = append(probes, tr.Send(f[0], f[1]))
		}
	}
	return probes
}

// during keeps the flows going for as long as the protocols say that they need.
func (tr *traffic) during(what string, change func()) {
	var lag time.Duration
	for _, i := range tr.Plan.Routers() {
		lag = max(lag, tr.Router(i).Protocol(tr.Router(i).Running()[0].Number).(proto.Lagger).Lag())
	}
	probes, since := tr.send(200*time.Millisecond), tr.Now()
	change()
	probes = append(probes, tr.send(lag+500*time.Millisecond)...)
	if tr.Await(probes...); tr.loop != nil {
		tr.t.Fatalf("on %s, %v", what, tr.loop)
	}
	for _, p := range probes {
		// A packet that a change overtakes may turn back, but it never circles.
		crossed := map[[2]int]bool{}
		for i := 1; i < len(p.Path); i++ {
			crossed[[2]int{p.Path[i-1], p.Path[i]}] = true
		}
		if p.Fate != sim.Delivered || len(crossed) < len(p.Path)-1 {
			tr.t.Fatalf("on %s, a packet for %v left after %v, went by %s and ended as %q", what, p.Dst, p.Sent-since, tr.names(p.Path), p.Fate)
		}
	}
}
