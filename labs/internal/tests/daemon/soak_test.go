package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/bypass"
	"keiro/internal/catalog"
	"keiro/internal/config"
	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// soak is a lab of delayed links under random faults. Its first witnesses routers are never
// restarted, so that a leak would show in them.
type soak struct {
	network
	random *rand.Rand
	nodes  []lab.Node
	links  []lab.LinkState
	// adjacencies is how many each link has. Babel keeps one of its own.
	adjacencies int
}

const witnesses = 4

func newSoak(t testing.TB, protocols ...string) *soak {
	testenv.Program(t, "ip")
	p := labtest.Plan(t, "geometric:10", protocols...)
	for i := range p.Links {
		p.Links[i].Delay = time.Duration(1+7*i%20) * time.Millisecond
	}
	labtest.Must(t, p.PinShortestPaths())
	l := labtest.Up(t, p, lab.Options{Config: lab.Config{"keys": key, "liveness": map[string]any{"interval": "100ms", "misses": 5}}})
	s := &soak{network: network{l, t}, random: rand.New(rand.NewPCG(1, uint64(len(protocols[0]))))}
	if s.adjacencies = 1; len(protocols) > 1 && slices.Contains(protocols, "babel") {
		s.adjacencies++
	}
	var err error
	s.nodes, err = l.Nodes()
	s.must(err)
	s.links, err = l.Links()
	s.must(err)
	s.waitRouted()
	return s
}

func (s *soak) strike(faults int) {
	ctx := s.t.Context()
	for range faults {
		link := s.LinkOf(s.links[s.random.IntN(len(s.links))])
		node := s.nodes[witnesses+s.random.IntN(len(s.nodes)-witnesses)].Name
		var mend func() error
		switch kind := s.random.IntN(10); kind {
		case 0, 1, 2:
			s.must([]func() error{link.Down, link.Down, link.Silence}[kind]())
			mend = link.Up
		case 3:
			s.must(link.SetLoss(0.2))
			mend = link.Up
		case 4, 5:
			s.must(link.SetCost(ctx, uint32(1+s.random.IntN(50))))
		case 6, 7:
			s.must([]func(context.Context, string) error{s.Kill, s.Stop}[kind-6](ctx, node))
			mend = func() error { return s.Start(ctx, node) }
		case 8:
			s.must(s.Restart(ctx, node))
		case 9:
			s.sh(node, "ip route flush proto 107 || true")
		}
		// Traffic keeps the first-use protocols at work; it need not arrive.
		brief, cancel := context.WithTimeout(ctx, time.Duration(1+s.random.IntN(60))*time.Millisecond)
		_, _ = s.Ping(brief, s.nodes[s.random.IntN(len(s.nodes))].Name, s.nodes[s.random.IntN(len(s.nodes))].Name, lab.IPv4)
		<-brief.Done()
		cancel()
		// One fault in four stays, to overlap with later ones.
		if mend != nil && s.random.IntN(4) > 0 {
			s.must(mend())
		}
	}
}

// heal mends everything, and waits until all is routed and nothing is stale.
func (s *soak) heal() {
	for _, link := range s.links {
		s.must(s.LinkOf(link).Up())
	}
	degree := map[string]int{}
	for _, link := range s.links {
		degree[link.A] += s.adjacencies
		degree[link.B] += s.adjacencies
	}
	for _, node := range s.nodes {
		s.must(s.Start(s.t.Context(), node.Name))
	}
	for _, node := range s.nodes {
		s.waitStatus(node.Name, "has all its neighbours", func(st control.Status) bool { return st.Neighbors == degree[node.Name] })
	}
	s.waitRouted()
	s.must(s.WaitProtected(s.t.Context()))
	for _, node := range s.nodes {
		testenv.Eventually(s.t, "the kernel of "+node.Name+" holds exactly the selected routes", func() error { return s.compare(node.Name) })
	}
}

var encapsulation = regexp.MustCompile(`"encap":"ip".*?"dst":"[^"]*",`)

func (s *soak) compare(node string) error {
	var selected control.Routes
	s.must(s.Show(s.t.Context(), node, "routes", &selected))
	var neighbors control.Neighbors
	s.must(s.Show(s.t.Context(), node, "neighbors", &neighbors))
	protected := func(hop control.Hop) bool {
		return slices.ContainsFunc(neighbors.Neighbors, func(n control.Neighbor) bool {
			return n.Interface == hop.Interface && n.Protection.State == bypass.StateProtected
		})
	}
	var want, got []string
	for _, r := range selected.Routes {
		for metric, hops := range map[int][]control.Hop{2107: r.Via, 2108: r.Backup} {
			for _, hop := range hops {
				want = append(want, fmt.Sprint(r.Prefix, metric, hop.Interface))
			}
		}
		if len(r.Via) == 0 {
			want = append(want, fmt.Sprint(r.Prefix, 2107, "keiro0"))
		} else if len(r.Backup) == 0 && slices.ContainsFunc(r.Via, protected) {
			want = append(want, fmt.Sprint(r.Prefix, 2108, "keiro0"))
		}
	}
	for _, family := range []string{"-4", "-6"} {
		var routes []struct {
			Dst, Dev string
			Metric   int
			Nexthops []struct{ Dev string }
		}
		// A route into a bypass has a second "dst", that of its encapsulation.
		text := encapsulation.ReplaceAllString(s.sh(node, "ip -j "+family+" route show proto 107"), "")
		s.must(json.Unmarshal([]byte(text), &routes))
		for _, r := range routes {
			prefix, err := config.ParsePrefix(r.Dst)
			s.must(err)
			if r.Dev != "" {
				got = append(got, fmt.Sprint(prefix, r.Metric, r.Dev))
			}
			for _, hop := range r.Nexthops {
				got = append(got, fmt.Sprint(prefix, r.Metric, hop.Dev))
			}
		}
	}
	slices.Sort(want)
	if slices.Sort(got); !slices.Equal(got, want) {
		return fmt.Errorf("it holds %v, not %v", got, want)
	}
	return nil
}

// footprint sums what the witnesses hold. Goroutines and descriptors are the
// least of several looks, as a look takes some itself.
type footprint struct{ goroutines, descriptors, liveHeap float64 }

func (s *soak) footprint() (f footprint) {
	for _, node := range s.nodes[:witnesses] {
		goroutines, descriptors, heap := 1<<30, 1<<30, uint64(0)
		for range 5 {
			descriptors = min(descriptors, s.descriptors(node.Name))
			status := s.status(node.Name)
			goroutines, heap = min(goroutines, status.Goroutines), status.HeapBytes
			time.Sleep(10 * time.Millisecond)
		}
		f = footprint{f.goroutines + float64(goroutines), f.descriptors + float64(descriptors), f.liveHeap + float64(heap)}
	}
	return f
}

func (s *soak) wantFlat(before footprint) (after footprint) {
	testenv.Eventually(s.t, "the witnesses hold what they did", func() error {
		if after = s.footprint(); after.goroutines > before.goroutines || after.descriptors > before.descriptors {
			return fmt.Errorf("%+v, after %+v", after, before)
		}
		return nil
	})
	return after
}

func TestShortSoak(t *testing.T) {
	t.Parallel()
	s := newSoak(t, catalog.Names()...)
	before := s.footprint()
	s.strike(50)
	s.heal()
	s.wantFlat(before)
}

// BenchmarkSoak puts 1,200 faults on the protocols, alone and together, and
// compares the witnesses after the first half with the end.
func BenchmarkSoak(b *testing.B) {
	for _, protocols := range append(slices.Collect(slices.Chunk(catalog.Names(), 1)), catalog.Names()) {
		b.Run(strings.Join(protocols, "+"), func(b *testing.B) {
			s := newSoak(b, protocols...)
			s.strike(100)
			s.heal()
			before := s.footprint()
			for b.Loop() {
				s.strike(100)
				s.heal()
			}
			after := s.wantFlat(before)
			b.ReportMetric(before.liveHeap/witnesses/(1<<20), "MiB-halfway")
			b.ReportMetric(after.liveHeap/witnesses/(1<<20), "MiB-at-end")
			b.ReportMetric(after.goroutines/before.goroutines, "goroutines-ratio")
			b.ReportMetric(after.descriptors/before.descriptors, "descriptors-ratio")
		})
	}
}

// BenchmarkBusyCores counts the neighbours that 30 routers at the default
// liveness lose in a minute, beside two spinning processes for each core.
func BenchmarkBusyCores(b *testing.B) {
	n := network{labtest.Up(b, labtest.Plan(b, "geometric:30"), lab.Options{Config: lab.Config{"liveness": nil}}), b}
	n.waitRouted()
	for b.Loop() {
		ctx, cancel := context.WithTimeout(b.Context(), time.Minute)
		var spinners []*exec.Cmd
		for range 2 * runtime.NumCPU() {
			spinners = append(spinners, exec.CommandContext(ctx, "sh", "-c", "while :; do :; done"))
			n.must(spinners[len(spinners)-1].Start())
		}
		for _, spinner := range spinners {
			if err := spinner.Wait(); ctx.Err() == nil {
				b.Error(errors.Join(errors.New("a spinner ended early"), err))
			}
		}
		cancel()
	}
	lost := 0.0
	for _, node := range n.Plan.Nodes {
		lost += float64(n.status(node.Name).NeighborsLost)
	}
	b.ReportMetric(lost, "neighbours-lost")
}
