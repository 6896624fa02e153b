//go:build system

package repair

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/fib"
	"keiro/internal/bypass"
	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/proto/circuit"
)

func TestEachProtocolDrainsOverEachForwarder(t *testing.T) {
	for i, protocol := range protocols {
		for j, forwarder := range forwarders {
			name, fault := "cut", lab.Link.Down
			if (i+j)%2 == 0 {
				name, fault = "silent", lab.Link.Silence
			}
			t.Run(protocol+"-"+forwarder+"-"+name, func(t *testing.T) { drains(t, protocol, forwarder, fault) })
		}
	}
}

// A circuit that asks for protection keeps the bypass in use for as long as a test needs.
func heldOpen(t *testing.T, forwarder string) network {
	p := labtest.Plan(t, square, "circuit")
	labtest.Must(t, p.PinShortestPaths())
	for _, node := range p.Nodes {
		routes := node.Protocols["circuit"].(*circuit.Config).Routes
		for i := range routes {
			routes[i].Protect = true
		}
	}
	n := up(t, p, with(forwarder))
	n.must(n.Link("b", "c").Down())
	n.await("b", "c", bypass.StateInUse)
	n.await("c", "b", bypass.StateInUse)
	return n
}

func TestABypassInUseCarriesFullSizePacketsAndSurvivesRestarts(t *testing.T) {
	for _, forwarder := range forwarders {
		t.Run(forwarder, func(t *testing.T) {
			t.Parallel()
			n := heldOpen(t, forwarder)
			n.must(n.Link("d", "e").SetMTU(1280))
			n.pings("a", "c")
			_, stop := n.streams("a", "c")
			for _, node := range n.Plan.Nodes {
				n.must(n.Restart(t.Context(), node.Name))
			}
			if lost := stop(); lost > 0 && forwarder == "ebpf" {
				t.Errorf("the restarts lost %d packets", lost)
			}
			n.await("b", "c", bypass.StateInUse)
			n.must(n.Link("d", "e").Down())
			n.await("b", "c", "")
		})
	}
}

func TestLANsAndParallelLinksAreProtected(t *testing.T) {
	t.Parallel()
	n := up(t, withLANs(t, "a lan; b lan; c lan; a d; d b;", "spt"), lab.Options{})
	if got := n.protection("a", "b"); !slices.Equal(got.Path, []string{"d", "b"}) {
		t.Errorf("the bypass is %+v", got)
	}
	reset, stop := n.streams("a", "c")
	n.must(n.Link("a", "lan").Down())
	// c has no way of its own to notice this soon, as its liveness time is 2 s.
	n.await("c", "a", bypass.StateInUse)
	reset()
	n.await("c", "a", "")
	if lost := stop(); lost > 0 {
		t.Errorf("%d packets were lost after the bypass had taken over", lost)
	}

	n = up(t, labtest.Plan(t, "ring:2", "spt"), lab.Options{})
	if got := n.protection("n1", "n2"); got.Text() != "by eth2" {
		t.Errorf("the bypass is %+v", got)
	}
}

func TestNodesThatCannotCarryABypassAreNamedAndAvoided(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "nft")
	link := filepath.Join(t.TempDir(), "keiro")
	labtest.Must(t, os.Symlink(testenv.Released(t), link))
	source := "a b; a old; old b; a walled; walled b; a bare; bare b; a c; c d; d b;"
	n := network{labtest.Up(t, labtest.Plan(t, source, "spt"), lab.Options{Binary: link, Bare: true}), t}
	labtest.Output(t, n.Lab, "walled", "nft", "add table inet f; add chain inet f in { type filter hook input priority 0; }; add rule inet f in udp dport 6471 drop")
	labtest.Output(t, n.Lab, "bare", "ip", "link", "add", fib.ForwarderInterface, "type", "bridge")
	n.must(n.Start(t.Context(), "old"))
	n.must(os.Remove(link))
	n.must(os.Symlink(testenv.Binary(t), link))
	for _, node := range n.Plan.Nodes {
		n.must(n.Start(t.Context(), node.Name))
	}
	n.must(n.WaitRouted(t.Context()))
	n.must(n.WaitProtected(t.Context()))
	if got := n.protection("a", "b"); !slices.Equal(got.Path, []string{"c", "d", "b"}) {
		t.Errorf("the bypass is %+v", got)
	}
	for ends, want := range map[[2]string]string{
		{"a", "old"}: "runs keiro 0.1", {"a", "walled"}: "UDP port 6471 there", {"walled", "a"}: "UDP port 6471 here", {"bare", "a"}: "no label forwarder",
	} {
		if got := n.protection(ends[0], ends[1]); !strings.Contains(got.Reason, want) {
			t.Errorf("%s: %+v, want %q", ends, got, want)
		}
	}
	for _, peer := range []string{"old", "walled", "bare"} {
		n.must(n.Link("a", peer).Down())
	}
	n.must(n.WaitRouted(t.Context()))
}

func TestARollingUpgradeOnDelayedLinksLosesNothingAndEndsProtected(t *testing.T) {
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			link := filepath.Join(t.TempDir(), "keiro")
			labtest.Must(t, os.Symlink(testenv.Released(t), link))
			n := up(t, labtest.Delayed(labtest.Plan(t, square, protocol), 10*time.Millisecond), lab.Options{Binary: link})
			n.must(os.Remove(link))
			n.must(os.Symlink(testenv.Binary(t), link))
			_, stop := n.streams("a", "c")
			for _, node := range n.Plan.Nodes {
				n.must(n.Restart(t.Context(), node.Name))
			}
			n.await("b", "c", bypass.StateProtected)
			n.must(n.WaitProtected(t.Context()))
			if lost := stop(); lost > 0 {
				t.Errorf("the upgrade lost %d packets", lost)
			}
			n.must(n.Link("b", "c").Down())
			n.await("b", "c", bypass.StateInUse)
			n.must(n.WaitRouted(t.Context()))
		})
	}
}

func TestSessionsAndBypassesHoldOnLinksOf300Milliseconds(t *testing.T) {
	t.Parallel()
	p := labtest.Delayed(labtest.Plan(t, "ring:3", "spt"), 300*time.Millisecond)
	n := up(t, p, lab.Options{Config: lab.Config{"liveness": nil}})
	reset, stop := n.streams("n1", "n2")
	n.must(n.Link("n1", "n2").Down())
	n.await("n1", "n2", bypass.StateInUse)
	reset()
	n.await("n1", "n2", "")
	var status control.Status
	n.show("n3", "status", &status)
	if lost := stop(); lost > 0 || status.NeighborsLost > 0 {
		t.Errorf("%d packets were lost after the bypass had taken over, and n3 lost %d neighbours", lost, status.NeighborsLost)
	}
}
