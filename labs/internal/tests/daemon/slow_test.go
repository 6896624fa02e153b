package daemon

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

func TestALogThatNobodyReadsHoldsUpNothing(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c; a c 100;", nil)
	n.must(n.Stop(t.Context(), "b"))
	files, err := n.Files("b")
	n.must(err)
	_, err = n.Spawn("b", "blocked", "sh", "-c", `mkfifo pipe; exec 7<>pipe; dd if=/dev/zero of=pipe bs=1024 oflag=nonblock
		exec keiro run --config "$0" --socket "$1" --state-dir "$2" 2>pipe`, files.Config, files.Socket, files.StateDir)
	n.must(err)
	n.wantPath("a", "b", "c")
	n.must(n.Link("b", "c").Down())
	n.wantPath("a", "c")
	n.until("b", "keiro show events", "neighbour down name=c")
}

func TestAutomaticCostSteersAroundLoss(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; a c; c b;", lab.Config{"liveness": map[string]any{"interval": "20ms", "misses": 1000}})
	n.set("a", "interfaces=[{name: eth1, cost: auto}, {name: eth2, cost: 1000}]")
	n.until("a", "ip route get 10.255.0.2", "dev eth1")
	n.must(n.Link("a", "b").SetLoss(0.3))
	n.until("a", "keiro show neighbors", "The link to b on eth1 loses")
	n.set("a", "interfaces=[{name: eth1, cost: auto}, {name: eth2, cost: 30}]")
	n.until("a", "ip route get 10.255.0.2", "dev eth2")
	n.must(n.Link("a", "b").SetLoss(0))
	n.until("a", "ip route get 10.255.0.2", "dev eth1")
}

// By ETX alone, the lossy link would cost about half of the four clean ones.
func TestBabelSteersAroundLoss(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; a c; c d; d e; e b;", lab.Config{"liveness": map[string]any{"interval": "20ms", "misses": 16}}, "babel")
	for _, node := range []string{"a", "b", "c", "d", "e"} {
		n.set(node, "interfaces=[{name: 'eth*', cost: auto}]")
	}
	n.until("a", "ip route get 10.255.0.2", "dev eth1")
	n.must(n.Link("a", "b").SetLoss(0.3))
	n.until("a", "ip route get 10.255.0.2", "dev eth2")
	n.must(n.Link("a", "b").SetLoss(0))
	n.until("a", "ip route get 10.255.0.2", "dev eth1")
}

// BenchmarkLateCarrier cuts a link whose events the kernel batches, just after
// another such event, and reports what a stream loses. A veth is treated as a
// network card when its two ends have one index. Only polling can notice the cut
// in time, as liveness is slow and the link passes through a bridge.
func BenchmarkLateCarrier(b *testing.B) {
	testenv.Program(b, "ip")
	p := labtest.Plan(b, "a c; c b; b switch;")
	n := network{labtest.Up(b, p, lab.Options{Config: lab.Config{"liveness": patient, "interfaces": []string{"eth[1-9]*", "card"}}}), b}
	namespace, err := n.Namespace("switch")
	n.must(err)
	defer namespace.Close()
	n.sh("switch", "ip link add br0 type bridge; ip link set br0 up")
	for i, node := range []string{"a", "b"} {
		script := fmt.Sprintf("ip link add card index 90%d type veth peer name to-%s index 90%[1]d netns /proc/self/fd/3; ip link set card up", i, node)
		cmd, err := n.Exec(b.Context(), node, func(cmd *exec.Cmd) { cmd.ExtraFiles = []*os.File{namespace} }, "sh", "-ec", script)
		n.must(err)
		n.must(cmd.Wait())
		n.sh("switch", "ip link set to-"+node+" master br0 up")
	}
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
