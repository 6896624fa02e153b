//go:build system

package spt_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

func TestALargeTableIsRepairedWithoutWritingItsRoutes(t *testing.T) {
	for _, forwarder := range []string{"ebpf", "userspace"} {
		t.Run(forwarder, func(t *testing.T) {
			t.Parallel()
			n := upLarge(t, 3000, lab.Options{Config: lab.Config{"dataplane": forwarder}})
			before := n.status("b").KernelWrites
			for kind, fault := range n.faults() {
				n.whole()
				n.across(func() {
					fault[0]()
					labtest.WaitPath(t, n.Lab, lab.IPv4, "a", "d", "e", "c")
				})
				fault[1]()
				if writes := n.status("b").KernelWrites - before; writes > 300 {
					t.Fatalf("%s took %d writes", kind, writes)
				}
			}
			if n.whole(); forwarder == "userspace" {
				return
			}
			// The streams flow again before the daemons do.
			signal := func(sig unix.Signal) {
				for _, node := range []string{"a", "b", "c", "d", "e"} {
					must(t, n.Signal(node, sig))
				}
			}
			defer signal(unix.SIGCONT)
			n.across(func() {
				signal(unix.SIGSTOP)
				n.faults()["carrier"][0]()
			})
		})
	}
}

func TestAWarmUpgradeTurnsPlainRoutesIntoObjectsAndLosesNothing(t *testing.T) {
	t.Parallel()
	link := filepath.Join(t.TempDir(), "keiro")
	must(t, os.Symlink(testenv.Released(t), link))
	n := upLarge(t, 3000, lab.Options{Binary: link})
	must(t, os.Remove(link))
	must(t, os.Symlink(testenv.Binary(t), link))
	objects := func(want int) {
		testenv.Eventually(t, fmt.Sprintf("%d routes point at objects", want), func() error {
			if got := strings.Count(labtest.Output(t, n.Lab, "b", "ip", "route", "show", "table", "all", "proto", "107"), "nhid"); got != want {
				return fmt.Errorf("%d do", got)
			}
			return nil
		})
	}
	lossless := func(what string, step func()) {
		if loss := n.across(step); loss.Lost > 0 {
			t.Errorf("%s: %v", what, loss)
		}
	}
	for _, node := range []string{"b", "c", "a", "d", "e"} {
		lossless("the upgrade of "+node, func() {
			if must(t, n.Restart(t.Context(), node)); !n.status(node).Resumed {
				t.Errorf("%s started cold", node)
			}
		})
	}
	lossless("getting bypasses", func() {
		objects(3008)
		n.whole()
		n.settle(3000)
	})
	lossless("a later restart", func() {
		must(t, n.Restart(t.Context(), "b"))
		n.whole()
		if n.settle(3000); n.status("b").KernelWrites > 100 {
			t.Errorf("a later restart took %d writes", n.status("b").KernelWrites)
		}
	})
	lossless("the way back to plain routes", func() {
		must(t, n.EditConfig(t.Context(), "b", func(c lab.Config) { c["nexthop_objects"] = false }))
		objects(0)
	})
}

func TestTrafficGoesRoundADeadNodeWhileItsNeighbourWaits(t *testing.T) {
	for _, forwarder := range []string{"ebpf", "userspace"} {
		t.Run(forwarder, func(t *testing.T) {
			t.Parallel()
			// With x frozen, the ACK that a needs before it may use d cannot come.
			p := labtest.Plan(t, "a b; b c; a d 15; d e 15; e c 15; x a;", "spt")
			l := labtest.Up(t, p, lab.Options{Config: lab.Config{"dataplane": forwarder, "liveness": map[string]any{"interval": "5s"}}})
			must(t, l.WaitRouted(t.Context()))
			must(t, l.WaitProtected(t.Context()))
			testenv.Eventually(t, "a knows of every node's links", func() error {
				var s struct{ Mapped int }
				if must(t, l.Show(t.Context(), "a", "spt", &s)); s.Mapped != 6 {
					return fmt.Errorf("it knows %d", s.Mapped)
				}
				return nil
			})
			must(t, l.Signal("x", unix.SIGSTOP))
			defer func() { must(t, l.Signal("x", unix.SIGCONT)) }()
			must(t, l.Kill(t.Context(), "b"))
			must(t, l.Link("b", "c").Down())
			must(t, l.Link("a", "b").Down())
			for _, family := range lab.Families {
				testenv.Eventually(t, "a reaches c", func() error { _, err := l.Ping(t.Context(), "a", "c", family); return err })
			}
			c, err := l.Node("c")
			must(t, err)
			if why := labtest.Output(t, l, "a", "keiro", "why", c.V4.String()); !strings.Contains(why, "detour of 3 links") {
				t.Error(why)
			}
		})
	}
}
