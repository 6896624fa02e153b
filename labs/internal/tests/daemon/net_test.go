package daemon

import (
	"errors"
	"flag"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// These tests mostly wait, so more of them run at once than a small machine has
// cores. -parallel on the command line overrules that.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", strconv.Itoa(max(3, runtime.GOMAXPROCS(0)))); err != nil {
		panic(err)
	}
	m.Run()
}

// patient liveness never runs out within a test, so whatever heals does so
// without a timeout.
var patient = map[string]any{"interval": "200ms", "misses": 1000}

// everyProtocol leaves out circuit, whose routes are the user's own word.
var everyProtocol = []string{"spt", "compact", "zone", "demand", "babel"}

// network is a lab whose every error ends the test.
type network struct {
	*lab.Lab
	t testing.TB
}

func routed(t *testing.T, source string, config lab.Config, protocols ...string) network {
	t.Helper()
	testenv.Program(t, "ip")
	if config == nil {
		config = lab.Config{}
	}
	if _, set := config["liveness"]; !set {
		config["liveness"] = patient
	}
	p := labtest.Plan(t, source, protocols...)
	labtest.Must(t, p.PinShortestPaths())
	n := network{labtest.Up(t, p, lab.Options{Config: config}), t}
	n.waitRouted()
	return n
}

func (n network) must(err error) { n.t.Helper(); labtest.Must(n.t, err) }

func (n network) waitRouted() { n.t.Helper(); n.must(n.WaitRouted(n.t.Context())) }

func (n network) sh(node, script string) string {
	n.t.Helper()
	return labtest.Output(n.t, n.Lab, node, "sh", "-ec", script)
}

// until waits for a script's output to hold every one of wants. One that begins
// with ! must be absent.
func (n network) until(node, script string, wants ...string) {
	n.t.Helper()
	testenv.Eventually(n.t, fmt.Sprintf("%q on %s gives %q", script, node, wants), func() error {
		output, err := n.Output(n.t.Context(), node, "sh", "-ec", script)
		for _, want := range wants {
			if text, absent := strings.CutPrefix(want, "!"); strings.Contains(output, text) == absent {
				return fmt.Errorf("it gives:\n%s", output)
			}
		}
		return err
	})
}

func (n network) edit(node string, edit func(lab.Config)) {
	n.t.Helper()
	n.must(n.EditConfig(n.t.Context(), node, edit))
}

func (n network) set(node, setting string) {
	n.t.Helper()
	n.edit(node, func(c lab.Config) { n.must(c.Set(setting)) })
}

func (n network) status(node string) (s control.Status) {
	n.t.Helper()
	n.must(n.Show(n.t.Context(), node, "status", &s))
	return s
}

func (n network) waitStatus(node, what string, ok func(control.Status) bool) {
	n.t.Helper()
	testenv.Eventually(n.t, node+" "+what, func() error {
		if s := n.status(node); !ok(s) {
			return errors.New(s.Text())
		}
		return nil
	})
}

func (n network) log(node string) string {
	log, err := n.Log(node)
	n.must(err)
	return log
}

// frozen runs f while some daemons can do nothing.
func (n network) frozen(nodes []string, f func()) {
	for _, node := range nodes {
		n.must(n.Signal(node, unix.SIGSTOP))
	}
	f()
	for _, node := range nodes {
		n.must(n.Signal(node, unix.SIGCONT))
	}
}

// veth joins two nodes behind the lab's back. The ends are left down.
func (n network) veth(a, nameA, b, nameB string) {
	n.t.Helper()
	peer, err := n.Namespace(b)
	n.must(err)
	defer peer.Close()
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName, pair.PeerNamespace = nameA, nameB, netlink.NsFd(peer.Fd())
	n.must(n.Do(a, func() error { return netlink.LinkAdd(pair) }))
}

func (n network) wantPath(nodes ...string) {
	n.t.Helper()
	for _, family := range lab.Families {
		labtest.WaitPath(n.t, n.Lab, family, nodes...)
	}
}

// losesNothing runs f under a stream of each family between two nodes.
func (n network) losesNothing(from, to string, f func()) {
	n.t.Helper()
	var streams []*lab.Stream
	for _, family := range lab.Families {
		s, err := n.Stream(n.t.Context(), from, to, family)
		n.must(err)
		defer s.Stop()
		streams = append(streams, s)
	}
	f()
	for i, s := range streams {
		n.must(s.WaitFlowing(n.t.Context()))
		if loss := s.Stop(); loss.Lost > 0 {
			n.t.Errorf("%v: %v", lab.Families[i], loss)
		}
	}
}

func (n network) wantNoNeighbourLost(nodes ...string) {
	n.t.Helper()
	if i := slices.IndexFunc(nodes, func(node string) bool { return n.status(node).NeighborsLost > 0 }); i >= 0 {
		n.t.Errorf("%s lost a neighbour", nodes[i])
	}
}

func (n network) wantNoRedirect(node string) {
	n.t.Helper()
	if sent := n.sh(node, "nstat -as IcmpOutRedirects"); strings.Contains(sent, "Redirects") {
		n.t.Errorf("%s sent redirects: %s", node, sent)
	}
}

const ownRoutes = "ip route show proto 107; ip -6 route show proto 107"
