package daemon

import (
	"fmt"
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

// BenchmarkLateCarrier cuts a link whose events the kernel batches, just after
// another such event, and reports what a stream loses. A veth is treated as a
// network card when its two ends have one index. Only polling can notice the cut
// in time, as liveness is slow and the link passes through a bridge.
func BenchmarkLateCarrier(b *testing.B) {
	testenv.Program(b, "ip")
	p := labtest.Plan(b, "a c; c b; c switch;")
	n := network{labtest.Up(b, p, lab.Options{Config: lab.Config{"liveness": patient, "interfaces": []string{"eth[1-9]*", "card"}}}), b}
	pid, err := n.Pid("switch")
	n.must(err)
	n.sh("switch", "ip link add br0 type bridge; ip link set br0 up")
	for i, node := range []string{"a", "b"} {
		n.sh(node, fmt.Sprintf("ip link add card index 90%d type veth peer name to-%s index 90%[1]d netns %[3]d; ip link set card up", i, node, pid))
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
}
