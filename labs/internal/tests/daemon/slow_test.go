package daemon

import (
	"testing"

	"keiro/labs/internal/lab"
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
