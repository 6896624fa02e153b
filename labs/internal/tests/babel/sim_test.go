// Package babel_test holds the tests of Babel that need the simulator or a lab.
package babel_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"keiro/internal/router"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/babel"
)

// simulated is a network that fails its test on a loop at any instant.
type simulated struct {
	*sim.Net
	t *testing.T
	// watched holds the addresses that must never loop. At first that is one a router.
	watched []netip.Addr
}

func simulate(t *testing.T, source string, options sim.Options, protocols ...string) *simulated {
	t.Helper()
	s := &simulated{t: t}
	var last [][]*proto.Gateways
	options.AfterEvent = func(node int) {
		// Most batches are a hello, and change nothing that Loop would see.
		last[node] = slices.Grow(last[node], len(s.watched))[:len(s.watched)]
		for i, addr := range s.watched {
			if e, _ := s.Router(node).Table.Lookup(addr); e != nil && (e.Gateways == nil || e.Gateways != last[node][i]) {
				last[node][i] = e.Gateways
				s.wantNoLoop(addr)
			}
		}
	}
	p := labtest.Plan(t, source, append(protocols, "babel")...)
	last = make([][]*proto.Gateways, len(p.Nodes))
	for _, i := range p.Routers() {
		s.watched = append(s.watched, p.Nodes[i].V4)
	}
	var err error
	s.Net, err = sim.New(p, options)
	labtest.Must(t, err)
	return s
}

func (s *simulated) wantNoLoop(addrs ...netip.Addr) {
	for _, addr := range addrs {
		if cycle := s.Loop(addr); cycle != nil {
			s.t.Fatalf("at %v, traffic to %s loops by %v", s.Now(), addr, cycle)
		}
	}
}

func (s *simulated) node(name string) int { return labtest.Node(s.t, s.Plan, name) }
func (s *simulated) link(a, b string) int { return labtest.Link(s.t, s.Plan, a, b) }
func (s *simulated) settle()              { s.t.Helper(); labtest.Must(s.t, s.Settle()) }

// wantShortest fails unless every connected pair is delivered by a shortest path.
func (s *simulated) wantShortest() {
	s.t.Helper()
	result, err := s.Measure(sim.DefaultPairs)
	labtest.Must(s.t, err)
	if result.Err() != nil || result.Pairs > 0 && result.StretchMax != 1 {
		s.t.Fatalf("%v\n%s", result.Err(), result.Text())
	}
}

func (s *simulated) path(from string, to netip.Addr) string {
	p := s.SendAddr(s.node(from), s.Plan.Nodes[s.node(from)].V4, to)
	s.Await(p)
	var names []string
	for _, i := range p.Path {
		names = append(names, s.Plan.Nodes[i].Name)
	}
	return fmt.Sprint(names, " ", p.Fate)
}

func (s *simulated) wantPath(from string, to netip.Addr, want string) {
	s.t.Helper()
	if got := s.path(from, to); got != want {
		s.t.Fatalf("a probe to %s went %s, not %s", to, got, want)
	}
}

func (s *simulated) addr(name string) netip.Addr { return s.Plan.Nodes[s.node(name)].V4 }

func (s *simulated) announce(name string, prefixes ...string) {
	node := &s.Plan.Nodes[s.node(name)]
	node.Announce = node.Announce[:2]
	for _, p := range prefixes {
		node.Announce = append(node.Announce, netip.MustParsePrefix(p))
	}
	labtest.Must(s.t, s.Reload(s.node(name)))
}

// churn applies one random fault or repair.
func (s *simulated) churn(random *rand.Rand, crashes bool) {
	link, node := random.IntN(len(s.Plan.Links)), s.Plan.Routers()[random.IntN(len(s.Plan.Routers()))]
	switch random.IntN(10) {
	case 0, 1:
		s.Cut(link)
		s.wantNoLoop(s.watched...)
	case 2:
		s.Silence(link)
	case 3, 4, 5:
		s.Restore(link)
		s.wantNoLoop(s.watched...)
	case 6, 7:
		s.SetCost(link, 1+random.Uint32N(300))
	case 8:
		labtest.Must(s.t, s.Restart(node))
	default:
		if crashes && s.Alive(node) {
			s.Kill(node)
		} else {
			labtest.Must(s.t, s.Start(node))
		}
	}
}

var seeds = flag.Uint64("seeds", 20, "how many random runs the property tests make")

func TestNoLoopAtAnyInstant(t *testing.T) {
	t.Parallel()
	sources := []string{"geometric:12", "ring:7", "grid:3x3", "abilene"}
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			// A crash loses the feasibility distances, and its retraction must then arrive.
			options, lossy := sim.Options{Seed: seed, Jitter: time.Duration(seed%3*10) * time.Millisecond}, seed%5 >= 3
			if lossy {
				options.Loss = 0.05
			}
			s, random := simulate(t, sources[seed%4], options), rand.New(rand.NewPCG(seed, 1))
			for range 60 {
				s.RunFor(time.Duration(random.IntN(1<<random.IntN(10))) * time.Millisecond)
				s.churn(random, !lossy)
			}
			if !lossy {
				s.wantShortest()
			}
		})
	}
}

func TestNoStarvationWhenCostsRise(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 4 {
		s, random := simulate(t, "geometric:14", sim.Options{Seed: seed}), rand.New(rand.NewPCG(seed, 2))
		s.settle()
		for range 4 {
			var probes []*sim.Probe
			for range 3 {
				link := random.IntN(len(s.Plan.Links))
				s.SetCost(link, s.Plan.Links[link].Cost+random.Uint32N(1000))
			}
			for range 200 {
				probes = append(probes, s.Send(random.IntN(14), random.IntN(14)))
				s.RunFor(200 * time.Microsecond)
			}
			s.wantShortest()
			for _, p := range probes {
				if p.Fate != sim.Delivered {
					t.Fatalf("seed %d: while costs rose, a probe went by %v and ended as %q", seed, p.Path, p.Fate)
				}
			}
		}
	}
}

func TestAFeasibleBackupCarriesTrafficAtOnceAndReturnsAfterANewSeqno(t *testing.T) {
	s := simulate(t, "a b; b d; a c 12; c d; d e; e f; f b;", sim.Options{Seed: 1})
	s.settle()
	// This makes e ask for a new seqno, which reaches a by one neighbour first.
	s.Cut(s.link("d", "e"))
	s.settle()
	s.RunFor(time.Minute)
	s.wantPath("a", s.addr("d"), "[a b d] delivered")
	s.Cut(s.link("a", "b"))
	// The probe leaves before the daemon has heard of the cut.
	if e, _ := s.Router(s.node("a")).Table.Lookup(s.addr("d")); e.Gateways.Via.Interface != s.link("a", "b")+1 {
		t.Fatal("the route moved before the test could look")
	}
	s.wantPath("a", s.addr("d"), "[a c d] delivered")
}

func TestARetractedPrefixIsHeldUntilTheNeighboursKnow(t *testing.T) {
	s := simulate(t, "a b; b c;", sim.Options{Seed: 1})
	inner := netip.MustParseAddr("10.7.1.1")
	s.watched = append(s.watched, inner)
	s.announce("a", "10.7.0.0/16")
	s.announce("c", "10.7.1.0/24")
	s.SetDelay(s.link("a", "b"), 20*time.Millisecond, 0)
	s.settle()
	s.wantPath("a", inner, "[a b c] delivered")
	s.Cut(s.link("b", "c"))
	s.RunFor(time.Millisecond)
	s.wantPath("b", inner, "[b] unreachable")
	s.RunFor(50 * time.Millisecond)
	s.wantPath("b", inner, "[b a] delivered")
}

func TestACrashedOriginIsHeardAtOnce(t *testing.T) {
	s := simulate(t, "ring:5", sim.Options{Seed: 1})
	for range 3 {
		s.settle()
		s.Cut(0)
		s.settle()
		s.Restore(0)
		s.Kill(0)
		labtest.Must(t, s.Start(0))
		s.RunFor(100 * time.Millisecond)
		for from := range 5 {
			if p := s.Ping(from, 0); p.Fate != sim.Delivered {
				t.Fatalf("from %d: %s", from, p.Fate)
			}
		}
	}
}

func TestASettledNetworkSendsOnlyRoutineDatagrams(t *testing.T) {
	s := simulate(t, "a lan; b lan; c lan; c d; d a;", sim.Options{Seed: 1})
	s.wantShortest()
	s.ResetTraffic()
	active := s.LastActive()
	s.RunFor(time.Minute)
	byType, _ := s.Traffic()
	if s.LastActive() != active || len(byType) != 4 || byType["babel.UPDATE"].Messages == 0 {
		t.Errorf("active at %v and %v, with %v", active, s.LastActive(), byType)
	}
}

func TestTrafficGoesRoundAFilterAndADrainingNode(t *testing.T) {
	var deny []netip.Prefix
	s := simulate(t, "a b; b c; a d; d e; e c;", sim.Options{Seed: 1, Settings: func(node int, settings *router.Settings) {
		if settings.Config.Name == "b" {
			settings.Config.Deny = deny
		}
	}})
	for _, step := range []struct {
		deny []netip.Prefix
		path string
	}{{nil, "[a b c]"}, {[]netip.Prefix{netip.PrefixFrom(s.addr("c"), 32)}, "[a d e c]"}, {nil, "[a b c]"}} {
		deny = step.deny
		labtest.Must(t, s.Reload(s.node("b")))
		s.RunFor(time.Second)
		s.wantPath("a", s.addr("c"), step.path+" delivered")
	}
	s.Signal(s.node("b"), proto.Drain{})
	s.RunFor(babel.Definition.Lag)
	s.wantPath("a", s.addr("c"), "[a d e c] delivered")
	s.wantPath("a", s.addr("b"), "[a b] delivered")
}

func TestAMeasuredCostFollowsDelayAndLoss(t *testing.T) {
	s := simulate(t, "a b; a c; c b;", sim.Options{Seed: 1, Interface: func(_ int, i *proto.Interface) { i.Cost, i.AutoCost = 0, true }})
	direct, round := "[a b] delivered", "[a c b] delivered"
	after := func(want string) {
		t.Helper()
		s.RunFor(10 * time.Second)
		s.wantPath("a", s.addr("b"), want)
	}
	after(direct)
	// 96 and a penalty of 41 are less than two clean links.
	s.SetDelay(s.link("a", "b"), 20*time.Millisecond, 0)
	after(direct)
	if e, _ := s.Router(0).Table.Lookup(s.addr("b")); e.Cost < 135 || e.Cost > 139 {
		t.Errorf("40 ms of round trip cost %d", e.Cost)
	}
	s.SetDelay(s.link("a", "b"), 50*time.Millisecond, 0)
	after(round)
	s.SetDelay(s.link("a", "b"), 0, 0)
	after(direct)
	s.SetLoss(s.link("a", "b"), 0.6)
	after(round)
	s.Restore(s.link("a", "b"))
	after(direct)
}
