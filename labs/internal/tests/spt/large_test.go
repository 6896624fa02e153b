package spt_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/probe"
)

// large is a lab in which c announces many prefixes, half of each family. Traffic
// from a crosses the link from b to c, for which b has only the bypass.
type large struct {
	*lab.Lab
	t testing.TB
	// sample holds an address in the first, a middle and the last prefix of each family.
	sample []netip.Addr
}

func upLarge(t testing.TB, count int, o lab.Options) large {
	p := labtest.Plan(t, "a b; b c; a d 15; d e; e c;", "spt")
	n := large{Lab: labtest.Up(t, p, o), t: t}
	must(t, n.WaitRouted(t.Context()))
	half := max(count/2, 1)
	prefixes := make([]netip.Prefix, 2*half)
	for i := range half {
		prefixes[i] = netip.PrefixFrom(plan.Offset(netip.MustParseAddr("10.16.0.0"), 4*i), 30)
		prefixes[half+i] = netip.PrefixFrom(netip.AddrFrom16([16]byte{0xfd, 0, 0, 0x6b, 0xf0, byte(i >> 16), byte(i >> 8), byte(i)}), 64)
	}
	for _, i := range slices.Compact([]int{0, half / 2, half - 1, half, half + half/2, 2*half - 1}) {
		n.sample = append(n.sample, prefixes[i].Addr().Next())
	}
	must(t, n.EditConfig(t.Context(), "c", func(c lab.Config) {
		for _, p := range prefixes {
			c.Append("announce", p)
		}
	}))
	for _, addr := range n.sample {
		labtest.Output(t, n.Lab, "c", "ip", "addr", "add", addr.String(), "dev", "lo")
	}
	n.settle(2 * half)
	return n
}

// settle waits until every router has at least so many routes, and has written none for a while.
func (n large) settle(routes int) {
	var before uint64
	testenv.Eventually(n.t, "the routes are written", func() error {
		var writes uint64
		for _, node := range []string{"a", "b", "d", "e"} {
			var s control.Status
			must(n.t, n.Show(n.t.Context(), node, "status", &s))
			if writes += s.KernelWrites; s.Routes["spt"] < routes {
				return fmt.Errorf("%s has %v", node, s.Routes)
			}
		}
		if writes != before {
			before = writes
			time.Sleep(1500 * time.Millisecond) // A group is formed up to a second after a change.
			return fmt.Errorf("%d writes so far", writes)
		}
		return nil
	})
}

func (n large) status(node string) (s control.Status) {
	must(n.t, n.Show(n.t.Context(), node, "status", &s))
	return s
}

// across returns the worst loss of a stream to each sample while something happens.
func (n large) across(event func()) (worst probe.Loss) {
	from, err := n.Node("a")
	must(n.t, err)
	var streams []*probe.Stream
	for _, addr := range n.sample {
		source := map[bool]netip.Addr{true: from.V4, false: from.V6}[addr.Is4()]
		s, err := probe.NewStream(n.t.Context(),
			probe.End{Addr: source, Do: func(f func() error) error { return n.Do("a", f) }},
			probe.End{Addr: addr, Do: func(f func() error) error { return n.Do("c", f) }})
		must(n.t, err)
		streams = append(streams, s)
	}
	event()
	for _, s := range streams {
		must(n.t, s.WaitFlowing(n.t.Context()))
		if loss := s.Stop(); loss.Millis >= worst.Millis {
			worst = loss
		}
	}
	return worst
}

// faults returns how to break the link from b to c in each way, and to mend it.
func (n large) faults() map[string][2]func() {
	states, err := n.Link("b", "c").States()
	must(n.t, err)
	set := func(node, iface, state string) func() {
		return func() { labtest.Output(n.t, n.Lab, node, "ip", "link", "set", iface, state) }
	}
	k := states[0]
	return map[string][2]func(){
		"carrier": {set("c", k.IfaceB, "down"), set("c", k.IfaceB, "up")},
		"down":    {set("b", k.IfaceA, "down"), set("b", k.IfaceA, "up")},
		"silent":  {func() { must(n.t, n.Link("b", "c").Silence()) }, func() { must(n.t, n.Link("b", "c").Up()) }},
	}
}

func (n large) whole() {
	for _, family := range lab.Families {
		labtest.WaitPath(n.t, n.Lab, family, "a", "b", "c")
	}
	must(n.t, n.WaitProtected(n.t.Context()))
}

// BenchmarkLargeRepair sets the loss with 100,000 prefixes against that with one of
// each family. Liveness is 3 times 20 ms, which keeps the luck of its phase small.
func BenchmarkLargeRepair(b *testing.B) {
	const trials = 9
	few := map[string]float64{}
	for _, count := range []int{1, 100_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			n := upLarge(b, count, lab.Options{Config: lab.Config{"liveness": map[string]any{"interval": "20ms"}}})
			for _, kind := range []string{"carrier", "down", "silent"} {
				b.Run(kind, func(b *testing.B) {
					n := large{n.Lab, b, n.sample}
					fault := n.faults()[kind]
					var lost, back []float64
					for range trials {
						// A link that has returned brings a table, which keeps the routers' shared cores busy.
						n.whole()
						n.settle(count)
						lost = append(lost, n.across(func() { fault[0](); time.Sleep(400 * time.Millisecond) }).Millis)
						back = append(back, n.across(func() { fault[1](); n.whole() }).Millis)
					}
					slices.Sort(lost)
					b.Logf("lost %.1f ms, and on the link's return %.1f", lost, back)
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(lost[trials/2], "median-ms")
					b.ReportMetric(lost[trials-1], "worst-ms")
					b.ReportMetric(slices.Max(back), "return-worst-ms")
					if base, ok := few[kind]; ok {
						b.ReportMetric(lost[trials/2]-base, "ms-more")
					}
					few[kind] = lost[trials/2]
				})
			}
		})
	}
}
