package repair

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/bypass"
	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
)

// square has one way from a to c, on which b has no backup, and one way round.
const square = "a b; b c; a d 15; d e; e c;"

var forwarders = []string{"ebpf", "userspace"}

// network is a lab whose links have their bypasses.
type network struct {
	*lab.Lab
	t *testing.T
}

func up(t *testing.T, p *plan.Plan, o lab.Options) network {
	t.Helper()
	n := network{labtest.Up(t, p, o), t}
	n.must(n.WaitRouted(t.Context()))
	n.must(n.WaitProtected(t.Context()))
	return n
}

func with(forwarder string) lab.Options {
	return lab.Options{Config: lab.Config{"dataplane": forwarder}}
}

func (n network) must(err error) {
	n.t.Helper()
	labtest.Must(n.t, err)
}

func (n network) show(node, topic string, result any) {
	n.t.Helper()
	n.must(n.Show(n.t.Context(), node, topic, result))
}

// protection is zero if there is no session.
func (n network) protection(node, peer string) bypass.Protection {
	var report control.Neighbors
	n.show(node, "neighbors", &report)
	if i := slices.IndexFunc(report.Neighbors, func(nb control.Neighbor) bool { return nb.Name == peer }); i >= 0 {
		return report.Neighbors[i].Protection
	}
	return bypass.Protection{}
}

func (n network) await(node, peer, state string) (p bypass.Protection) {
	n.t.Helper()
	testenv.Eventually(n.t, fmt.Sprintf("the bypass from %s to %s is %q", node, peer, state), func() error {
		if p = n.protection(node, peer); p.State != state {
			return fmt.Errorf("it is %+v", p)
		}
		return nil
	})
	return p
}

// streams starts one each way in each family. stop ends them, and returns the worst loss.
func (n network) streams(a, b string) (reset func(), stop func() (lost int)) {
	var all []*lab.Stream
	for i, family := range lab.Families {
		s, err := n.Stream(n.t.Context(), [...]string{a, b}[i], [...]string{b, a}[i], family)
		n.must(err)
		n.t.Cleanup(func() { s.Stop() })
		all = append(all, s)
	}
	reset = func() {
		for _, s := range all {
			n.must(s.WaitFlowing(n.t.Context()))
			s.Reset()
		}
	}
	return reset, func() (lost int) {
		for _, s := range all {
			n.must(s.WaitFlowing(n.t.Context()))
			lost = max(lost, s.Stop().Lost)
		}
		return lost
	}
}

// pings sends a small and a full-size packet each way in each family. One that
// is told "too big" goes in fragments the next time.
func (n network) pings(a, b string) {
	n.t.Helper()
	testenv.Program(n.t, "ping")
	to, err := n.Node(b)
	n.must(err)
	for _, family := range lab.Families {
		for _, size := range []int{64, 1452} {
			testenv.Eventually(n.t, fmt.Sprint(size, " bytes cross"), func() error {
				_, err := n.Output(n.t.Context(), a, "ping", "-nc1", "-W1", "-s", fmt.Sprint(size), to.Addr(family).String())
				return err
			})
		}
	}
}

func TestTrafficCrossesACutWhileEveryDaemonIsFrozen(t *testing.T) {
	t.Parallel()
	n := up(t, labtest.Plan(t, square, "spt"), with("ebpf"))
	signal := func(sig unix.Signal) {
		for _, node := range n.Plan.Nodes {
			n.must(n.Signal(node.Name, sig))
		}
	}
	signal(unix.SIGSTOP)
	defer signal(unix.SIGCONT)
	n.must(n.Link("b", "c").Down())
	for _, family := range lab.Families {
		// The kernel may take a second to act on a lost carrier.
		testenv.Eventually(t, "b reaches c", func() error {
			_, err := n.Ping(t.Context(), "b", "c", family)
			return err
		})
		if _, err := n.Ping(t.Context(), "a", "c", family); err != nil {
			t.Errorf("%v: %v", family, err)
		}
	}
	signal(unix.SIGCONT)
	var status fib.ForwarderStatus
	if n.show("b", "dataplane", &status); status.EBPF.Bypassed < 2 || status.Userspace.Bypassed != 0 {
		t.Errorf("b's forwarder says:\n%s", status.Text())
	}
}

// drains cuts b from c, and checks that nothing is lost from the moment that the
// bypass is in use: not as routes leave it, nor as it closes, nor as the link returns.
func drains(t *testing.T, protocol, forwarder string, fault func(lab.Link) error) {
	t.Parallel()
	p := labtest.Delayed(labtest.Plan(t, square, protocol), 10*time.Millisecond)
	// b's routes stay on the bypass for a round trip to a, which must outlast a stall of the machine.
	p.Links[labtest.Link(t, p, "a", "b")].Delay = 100 * time.Millisecond
	n := up(t, p, with(forwarder))
	if got := n.protection("b", "c"); !slices.Equal(got.Path, []string{"a", "d", "e", "c"}) || got.RTTMillis < 240 {
		t.Fatalf("the bypass is %+v", got)
	}
	reset, stop := n.streams("b", "c")
	link := n.Link("b", "c")
	n.must(fault(link))
	n.await("b", "c", bypass.StateInUse)
	reset()
	n.await("b", "c", "")
	labtest.WaitPath(t, n.Lab, lab.IPv4, "b", "a", "d", "e", "c")
	n.must(link.Up())
	n.await("b", "c", bypass.StateProtected)
	if lost := stop(); lost > 0 {
		t.Errorf("%d packets were lost after the bypass had taken over", lost)
	}
	var plane fib.ForwarderStatus
	var status control.Status
	n.show("b", "dataplane", &plane)
	n.show("b", "status", &status)
	// At their source, compact and zone may turn to a way of their own before the next packet comes.
	carried := map[string]uint64{"ebpf": plane.EBPF.Bypassed, "userspace": plane.Userspace.Bypassed}
	if carried[forwarder] == 0 && protocol != "compact" && protocol != "zone" || status.BypassesUsed != 1 {
		t.Errorf("b used %d bypasses, and its forwarder says:\n%s", status.BypassesUsed, plane.Text())
	}
}

func TestABypassTakesOverAndIsLeftWithoutLoss(t *testing.T) {
	t.Parallel()
	t.Run("spt in Go", func(t *testing.T) { drains(t, "spt", "userspace", lab.Link.Down) })
	t.Run("demand in eBPF", func(t *testing.T) { drains(t, "demand", "ebpf", lab.Link.Down) })
	t.Run("compact in eBPF", func(t *testing.T) { drains(t, "compact", "ebpf", lab.Link.Down) })
}

func TestUsersAreToldHowEachLinkIsProtected(t *testing.T) {
	t.Parallel()
	n := up(t, labtest.Plan(t, square+"c tail; a off; off b;", "spt"), lab.Options{NodeConfig: map[string]lab.Config{"off": {"bypass": false}}})
	says := func(node string, args string, want ...string) {
		t.Helper()
		got := labtest.Output(t, n.Lab, node, append([]string{testenv.Binary(t)}, strings.Fields(args)...)...)
		for _, words := range want {
			if !strings.Contains(got, words) {
				t.Errorf("%s: keiro %s lacks %q:\n%s", node, args, words, got)
			}
		}
	}
	address := func(name string) string { return n.Plan.Nodes[labtest.Node(t, n.Plan, name)].V4.String() }
	says("b", "show neighbors", "through a d e", "No bypass to off on eth3: off carries no bypasses")
	says("c", "show neighbors", "No bypass to tail on eth3: there is no other way")
	says("off", "show neighbors", `"bypass: false"`)
	says("b", "why "+address("c"), "The link to c on eth2 is protected by a bypass through a d e.", "The kernel agrees")
	says("c", "why "+address("tail"), "is not protected: there is no other way")
	if _, err := n.Output(t.Context(), "off", "ip", "link", "show", fib.ForwarderInterface); err == nil {
		t.Error("a node without bypasses has a forwarder")
	}

	n.must(n.Link("b", "c").Down())
	n.await("b", "c", bypass.StateInUse)
	says("b", "show neighbors", "bypassed", "in use, through a d e")
	says("b", "show events", "the link to c on eth2 is protected", "link failed; its bypass is in use")
	n.must(n.Link("b", "c").Up())

	n.must(n.EditConfig(t.Context(), "off", func(c lab.Config) { c["bypass"] = true }))
	testenv.Eventually(t, "off protects its links", func() error {
		if got := n.protection("a", "off"); !slices.Equal(got.Path, []string{"b", "off"}) {
			return errors.New(got.Text())
		}
		return nil
	})
	n.must(n.EditConfig(t.Context(), "off", func(c lab.Config) { c["bypass"] = false }))
	n.await("a", "off", bypass.StateNone)
	n.await("a", "b", bypass.StateProtected)
}
