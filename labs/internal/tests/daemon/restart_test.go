package daemon

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/catalog"
	"keiro/internal/control"
	"keiro/labs/internal/lab"
)

var key = []any{map[string]any{"id": 1, "secret": "correct horse"}}

// TestEveryWayToEnd takes each protocol through a warm restart of every node, a
// crash and a stop.
func TestEveryWayToEnd(t *testing.T) {
	for _, protocol := range catalog.Names() {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			ctx := t.Context()
			n := routed(t, "a b; b c; a d 15; d e; e c;", lab.Config{"keys": key}, protocol)
			all := []string{"a", "b", "c", "d", "e"}
			n.wantPath("a", "b", "c")
			n.losesNothing("a", "c", func() {
				for _, node := range all {
					n.must(n.Restart(ctx, node))
					if !n.status(node).Resumed {
						t.Errorf("%s started cold", node)
					}
				}
			})
			n.wantNoNeighbourLost(all...)

			// With its state gone, and no timeout to help, it is heard at once.
			n.must(n.Kill(ctx, "b"))
			files, err := n.Files("b")
			n.must(err)
			n.must(os.RemoveAll(files.StateDir))
			n.must(n.Start(ctx, "b"))
			n.waitStatus("b", "has its neighbours", func(s control.Status) bool { return s.Neighbors == 2 && s.KernelAdopted > 0 })
			n.waitRouted()

			n.must(n.Stop(ctx, "b"))
			n.until("b", ownRoutes+"; ip link", "!metric", "!keiro0")
			if protocol == "circuit" {
				return // A pinned path has no way around.
			}
			n.waitRouted()
			n.must(n.Start(ctx, "b"))
			n.wantPath("a", "b", "c")

			for _, node := range []string{"a", "c"} {
				n.set(node, "liveness={interval: 200ms, misses: 5}")
			}
			n.must(n.Kill(ctx, "b"))
			n.wantPath("a", "d", "e", "c")
			n.until("b", "keiro flush; "+ownRoutes+"; ip link", "Removed", "!metric", "!keiro0")
		})
	}
}

func TestAStopDrainsTrafficFirst(t *testing.T) {
	for _, def := range catalog.All() {
		if def.Name == "circuit" {
			continue // A pinned path has no way around.
		}
		t.Run(def.Name, func(t *testing.T) {
			n := routed(t, "a b; b c; a d 15; d e; e c;", nil, def.Name)
			n.wantPath("a", "b", "c")
			n.losesNothing("a", "c", func() {
				began := time.Now()
				if n.must(n.Stop(t.Context(), "b")); time.Since(began) < def.Lag {
					t.Errorf("b was gone before traffic had had its %v to move", def.Lag)
				}
			})
		})
	}
}

func TestRoutesOutliveACrashUntilTheyAreSwept(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c;", nil)
	n.edit("c", func(c lab.Config) { c.Append("announce", "10.7.0.0/16") })
	n.until("a", ownRoutes, "10.7.0.0/16")
	if _, err := n.Output(t.Context(), "a", "keiro", "flush"); err == nil || !strings.Contains(err.Error(), "keiro is running") {
		t.Fatalf("flush beside a live daemon: %v", err)
	}
	n.losesNothing("a", "c", func() {
		n.must(n.Kill(t.Context(), "a"))
		n.edit("c", func(c lab.Config) { c["announce"] = c["announce"].([]any)[:2] })
		n.until("c", "keiro show routes", "!10.7.0.0/16")
		n.must(n.Start(t.Context(), "a"))
		n.until("a", ownRoutes, "10.255.0.3", "!10.7.0.0/16")
	})
	if s := n.status("a"); s.KernelAdopted != 5 {
		t.Errorf("adopted %d routes", s.KernelAdopted)
	}
}

func TestADamagedHandoverGivesAColdStart(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.must(n.Suspend(t.Context(), "a"))
	n.until("b", "keiro show neighbors", "restarting")
	files, err := n.Files("a")
	n.must(err)
	n.must(os.Truncate(filepath.Join(files.StateDir, "handover"), 100))
	n.must(n.Start(t.Context(), "a"))
	n.until("a", "keiro show events", "starting cold", "handover is damaged", "neighbour up")
	n.waitRouted()
}

func TestTheIDLastsAndACloneIsReported(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c;", lab.Config{"id": nil})
	id := n.status("a").ID
	n.must(n.Kill(t.Context(), "a"))
	n.must(n.Start(t.Context(), "a"))
	if again := n.status("a").ID; again != id {
		t.Fatalf("the id changed from %v to %v", id, again)
	}
	original, err := n.Files("a")
	n.must(err)
	clone := func(node string) {
		n.must(n.Stop(t.Context(), node))
		n.sh(node, `cp "`+original.StateDir+`/id" "$KEIRO_STATE_DIR"`)
		n.must(n.Start(t.Context(), node))
	}
	clone("c")
	n.until("a", "keiro show events", "duplicate node id: a and c are both "+id.String())
	clone("b")
	n.until("a", "keiro show neighbors", "b on eth1 is down: duplicate node id")
}

func TestAReloadAppliesOnlyTheDifference(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c;", nil)
	files, err := n.Files("b")
	n.must(err)
	good, err := os.ReadFile(files.Config)
	n.must(err)
	writes := n.status("b").KernelWrites
	n.losesNothing("a", "c", func() {
		n.must(n.Reload(t.Context(), "b"))
		n.must(os.WriteFile(files.Config, []byte("announce: []\ninterfacs: []\n"), 0o600))
		if _, err := n.Output(t.Context(), "b", "keiro", "reload"); err == nil || !strings.Contains(err.Error(), `keiro.yaml:2:1: unknown key "interfacs"`) {
			t.Errorf("a bad config gave %v", err)
		}
		n.must(os.WriteFile(files.Config, []byte(strings.Replace(string(good), `announce: [`, `announce: [10.7.0.0/16, `, 1)), 0o600))
		n.must(n.Signal("b", unix.SIGHUP))
		n.until("a", ownRoutes, "10.7.0.0/16", "10.255.0.2")
	})
	if now := n.status("b").KernelWrites; now != writes {
		t.Errorf("the reloads wrote %d routes", now-writes)
	}
	n.wantNoNeighbourLost("a", "b", "c")
}
