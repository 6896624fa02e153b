package daemon

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// switched joins a and b by cards on a switch, and the long way by c. Only polling
// can notice a cut before the kernel announces it, as liveness is slow.
func switched(t testing.TB) network {
	testenv.Program(t, "ip")
	p := labtest.Plan(t, "a c; c b; b switch;")
	n := network{labtest.Up(t, p, lab.Options{Config: lab.Config{"liveness": patient, "interfaces": []string{"eth[1-9]*", "card"}}}), t}
	n.sh("switch", "ip link add br0 type bridge; ip link set br0 up")
	for i, node := range []string{"a", "b"} {
		n.card(node, "card", "to-"+node, 900+i)
		n.sh("switch", "ip link set to-"+node+" master br0 up")
	}
	return n
}

// card gives a node a link to the switch whose events the kernel batches. A veth is
// treated as a network card when its two ends have one index.
func (n network) card(node, name, port string, index int) {
	namespace, err := n.Namespace("switch")
	n.must(err)
	defer namespace.Close()
	script := fmt.Sprintf("ip link add %s index %d type veth peer name %s index %[2]d netns /proc/self/fd/3; ip link set %[1]s up", name, index, port)
	cmd, err := n.Exec(n.t.Context(), node, func(cmd *exec.Cmd) { cmd.ExtraFiles = []*os.File{namespace} }, "sh", "-ec", script)
	n.must(err)
	n.must(cmd.Wait())
}

// announcedDead reads a card's routes, as a question about the card itself would make
// the kernel announce its state at once.
func (n network) announcedDead(node string, index int) (dead bool) {
	n.must(n.Do(node, func() error {
		routes, err := netlink.RouteList(nil, netlink.FAMILY_V4)
		dead = slices.ContainsFunc(routes, func(r netlink.Route) bool { return r.LinkIndex == index && r.Flags&unix.RTNH_F_LINKDOWN != 0 })
		return err
	}))
	return dead
}

// The kernel announces lost carriers in order, so a witness that loses its own first
// shows whether it has got to keiro's. On a busy machine it may have, and the test
// tries again; without polling it always has.
func TestTrafficMovesBeforeTheKernelAnnouncesALostCarrier(t *testing.T) {
	t.Parallel()
	const pacer, witness = 910, 911
	n := switched(t)
	n.card("a", "pacer", "to-pacer", pacer)
	n.card("a", "witness", "to-witness", witness)
	n.sh("a", "ip addr add 192.0.2.1/24 dev pacer; ip addr add 198.51.100.1/24 dev witness")
	waitFor := func(index int, dead bool) {
		testenv.Eventually(t, "the kernel has announced a carrier's change", func() error {
			if n.announcedDead("a", index) != dead {
				return fmt.Errorf("not that of interface %d", index)
			}
			return nil
		})
	}
	testenv.Eventually(t, "a ping is answered before the kernel announces the cut", func() error {
		n.sh("switch", "for port in pacer witness a b; do ip link set to-$port up; done")
		waitFor(pacer, false)
		waitFor(witness, false)
		n.wantPath("a", "b")
		// This event holds back the next for a second.
		n.sh("switch", "ip link set to-pacer down")
		waitFor(pacer, true)
		n.sh("switch", `printf 'link set to-%s down\n' witness a b | ip -b -`)
		n.until("a", "ping -nc1 -W0.1 10.255.0.3")
		if n.announcedDead("a", witness) {
			return errors.New("the kernel was first")
		}
		return nil
	})
}

// BenchmarkLateCarrier cuts a link whose events the kernel batches, just after
// another such event, and reports what a stream loses.
func BenchmarkLateCarrier(b *testing.B) {
	n := switched(b)
	n.sh("switch", "ip link add br1 type bridge; ip link set br1 up; ip link add p0 master br1 type veth peer name p1; ip link set p0 up")
	var lost []float64
	for range 7 {
		n.sh("switch", "ip link set p1 up; ip link set to-a up; ip link set to-b up")
		n.wantPath("a", "b")
		time.Sleep(2 * time.Second) // The poller goes idle.
		loss, err := n.Across(b.Context(), "a", "b", lab.IPv4, func(lab.Path) error {
			time.Sleep(500 * time.Millisecond)
			n.sh("switch", `ip link set p1 down; sleep 0.1; printf 'link set to-a down\nlink set to-b down\n' | ip -b -`)
			return nil
		})
		n.must(err)
		lost = append(lost, loss.Millis)
	}
	slices.Sort(lost)
	b.ReportMetric(lost[len(lost)/2], "median-ms")
	b.ReportMetric(lost[len(lost)-1], "worst-ms")

	// a and c have two neighbours each, and only a has a card.
	n.sh("switch", "ip link set to-a up; ip link set to-b up")
	n.wantPath("a", "b")
	time.Sleep(3 * time.Second)
	idle := n.cpuShares("a", "c")
	stream, err := n.Stream(b.Context(), "a", "b", lab.IPv4)
	n.must(err)
	defer stream.Stop()
	b.ReportMetric(n.cpuShares("a")[0], "busy-cpu-%")
	b.ReportMetric(idle[0], "idle-cpu-%")
	b.ReportMetric(idle[1], "no-card-cpu-%")
}

// cpuShares returns the percentage of a core that each daemon uses over five seconds.
func (n network) cpuShares(nodes ...string) []float64 {
	const window = 5 * time.Second
	shares := make([]float64, len(nodes))
	add := func(sign float64) {
		for i, node := range nodes {
			pid, err := n.Pid(node)
			n.must(err)
			threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
			for _, thread := range threads {
				var nanos float64
				text, _ := os.ReadFile(thread)
				_, err := fmt.Sscan(string(text), &nanos)
				n.must(err)
				shares[i] += sign * 100 * nanos / float64(window)
			}
		}
	}
	add(-1)
	time.Sleep(window)
	add(1)
	return shares
}
