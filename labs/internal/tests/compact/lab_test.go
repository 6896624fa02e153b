package compact_test

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// eachForwarder runs a test in real namespaces that have seen no traffic.
func eachForwarder(t *testing.T, source string, config lab.Config, test func(*testing.T, *lab.Lab)) {
	for _, dataplane := range []string{"userspace", "ebpf"} {
		t.Run(dataplane, func(t *testing.T) {
			config["dataplane"] = dataplane
			l := labtest.Up(t, labtest.Plan(t, source, "compact"), lab.Options{Config: config})
			waitTree(t, l)
			test(t, l)
		})
	}
}

func show(t testing.TB, l *lab.Lab, node string) (s status) {
	t.Helper()
	must(t, l.Show(t.Context(), node, "compact", &s))
	return s
}

// waitTree waits, without sending a packet, until one tree holds every router
// and the directory holds every address.
func waitTree(t testing.TB, l *lab.Lab) {
	t.Helper()
	testenv.Eventually(t, "every node is in one tree", func() error {
		roots, filed := map[string]bool{}, 0
		for _, node := range l.Plan.Nodes {
			s := show(t, l, node.Name)
			if roots[s.Root] = true; s.State != "labelled" || len(roots) > 1 || len(s.Neighbors) < len(node.Links) {
				return fmt.Errorf("%s has %+v", node.Name, s)
			}
			filed += len(s.Directory)
		}
		if want := 2 * replicas * len(l.Plan.Nodes); filed != want {
			return fmt.Errorf("the directory has %d entries of %d", filed, want)
		}
		return nil
	})
}

func labAddr(t *testing.T, l *lab.Lab, name string, family lab.Family) string {
	t.Helper()
	node, err := l.Node(name)
	must(t, err)
	return node.Addr(family).String()
}

func TestLabFirstPingTracerouteAndHosts(t *testing.T) {
	testenv.Program(t, "ping")
	testenv.Program(t, "traceroute")
	eachForwarder(t, "line:5", lab.Config{}, func(t *testing.T, l *lab.Lab) {
		for _, family := range lab.Families {
			to := labAddr(t, l, "n5", family)
			// One request, which finds no label at either end.
			labtest.Output(t, l, "n1", "ping", "-c1", "-W30", to)
			labtest.Output(t, l, "n1", "ping", "-c1", "-w30", "-s3000", to)
			testenv.Eventually(t, "traceroute shows every hop", func() error {
				text := labtest.Output(t, l, "n1", "traceroute", "-n", "-q1", "-N1", "-m4", to)
				for hop := 1; hop <= 4; hop++ {
					if !strings.Contains(text, fmt.Sprintf("%d  %s ", hop, labAddr(t, l, fmt.Sprint("n", hop+1), family))) {
						return fmt.Errorf("hop %d is missing from:\n%s", hop, text)
					}
				}
				return nil
			})
		}
		expectText(t, labtest.Output(t, l, "n1", "keiro", "why", labAddr(t, l, "n5", lab.IPv4)), "at n5, whose label is", "over eth1 to n2")
		expectText(t, labtest.Output(t, l, "n3", "keiro", "show", "compact"), "state labelled", "heavy child", "recovery link none")
		expectText(t, labtest.Output(t, l, "n1", "sh", "-c", "ping -c1 -W30 10.9.9.9 || true"), "Unreachable")

		// The prefix of h3 lies within that of h2, at another router.
		for _, h := range [][4]string{
			{"h1", "n1", "10.2.0.0/24", "fd00:6b:2::/64"}, {"h2", "n3", "10.1.0.0/16", "fd00:6b:1::/48"}, {"h3", "n5", "10.1.7.0/24", "fd00:6b:1:7::/64"},
		} {
			_, err := l.AddHost(t.Context(), h[0], h[1], netip.MustParsePrefix(h[2]), netip.MustParsePrefix(h[3]))
			must(t, err)
		}
		for _, family := range lab.Families {
			labtest.WaitPath(t, l, family, "h1", "n1", "n2", "n3", "h2")
			labtest.WaitPath(t, l, family, "h1", "n1", "n2", "n3", "n4", "n5", "h3")
		}
	})
}

func switched(t *testing.T, l *lab.Lab, node string) uint64 {
	var s fib.ForwarderStatus
	must(t, l.Show(t.Context(), node, "dataplane", &s))
	if s.Forwarder == fib.EBPF {
		return s.EBPF.Switched
	}
	return s.Userspace.Switched
}

// A paused neighbour keeps the subtree frozen, so that the relay detour is the
// only way for long enough to watch it.
func TestLabRelayDetour(t *testing.T) {
	ring := []string{"a", "b", "c", "d", "e"}
	config := lab.Config{"liveness": map[string]any{"interval": "1s", "misses": 30}}
	eachForwarder(t, "a b; b c; c d; d e; e a; b b-stub; d d-stub;", config, func(t *testing.T, l *lab.Lab) {
		testenv.Eventually(t, "packets take the detour", func() error {
			for _, v := range []string{"b", "d"} {
				s := show(t, l, v)
				if slices.Contains(ring, s.Parent) && len(s.Records) > 0 && s.Records[0].For == "self" && len(s.FormerLabels) == 0 {
					return watchDetour(t, l, s.Parent, v)
				}
			}
			return fmt.Errorf("no node with a stub has a recovery link")
		})
	})
}

func watchDetour(t *testing.T, l *lab.Lab, parent, v string) error {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	if _, err := l.Ping(ctx, parent, v, lab.IPv6); err != nil {
		return err
	}
	must(t, l.Signal(v+"-stub", unix.SIGSTOP))
	must(t, l.Link(parent, v).Down())
	defer func() {
		must(t, l.Signal(v+"-stub", unix.SIGCONT))
		must(t, l.Link(parent, v).Up())
	}()
	for len(show(t, l, v).Detours) == 0 || len(show(t, l, parent).Detours) == 0 {
		if ctx.Err() != nil {
			return fmt.Errorf("%s and %s have no detour", parent, v)
		}
	}
	path, err := l.Trace(ctx, parent, v, lab.IPv6)
	if err != nil || len(path) != 5 || slices.Contains(path.Names(), "*") {
		return fmt.Errorf("the trace found %v: %w", path, err)
	}
	before := switched(t, l, path[2].Node)
	pings, err := l.PingSeries(ctx, parent, v, lab.Series{Family: lab.IPv6, Count: 20, Interval: time.Millisecond, Timeout: time.Second, Each: func(lab.Reply) {}})
	if carried := switched(t, l, path[2].Node) - before; err != nil || pings.Received != 20 || carried < 30 {
		return fmt.Errorf("%d of 20 pings were answered, and the forwarder of %s carried %d packets: %w", pings.Received, path[2].Node, carried, err)
	}
	if s := show(t, l, v); s.State != "frozen" {
		return fmt.Errorf("the repair overtook the test: %s is %s", v, s.State)
	}
	return nil
}

func TestLabHealsAfterCutsAndTheRootsDeath(t *testing.T) {
	eachForwarder(t, "grid:3x2", lab.Config{}, func(t *testing.T, l *lab.Lab) {
		ctx := t.Context()
		// The trace's answers must not wait for a lookup.
		must(t, l.WaitRouted(ctx))
		var cut lab.Link
		loss, err := l.Across(ctx, "n1", "n6", lab.IPv4, func(p lab.Path) error {
			cut = l.Link(p[1].Node, p[2].Node)
			return cut.Down()
		})
		must(t, err)
		t.Log(loss)
		must(t, l.WaitRouted(ctx))
		must(t, cut.Up())
		waitTree(t, l)

		root := show(t, l, "n1").Root
		must(t, l.Restart(ctx, root))
		must(t, l.WaitRouted(ctx))
		must(t, l.Kill(ctx, root))
		must(t, l.WaitRouted(ctx))
		must(t, l.Start(ctx, root))
		must(t, l.WaitRouted(ctx))
	})
}

// BenchmarkCarrierLoss cuts, in a lab of 30 daemons, one tree link after another
// under a stream of 1,000 probes a second that crosses it.
func BenchmarkCarrierLoss(b *testing.B) {
	for _, dataplane := range []string{"ebpf", "userspace"} {
		b.Run(dataplane, func(b *testing.B) {
			l := labtest.Up(b, labtest.Plan(b, "grid:6x5", "compact"), lab.Options{Config: lab.Config{"dataplane": dataplane}})
			var losses []float64
			for b.Loop() {
				for i := range 15 {
					losses = append(losses, cutTreeLink(b, l, fmt.Sprint("n", 1+2*i), fmt.Sprint("n", 30-2*i), i))
				}
			}
			slices.Sort(losses)
			b.ReportMetric(losses[len(losses)/2], "ms-lost-median")
			b.ReportMetric(losses[len(losses)-1], "ms-lost-worst")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// cutTreeLink returns the milliseconds lost. It cuts a shortcut only on a path
// that has no tree link.
func cutTreeLink(b *testing.B, l *lab.Lab, from, to string, turn int) float64 {
	waitTree(b, l)
	var cut lab.Link
	loss, err := l.Across(b.Context(), from, to, lab.Families[turn%2], func(p lab.Path) error {
		for i := range len(p) - 1 {
			hop := (i + turn) % (len(p) - 1)
			x, y := p[hop].Node, p[hop+1].Node
			if cut = l.Link(x, y); show(b, l, x).Parent == y || show(b, l, y).Parent == x {
				break
			}
		}
		return cut.Down()
	})
	must(b, err)
	must(b, cut.Up())
	// The link is held down for 2 s, and then the tree moves back.
	time.Sleep(3 * time.Second)
	return loss.Millis
}
