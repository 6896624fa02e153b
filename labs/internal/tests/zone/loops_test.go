package zone_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/fib"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
)

// ring is one zone, in which a1 reaches a4 by a2 and a3.
const ring = "a1-a2 a2-a3 a3-a4 a4-a5:20 a5-a6 a6-a7 a7-a1"

func drawLong(t *testing.T, links string) *network {
	return start(t, labtest.Delayed(sketch(t, links), 10*time.Millisecond), sim.Options{Seed: 1})
}

func (n *network) address(name string) netip.Addr { return n.Plan.Nodes[n.node(name)].V4 }

func (n *network) names(path []int) (names []string) {
	for _, i := range path {
		names = append(names, n.Plan.Nodes[i].Name)
	}
	return names
}

// expectNoLoop watches the routes to an address for longer than any node waits for its turn.
func (n *network) expectNoLoop(to netip.Addr) {
	n.t.Helper()
	for range 2000 {
		if loop := n.Loop(to); loop != nil {
			n.t.Fatalf("routes to %v loop through %v", to, n.names(loop))
		}
		n.RunFor(time.Millisecond)
	}
}

func TestTrafficGoesByLabelUntilRoutesHaveTurned(t *testing.T) {
	n := drawLong(t, ring)
	n.Cut(n.link("a2", "a3"))
	n.Cut(n.link("a3", "a4"))
	n.RunFor(time.Millisecond)
	n.contains(n.explain("a2", n.address("a4").String()), "by label until")
	n.must(n.Restart(n.node("a2")))
	n.expect("a4", "a2 a1 a7 a6 a5 a4")
	n.RunFor(100 * time.Millisecond) // The answers have come, long before a2 would give up on them.
	n.contains(n.explain("a2", n.address("a4").String()), "A kernel route leads there by a1")
}

func TestTwoNeighborsAreNotEachOthersBackup(t *testing.T) {
	n := drawLong(t, "a1-a2 a1-a3 a2-a3 a3-a4 a4-a5:50 a5-a1")
	n.Cut(n.link("a1", "a3"))
	n.Cut(n.link("a2", "a3"))
	n.expectNoLoop(n.address("a4"))
	n.expect("a4", "a2 a1 a5 a4")
}

func TestRoutesTurnInOrderToAnotherOwner(t *testing.T) {
	n := drawLong(t, "a1-a2 a2-a3 a3-a4 a4-a5:50")
	n.announce("a1", "10.7.0.0/16")
	n.announce("a5", "10.7.0.0/16")
	n.settle()
	n.expect("10.7.0.1", "a4 a3 a2 a1")
	n.Cut(n.link("a1", "a2"))
	n.expectNoLoop(netip.MustParseAddr("10.7.0.1"))
	n.expect("10.7.0.1", "a2 a3 a4 a5")
}

func TestAPacketIsResentOnlyOnce(t *testing.T) {
	n := drawLong(t, "s1-s2 s2-a1 a1-d1 s2-b1:20 b1-d1 s2-c1:30 c1-d1")
	n.expect("d1", "s1 s2 a1 d1")
	n.settle()
	// Each link fails just before the packet reaches it, so the source knows of neither in time.
	n.After(15*time.Millisecond, func() { n.Cut(n.link("a1", "d1")) })
	n.After(55*time.Millisecond, func() { n.Cut(n.link("b1", "d1")) })
	p := n.send("s1", "d1")
	if path := n.names(p.Path); p.Fate != "no_way_back" || !slices.Equal(path, []string{"s1", "s2", "a1", "s2", "s1", "s2", "b1"}) {
		t.Fatalf("the packet went by %v and ended as %q", path, p.Fate)
	}
	n.settle()
	n.expect("d1", "s1 s2 c1 d1")
}

func TestAPacketDoesNotTakeOnePartOfAZoneForAnother(t *testing.T) {
	n := drawLong(t, "s1-a1 a1-b1 b1-a2 a2-b2 b2-a3 a3-d1 s1-c1:100 c1-d1")
	n.expect("d1", "s1 a1 b1 a2 b2 a3 d1")
	n.settle()
	n.After(15*time.Millisecond, func() { n.Cut(n.link("b1", "a2")) })
	n.expect("d1", "s1 a1 b1 a1 s1 c1 d1")
}

func TestLabRepairsTheLossOfANodeOverLongLinks(t *testing.T) {
	for _, dataplane := range []string{"userspace", "ebpf"} {
		t.Run(dataplane, func(t *testing.T) {
			t.Parallel()
			// With one zone and no bypasses, only the repair sends packets by label.
			l := labtest.Up(t, labtest.Delayed(sketch(t, ring), 10*time.Millisecond), lab.Options{Config: lab.Config{"dataplane": dataplane, "bypass": false}})
			both := func(change func(lab.Link) error) error {
				labtest.Must(t, change(l.Link("a3", "a4")))
				return change(l.Link("a2", "a3"))
			}
			// A busy machine may send no packet in the time that the routes take to turn.
			testenv.Eventually(t, "packets go by label", func() error {
				labtest.Must(t, both(lab.Link.Up))
				labtest.WaitPath(t, l, lab.IPv4, "a1", "a2", "a3", "a4")
				before := labelled(t, l, "a5")
				loss, err := l.Across(t.Context(), "a1", "a4", lab.IPv4, func(lab.Path) error { return both(lab.Link.Down) })
				labtest.Must(t, err)
				labtest.WaitPath(t, l, lab.IPv4, "a1", "a7", "a6", "a5", "a4")
				count := labelled(t, l, "a5") - before
				if t.Logf("%v; %d packets by label", loss, count); count == 0 {
					return fmt.Errorf("none did, with %v", loss)
				}
				return nil
			})
			testenv.Eventually(t, "a2 has a kernel route again", func() error {
				if text := labtest.Output(t, l, "a2", "keiro", "why", address(t, l, "a4", lab.IPv4).String()); !strings.Contains(text, "A kernel route leads there by a1") {
					return fmt.Errorf("why says:\n%s", text)
				}
				return nil
			})
		})
	}
}

// labelled counts the labelled packets that a node has passed on.
func labelled(t *testing.T, l *lab.Lab, node string) uint64 {
	var s fib.ForwarderStatus
	labtest.Must(t, l.Show(t.Context(), node, "dataplane", &s))
	return s.EBPF.Switched + s.Userspace.Switched
}
