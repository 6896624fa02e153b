package repair

import (
	"testing"
	"time"

	"keiro/labs/internal/labtest"
)

// formerLabels counts the labels that compact's nodes have left and still answer to.
func (n *net) formerLabels() (count int) {
	for _, i := range n.Plan.Routers() {
		count += n.Protocol(i, "compact").(interface{ FormerCount() int }).FormerCount()
	}
	return count
}

// crossFlows makes every node send to a near node, a far one, and both ends of a link.
func (n *net) crossFlows(link int) {
	routers, l := n.Plan.Routers(), n.Plan.Links[link]
	n.flows = nil
	for i, from := range routers {
		for _, to := range []int{routers[(i+3)%len(routers)], routers[(i+len(routers)/2)%len(routers)], l.A, l.B} {
			n.flows = append(n.flows, [2]int{from, to})
		}
	}
	labtest.Must(n.t, n.lost(n.flow(1), n.Now(), nil))
}

// awaitRetirement runs until the first former label retires.
func (n *net) awaitRetirement() {
	n.t.Helper()
	for most, limit := 0, n.Now()+time.Minute; n.formerLabels() >= most; n.RunFor(5 * time.Millisecond) {
		if most = n.formerLabels(); n.Now() > limit {
			n.t.Fatal("no label retires")
		}
	}
}

func (n *net) cutLosesNothing(link int) {
	n.t.Helper()
	cut := n.Now()
	n.Cut(link)
	if err := n.lost(n.flow(600*time.Millisecond), cut, nil); err != nil {
		n.t.Errorf("link %s: %v", n.name(link), err)
	}
}

// After a cut compact steers by former labels, among them those of an earlier
// change. The ends of a slow link allow for it in their timers, so left to
// themselves they would keep such labels for longer than their neighbours do.
func TestCompactLosesNothingWhileFormerLabelsRetire(t *testing.T) {
	for _, slow := range []time.Duration{150 * time.Millisecond, time.Second} {
		for _, later := range []time.Duration{0, 300 * time.Millisecond, 8 * time.Second} {
			const link = 0
			n := simulate(t, "ring:16", "compact", 1)
			for _, i := range []int{1, 5} {
				n.SetDelay(n.AddLink(i, i+8, 1000), slow, 0)
			}
			n.RunFor(time.Minute)
			n.crossFlows(link)
			n.Cut(link)
			n.RunFor(time.Minute)
			n.Restore(link)
			n.awaitRetirement()
			n.RunFor(later)
			n.cutLosesNothing(link)
		}
	}
}

// A failed link keeps its session for some seconds, and is no way out of a subtree.
func TestCompactLosesNothingAsAnEarlierFailedLinkCloses(t *testing.T) {
	n := simulate(t, "grid:3x5", "compact", 8)
	first, second := labtest.Link(t, n.Plan, "n4", "n5"), labtest.Link(t, n.Plan, "n7", "n8")
	n.crossFlows(first)
	n.Cut(first)
	n.awaitRetirement()
	n.cutLosesNothing(second)
}
