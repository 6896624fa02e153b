package lookup

import (
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
	"keiro/proto"
)

const longLink = 300 * time.Millisecond

func (n *network) sent(kind string) int {
	byType, _ := n.Traffic()
	return byType[kind].Messages
}

// The first packet of every pair waits for its lookup, however long that takes.
func (n *network) expectAllPairs() {
	n.t.Helper()
	var probes []*sim.Probe
	for _, from := range n.Plan.Routers() {
		for _, to := range n.Plan.Routers() {
			probes = append(probes, n.Send(from, to))
		}
	}
	n.Await(probes...)
	for _, p := range probes {
		if p.Fate != sim.Delivered {
			n.t.Fatalf("a packet for %v went by %s, and ended as %q after %v", p.Dst, n.names(p.Path), p.Fate, p.Ended-p.Sent)
		}
	}
}

func TestBothConvergeAndHoldOnLongLinks(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		for _, source := range []string{"ring:16", "abilene"} {
			n := start(t, labtest.Delayed(labtest.Plan(t, source, protocol), longLink), sim.Options{Seed: 1, LinkLayer: true})
			n.expectAllPairs()
			labtest.Must(t, n.Settle())
			n.ResetTraffic()
			n.RunFor(20 * time.Second)
			if _, total := n.Traffic(); total.Messages > 0 {
				t.Errorf("%s sent %d messages at rest", source, total.Messages)
			}
			n.Cut(0)
			labtest.Must(t, n.Settle())
			n.expectAllPairs()
			if len(n.warnings) > 0 {
				t.Errorf("%s warned: %q", source, n.warnings)
			}
		}
	})
}

// The asker's own link is short, so it must have heard of the long ones.
func TestALookupIsNotRepeatedWhileItsAnswerIsOnItsWay(t *testing.T) {
	for request, s := range map[string]setup{"zone.location_request": setups[1], "demand.query": setups[4]} {
		n := start(t, s.plan(t, chain), sim.Options{Seed: 1})
		n.SetDelay(1, longLink, 0)
		n.SetDelay(2, longLink, 0)
		labtest.Must(t, n.Settle())
		if p := n.Ping(n.node("a"), n.node("d")); p.Fate != sim.Delivered || n.sent(request) != 3 {
			t.Errorf("the packet ended as %q, after %d of %s on 3 links", p.Fate, n.sent(request), request)
		}
	}
}

// The standby is far from the node that lost its parent first.
func TestAStandbyTakesOverOnLongLinksAndCutsNoFlow(t *testing.T) {
	p := setups[2].plan(t, "a-b b-c c-d d-e e-f f-g g-h h-i i-a")
	standby := &p.Nodes[labtest.Node(t, p, "e")]
	standby.Protocols["demand"], p.Nodes[0].ID = map[string]any{"manager": true}, 1
	n := start(t, labtest.Delayed(p, longLink), sim.Options{Seed: 1})
	from, to := n.node("f"), n.node("i")
	n.Ping(from, to)
	n.Stop(n.node("a"))
	var probes []*sim.Probe
	for range 300 {
		probes = append(probes, n.Send(from, to))
		n.RunFor(100 * time.Millisecond)
	}
	probes = append(probes, n.Send(n.node("b"), to))
	n.Await(probes...)
	for _, p := range probes {
		if p.Fate != sim.Delivered {
			t.Fatalf("a packet sent at %v ended as %q", p.Sent, p.Fate)
		}
	}
}

// Only the manager's state may grow, also once traffic and a drain have come and gone.
func TestIdleStateOfDemandDoesNotGrowWithTheNetwork(t *testing.T) {
	largest := func(source string) (size int) {
		n := start(t, labtest.Delayed(labtest.Plan(t, source, "demand"), time.Millisecond), sim.Options{Seed: 1})
		for i := range 9 {
			n.Ping(i, len(n.Plan.Nodes)-1-i)
		}
		n.SetCost(0, proto.MaxCost)
		n.RunFor(3 * time.Minute)
		for _, i := range n.Plan.Routers() {
			if n.Plan.Nodes[i].Protocols["demand"] == nil {
				size = max(size, n.Protocol(i, "demand").(proto.Sizer).Size().StateBytes)
			}
		}
		return size
	}
	// The manager's name is two letters longer.
	if small, large := largest("grid:4x4"), largest("grid:20x20"); small == 0 || large > small+2 {
		t.Errorf("a node holds up to %d bytes among 16, and %d among 400", small, large)
	}
}
