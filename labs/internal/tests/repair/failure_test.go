package repair

import (
	"fmt"
	"testing"
	"time"

	"keiro/internal/bypass"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
)

func eachProtocol(t *testing.T, f func(t *testing.T, protocol string)) {
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) { f(t, protocol) })
	}
}

// cyclic returns the links that have a way round.
func (n *net) cyclic() (links []int) {
	for i := range n.Plan.Links {
		if _, ok := n.wayRound(i); ok {
			links = append(links, i)
		}
	}
	return links
}

func (n *net) sample(count int) []int {
	links := n.cyclic()
	n.random.Shuffle(len(links), func(i, j int) { links[i], links[j] = links[j], links[i] })
	return links[:min(count, len(links))]
}

func TestACutLosesOnlyWhatIsOnTheLink(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		for seed, source := range []string{"ring:2", "ring:12", "abilene", "geometric:20"} {
			n := simulate(t, source, protocol, uint64(seed))
			for _, link := range n.sample(3) {
				if _, err := n.cutAndRestore(link); err != nil {
					t.Errorf("%s: %v", source, err)
				}
			}
			labtest.Must(t, n.misprotected())
		}
	})
}

// Without bypasses the same check must fail, or it checks nothing.
func TestACutLosesMoreWithoutABypass(t *testing.T) {
	n := simulate(t, "ring:12", "spt", 1)
	n.BlockLabels(6, true)
	n.RunFor(time.Minute)
	if _, err := n.cutAndRestore(0); err == nil {
		t.Error("nothing more was lost")
	}
}

func TestSilenceLosesLessThanTheLivenessTime(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		n := simulate(t, "ring:9", protocol, 2)
		for _, link := range n.sample(3) {
			n.choose(link)
			probes := n.flow(time.Duration(200+n.random.IntN(100)) * time.Millisecond)
			since := n.Now()
			n.Silence(link)
			if err := n.lost(append(probes, n.drain(link)...), since, func(p *sim.Probe) bool {
				return p.Fate == sim.DeadLink && p.Ended <= since+sim.Misses*sim.Liveness
			}); err != nil {
				t.Errorf("%s: %v", n.name(link), err)
			}
			n.Restore(link)
			n.settle()
		}
	})
}

func TestALinkThatReturnsDuringItsDrainLosesNothing(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		n := simulate(t, "ring:8", protocol, 3)
		for i, link := range n.sample(4) {
			n.choose(link)
			n.Cut(link)
			since := n.Now()
			probes := n.flow(5 * time.Millisecond << (3 * i))
			n.Restore(link)
			if err := n.lost(append(probes, n.flow(2*time.Second)...), since, nil); err != nil {
				t.Errorf("%s: %v", n.name(link), err)
			}
			n.settle()
			labtest.Must(t, n.misprotected())
		}
	})
}

func TestACostChangeLosesNothing(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		n := simulate(t, "abilene", protocol, 4)
		for _, link := range n.sample(2) {
			n.choose(link)
			for _, cost := range []uint32{5000, 10} {
				since := n.Now()
				n.SetCost(link, cost)
				if err := n.lost(n.flow(2*time.Second), since, nil); err != nil {
					t.Errorf("%s at cost %d: %v", n.name(link), cost, err)
				}
			}
		}
	})
}

func TestAWarmRestartKeepsABypassInUse(t *testing.T) {
	n := simulate(t, "ring:6", "spt", 5)
	n.choose(0)
	n.Cut(0)
	since := n.Now()
	var probes []*sim.Probe
	for i := range n.Plan.Nodes {
		probes = append(probes, n.flow(15*time.Millisecond)...)
		labtest.Must(t, n.Restart(i))
	}
	if got := n.protection("n1", "n2"); got.State != bypass.StateInUse {
		t.Errorf("after the restarts the bypass is %+v", got)
	}
	labtest.Must(t, n.lost(append(probes, n.drain(0)...), since, nil))
}

// worse are the faults that one bypass cannot mend.
var worse = []struct {
	name string
	do   func(n *net, link int) (undo func())
}{
	{"a node loses every link", func(n *net, link int) func() {
		links := n.Plan.Nodes[n.Plan.Links[link].B].Links
		return n.cutAll(0, links...)
	}},
	{"a node falls silent", func(n *net, link int) func() {
		n.Kill(n.Plan.Links[link].B)
		return func() { labtest.Must(n.t, n.Start(n.Plan.Links[link].B)) }
	}},
	{"two links fail at once", func(n *net, link int) func() { return n.cutAll(0, link, n.sample(1)[0]) }},
	{"the bypass in use fails", func(n *net, link int) func() {
		l := n.Plan.Links[link]
		p, _ := n.Protection(l.A, link, l.B)
		if len(p.Path) < 2 {
			return n.cutAll(0, link)
		}
		i := n.random.IntN(len(p.Path) - 1)
		return n.cutAll(time.Duration(n.random.IntN(60))*time.Millisecond, link, labtest.Link(n.t, n.Plan, p.Path[i], p.Path[i+1]))
	}},
}

func (n *net) cutAll(gap time.Duration, links ...int) (undo func()) {
	for i, link := range links {
		n.After(time.Duration(i)*gap, func() { n.Cut(link) })
	}
	return func() {
		for _, link := range links {
			n.Restore(link)
		}
	}
}

// endure puts a link through each of the worse faults. No packet may loop.
func (n *net) endure(link int) (packets int, err error) {
	for _, fault := range worse {
		n.choose(link)
		probes := n.flow(100 * time.Millisecond)
		since := n.Now()
		undo := fault.do(n, link)
		probes = append(probes, n.flow(1500*time.Millisecond)...)
		if looped := n.looped(probes, since); looped != nil && err == nil {
			err = fmt.Errorf("link %s, when %s: %w", n.name(link), fault.name, looped)
		}
		packets += len(probes)
		undo()
		n.RunFor(2 * time.Second)
		n.settle()
	}
	return packets, err
}

func TestNoPacketLoopsUnderWorseFaults(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		for seed, source := range []string{"ring:7", "abilene", "grid:3x4"} {
			n := simulate(t, source, protocol, uint64(seed))
			for _, link := range n.sample(1) {
				if _, err := n.endure(link); err != nil {
					t.Errorf("%s: %v", source, err)
				}
			}
		}
	})
}
