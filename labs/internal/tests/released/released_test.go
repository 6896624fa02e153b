// Package released_test holds today's keiro to what release 0.1.0 stored and sends.
package released_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// protocols are those that the release has.
var protocols = []string{"spt", "circuit", "compact", "zone", "demand"}

var nodes = []string{"a", "b", "c", "d", "e"}

// network is a ring whose daemons start from a link to one binary or the other.
type network struct {
	*lab.Lab
	t    *testing.T
	link string
}

func eachProtocol(t *testing.T, test func(*testing.T, network)) {
	t.Parallel()
	testenv.Root(t)
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			n := network{t: t, link: filepath.Join(t.TempDir(), "keiro")}
			n.use(testenv.Released(t))
			p := labtest.Plan(t, "a b; b c; a d 15; d e; e c;", protocol)
			labtest.Must(t, p.PinShortestPaths())
			keys := []any{map[string]any{"id": 1, "secret": "correct horse battery staple"}}
			n.Lab = labtest.Up(t, p, lab.Options{Binary: n.link, Config: lab.Config{"keys": keys}})
			labtest.Must(t, n.WaitRouted(t.Context()))
			test(t, n)
		})
	}
}

// use sets the binary that daemons start from now on.
func (n network) use(binary string) {
	labtest.Must(n.t, os.Symlink(binary, n.link+".new"))
	labtest.Must(n.t, os.Rename(n.link+".new", n.link))
}

func (n network) status(node string) (s control.Status) {
	labtest.Must(n.t, n.Show(n.t.Context(), node, "status", &s))
	return s
}

func (n network) wantPath(nodes ...string) {
	n.t.Helper()
	for _, family := range lab.Families {
		labtest.WaitPath(n.t, n.Lab, family, nodes...)
	}
}

// mendsACut shows that the routers' state is good for more than standing still.
func (n network) mendsACut() {
	n.t.Helper()
	link := n.Link("b", "c")
	labtest.Must(n.t, link.Down())
	if n.Plan.Protocols[0] != "circuit" {
		n.wantPath("a", "d", "e", "c")
		labtest.Must(n.t, n.WaitRouted(n.t.Context()))
	}
	labtest.Must(n.t, link.Up())
	labtest.Must(n.t, n.WaitRouted(n.t.Context()))
}

func TestAWarmUpgradeLosesNoPacket(t *testing.T) {
	eachProtocol(t, func(t *testing.T, n network) {
		ctx := t.Context()
		n.wantPath("a", "b", "c")
		n.use(testenv.Binary(t))
		var streams []*lab.Stream
		for _, family := range lab.Families {
			s, err := n.Stream(ctx, "a", "c", family)
			labtest.Must(t, err)
			defer s.Stop()
			streams = append(streams, s)
		}
		// zone renews a new path once or twice. Release 0.1.0 loses the flow if it stops just then.
		if slices.Contains(n.Plan.Protocols, "zone") {
			time.Sleep(1500 * time.Millisecond)
		}
		for _, node := range nodes {
			labtest.Must(t, n.Restart(ctx, node))
			if !n.status(node).Resumed {
				t.Errorf("%s started cold", node)
			}
		}
		labtest.Must(t, n.WaitRouted(ctx))
		for i, s := range streams {
			labtest.Must(t, s.WaitFlowing(ctx))
			if loss := s.Stop(); loss.Lost > 0 {
				t.Errorf("%v: %v", lab.Families[i], loss)
			}
		}
		for _, node := range nodes {
			if n.status(node).NeighborsLost > 0 {
				t.Errorf("%s lost a neighbour", node)
			}
		}
		n.mendsACut()
	})
}

func TestReleasedNodesWorkBesideOurs(t *testing.T) {
	eachProtocol(t, func(t *testing.T, n network) {
		n.use(testenv.Binary(t))
		for _, node := range []string{"b", "d"} {
			id := n.status(node).ID
			labtest.Must(t, n.Kill(t.Context(), node))
			labtest.Must(t, n.Start(t.Context(), node))
			if s := n.status(node); s.ID != id || s.Resumed {
				t.Errorf("%s should start cold as %v:\n%s", node, id, s.Text())
			}
		}
		labtest.Must(t, n.WaitRouted(t.Context()))
		n.mendsACut()
	})
}
