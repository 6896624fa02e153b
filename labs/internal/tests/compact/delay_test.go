package compact_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

// delayed gives each link a delay of its own, up to longest each way.
func delayed(g *topo.Topology, r *rand.Rand, longest time.Duration) *topo.Topology {
	for i := range g.Links {
		g.Links[i].Delay = time.Duration(1+r.Int64N(int64(longest/time.Millisecond))) * time.Millisecond
	}
	return g
}

// span is the longest round trip that any node's timers allow for.
func (n *network) span() (span time.Duration) {
	for _, i := range n.alive() {
		span = max(span, time.Duration(n.status(i).SpanMS)*time.Millisecond)
	}
	return span
}

// flow keeps packets in flight between all pairs, whose labels are cached, for d.
// None may be lost, or wait anywhere for as long as would fill a queue.
func (n *network) flow(d, gap time.Duration) []*sim.Probe { return n.flowAmong(n.alive(), d, gap) }

func (n *network) flowAmong(nodes []int, d, gap time.Duration) (probes []*sim.Probe) {
	for end := n.Now() + d; n.Now() < end; n.RunFor(gap) {
		probes = append(probes, n.Send(nodes[n.random.IntN(len(nodes))], nodes[n.random.IntN(len(nodes))]))
	}
	return probes
}

// waited is how long a probe was held, at least.
func (n *network) waited(p *sim.Probe) time.Duration {
	d := p.Ended - p.Sent
	for _, link := range p.Links {
		l := n.Plan.Links[link]
		d -= max(l.Delay, time.Millisecond) + time.Millisecond
		if n.Plan.Nodes[l.A].LAN || n.Plan.Nodes[l.B].LAN {
			return 0 // The way out of the LAN is not listed.
		}
	}
	return d
}

func (n *network) warm() {
	var probes []*sim.Probe
	n.RunFor(cacheTime) // Every label is now idle, and its next packet renews it.
	for _, from := range n.alive() {
		for _, to := range n.alive() {
			probes = append(probes, n.Send(from, to))
		}
	}
	n.rest()
	n.expectDelivered(probes, nil)
}

func (n *network) lag(link int) (lag time.Duration) {
	for _, i := range []int{n.Plan.Links[link].A, n.Plan.Links[link].B} {
		if p, ok := n.node(i).(proto.Lagger); ok {
			lag = max(lag, p.Lag())
		}
	}
	return lag
}

func (n *network) expectUnhindered(what string, probes []*sim.Probe) {
	n.t.Helper()
	n.rest()
	n.expectDelivered(probes, nil)
	for _, p := range probes {
		if n.waited(p) > 0 {
			n.t.Fatalf("%s: the probe to %v sent at %v waited %v, by %v", what, p.Dst, p.Sent, n.waited(p), p.Path)
		}
		for _, node := range p.Path {
			if visits := len(p.Path) - len(slices.DeleteFunc(slices.Clone(p.Path), func(i int) bool { return i == node })); visits > 2 {
				n.t.Fatalf("%s: the probe to %v went round: %v", what, p.Dst, p.Path)
			}
		}
	}
}

// A failure that the host bypasses looks like this drain.
func TestDrainsCostsAndReturningLinksLoseNothing(t *testing.T) {
	eachSeed(t, 12, func(t *testing.T, seed uint64, r *rand.Rand) {
		longest := []time.Duration{5, 30, 300}[seed%3] * time.Millisecond
		n := start(t, delayed(randomGraph(r, 4+r.IntN(12)), r, longest), sim.Options{Seed: seed})
		n.rest()
		for range 3 {
			n.warm()
			_, link := n.parent(r.IntN(len(n.alive())))
			if link < 0 || !n.connectedWithout(link) {
				continue
			}
			cost, lag := n.Plan.Links[link].Cost, n.lag(link)
			gap, whole := max(n.span()/100, time.Millisecond), 6*time.Second+12*n.span()
			through := func() []*sim.Probe { return append(n.flow(lag, gap), n.flow(whole, 10*gap)...) }

			probes := n.flow(n.span(), gap)
			n.SetCost(link, proto.MaxCost)
			probes = append(append(probes, n.flow(lag, gap)...), n.flow(3*time.Second, 10*gap)...)
			n.Cut(link)
			n.expectUnhindered("drain", append(probes, through()...))

			n.warm()
			n.SetCost(link, cost)
			n.Restore(link)
			n.expectUnhindered("return", through())

			n.warm()
			n.SetCost(link, proto.MaxCost)
			probes = n.flow(time.Duration(r.Int64N(int64(lag)>>r.IntN(5))), gap)
			n.SetCost(link, cost)
			n.expectUnhindered("return before the close", append(probes, through()...))

			if n.Plan.Nodes[n.Plan.Links[link].B].LAN {
				continue // The cost would rise in one direction only.
			}
			n.warm()
			n.SetCost(link, cost+uint32(1+r.IntN(8)))
			n.expectUnhindered("dearer", through())
			n.warm()
			n.SetCost(link, cost)
			n.expectUnhindered("cheaper", through())
		}
	})
}

func TestANodeThatIsDrainedLosesNothingOfOthers(t *testing.T) {
	eachSeed(t, 12, func(t *testing.T, seed uint64, r *rand.Rand) {
		longest := []time.Duration{5, 30, 300}[seed%3] * time.Millisecond
		n := start(t, delayed(load(t, []string{"grid:4x3", "ring:9", "abilene"}[r.IntN(3)]), r, longest), sim.Options{Seed: seed})
		n.rest()
		n.warm()
		leaver := []int{n.root(0), r.IntN(len(n.alive()))}[seed%2]
		others := slices.DeleteFunc(n.alive(), func(i int) bool { return i == leaver })
		gap, lag := max(n.span()/100, time.Millisecond), n.node(leaver).(proto.Lagger).Lag()
		for _, link := range n.Plan.Nodes[leaver].Links {
			n.SetCost(link, proto.MaxCost)
		}
		probes := n.flowAmong(others, lag, gap)
		n.Stop(leaver)
		n.expectUnhindered("stop", append(probes, n.flow(6*time.Second+12*n.span(), 10*gap)...))
	})
}

// Beside the faults of TestAnyChurnHeals, a message takes seconds to cross.
func TestLongLinksConvergeAndHold(t *testing.T) {
	for _, source := range []string{"line:30", "ring:24", "grid:5x5", "powerlaw:100"} {
		g := load(t, source)
		for i := range g.Links {
			g.Links[i].Delay = 300 * time.Millisecond
		}
		n := start(t, g, sim.Options{Seed: 1})
		n.rest()
		n.deliverAll()
		n.ResetTraffic()
		if n.RunFor(time.Minute); n.messages() > 0 {
			t.Fatalf("%s: %d messages at rest", source, n.messages())
		}
		n.warm()
		n.Kill(n.root(0))
		n.rest()
		n.deliverAll()
	}
	eachSeed(t, 10, func(t *testing.T, seed uint64, r *rand.Rand) {
		n := start(t, delayed(randomGraph(r, 3+r.IntN(22)), r, 300*time.Millisecond), sim.Options{Seed: seed})
		for range 4 {
			for range 1 + r.IntN(6) {
				n.RunFor(time.Duration(r.IntN(1<<r.IntN(14))) * time.Millisecond)
				n.randomFault()
			}
			n.rest()
		}
		n.deliverAll()
	})
}
