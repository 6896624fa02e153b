package repair

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"keiro/internal/bypass"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
)

var protocols = []string{"spt", "compact", "zone", "demand"}

// net is a settled simulation with bypasses.
type net struct {
	*sim.Net
	t      testing.TB
	random *rand.Rand
	// flows holds the pairs that send while flow runs.
	flows [][2]int
}

// simulate gives each link a delay of its own, from 1 to 20 ms.
func simulate(t testing.TB, source, protocol string, seed uint64) *net {
	t.Helper()
	p := labtest.Plan(t, source, protocol)
	random := rand.New(rand.NewPCG(seed, 14))
	for i := range p.Links {
		p.Links[i].Delay = time.Duration(1+random.IntN(20)) * time.Millisecond
	}
	return start(t, p, sim.Options{Seed: seed})
}

func start(t testing.TB, p *plan.Plan, o sim.Options) *net {
	t.Helper()
	o.Bypass, o.Quiet = true, time.Second
	s, err := sim.New(p, o)
	labtest.Must(t, err)
	labtest.Must(t, s.Settle())
	return &net{Net: s, t: t, random: rand.New(rand.NewPCG(o.Seed, 15))}
}

func (n *net) name(link int) string {
	l := n.Plan.Links[link]
	return n.Plan.Nodes[l.A].Name + "-" + n.Plan.Nodes[l.B].Name
}

// wayRound is the cost of the cheapest path between a link's ends that avoids it.
func (n *net) wayRound(link int) (cost uint64, ok bool) {
	g := n.Graph()
	for i := range g {
		g[i] = slices.DeleteFunc(g[i], func(a plan.Arc) bool { return a.Link == link })
	}
	cost = g.Distances(n.Plan.Links[link].A)[n.Plan.Links[link].B]
	return cost, cost != math.MaxUint64
}

// misprotected returns an error unless exactly the links with a way round have a
// bypass, at both ends. The plan must have no LAN.
func (n *net) misprotected() error {
	for i, l := range n.Plan.Links {
		if !n.LinkWorks(i) || !n.Alive(l.A) || !n.Alive(l.B) {
			continue
		}
		want := bypass.StateNone
		if _, ok := n.wayRound(i); ok {
			want = bypass.StateProtected
		}
		for _, ends := range [][2]int{{l.A, l.B}, {l.B, l.A}} {
			if got, _ := n.Protection(ends[0], i, ends[1]); got.State != want {
				return fmt.Errorf("%s is %+v at %s, want %s", n.name(i), got, n.Plan.Nodes[ends[0]].Name, want)
			}
		}
	}
	return nil
}

func (n *net) settle() {
	n.t.Helper()
	labtest.Must(n.t, n.Settle())
}

// choose picks flows in both directions: between a link's ends, and between other
// nodes whose traffic crosses it.
func (n *net) choose(link int) {
	l, routers := n.Plan.Links[link], n.Plan.Routers()
	pairs := [][2]int{{l.A, l.B}}
	for range 24 {
		pairs = append(pairs, [2]int{routers[n.random.IntN(len(routers))], routers[n.random.IntN(len(routers))]})
	}
	n.flows = nil
	for i, pair := range pairs {
		if len(n.flows) == 8 || n.Plan.Nodes[pair[0]].LAN || n.Plan.Nodes[pair[1]].LAN {
			continue
		}
		there, back := n.Ping(pair[0], pair[1]), n.Ping(pair[1], pair[0])
		if there.Fate == sim.Delivered && back.Fate == sim.Delivered && (i == 0 || slices.Contains(there.Links, link) || slices.Contains(back.Links, link)) {
			n.flows = append(n.flows, pair, [2]int{pair[1], pair[0]})
		}
	}
}

// flow sends on every flow for d. The gap is below the least round trip at first,
// so that packets are in flight at every step of a repair.
func (n *net) flow(d time.Duration) (probes []*sim.Probe) {
	for start := n.Now(); n.Now() < start+d; {
		for _, f := range n.flows {
			probes = append(probes, n.Send(f[0], f[1]))
		}
		gap := 2 * time.Millisecond
		if n.Now() > start+400*time.Millisecond {
			gap = 10 * time.Millisecond
		}
		n.RunFor(gap)
	}
	return probes
}

// drain sends until the link's adjacencies have closed, and a little longer.
func (n *net) drain(link int) (probes []*sim.Probe) {
	open := func() bool {
		for _, i := range n.Plan.Routers() {
			if _, ok := n.Protection(n.Plan.Links[link].A, link, i); ok {
				return true
			}
			if _, ok := n.Protection(n.Plan.Links[link].B, link, i); ok {
				return true
			}
		}
		return false
	}
	probes = n.flow(time.Second)
	for limit := n.Now() + time.Minute; open(); n.RunFor(10 * time.Millisecond) {
		if probes = append(probes, n.flow(1)...); n.Now() > limit {
			n.t.Fatalf("%s is still open a minute after it failed", n.name(link))
		}
	}
	return append(probes, n.flow(500*time.Millisecond)...)
}

// lost returns an error for the probes that did not arrive and have no excuse.
func (n *net) lost(probes []*sim.Probe, since time.Duration, excused func(*sim.Probe) bool) error {
	n.Await(probes...)
	probes = slices.DeleteFunc(slices.Clone(probes), func(p *sim.Probe) bool { return p.Fate == sim.Delivered || excused != nil && excused(p) })
	if len(probes) == 0 {
		return nil
	}
	return fmt.Errorf("%d packets were lost; the first %s", len(probes), n.story(probes[0], since))
}

func (n *net) story(p *sim.Probe, since time.Duration) string {
	var names []string
	for _, i := range p.Path[:min(len(p.Path), 30)] {
		names = append(names, n.Plan.Nodes[i].Name)
	}
	return fmt.Sprintf("left for %v after %v, went by %v, and ended as %q after %v", p.Dst, p.Sent-since, names, p.Fate, p.Ended-since)
}

// cutAndRestore is one link's failure and return under traffic. Only what is on
// the link as it is cut may be lost.
func (n *net) cutAndRestore(link int) (packets int, err error) {
	n.choose(link)
	probes := n.flow(200 * time.Millisecond)
	cut := n.Now()
	n.Cut(link)
	probes = append(probes, n.drain(link)...)
	err = n.lost(probes, cut, func(p *sim.Probe) bool {
		return p.Fate == sim.DeadLink && p.Sent < cut && len(p.Links) == len(p.Path) && p.Links[len(p.Links)-1] == link
	})
	back := n.Now()
	n.Restore(link)
	later := n.flow(1500 * time.Millisecond)
	if lost := n.lost(later, back, nil); err == nil && lost != nil {
		err = fmt.Errorf("on its return: %w", lost)
	}
	n.settle()
	if err != nil {
		err = fmt.Errorf("link %s: %w", n.name(link), err)
	}
	return len(probes) + len(later), err
}

// looped returns an error if a probe ran out of hops, or went round and round.
// Each change of route may turn a packet back once, as may each bypass.
func (n *net) looped(probes []*sim.Probe, since time.Duration) error {
	n.Await(probes...)
	for _, p := range probes {
		crossed := map[[2]int]int{}
		for i := 1; i < len(p.Path); i++ {
			step := [2]int{p.Path[i-1], p.Path[i]}
			if crossed[step]++; crossed[step] > 2+min(p.Bypasses, 2) || p.Fate == sim.Looped {
				return fmt.Errorf("a packet %s", n.story(p, since))
			}
		}
	}
	return nil
}
