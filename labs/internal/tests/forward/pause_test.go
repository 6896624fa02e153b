package forward_test

import (
	"slices"
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
	"keiro/proto"
)

// A route that is due for renewal sends its next packet to the daemon. If a restart
// began just then, the flow would stop until the next process ran.
func TestNoRouteWaitsForTheDaemonDuringARestart(t *testing.T) {
	for _, protocol := range []string{"compact", "zone"} {
		t.Run(protocol, func(t *testing.T) {
			p := labtest.Plan(t, "line:4", protocol)
			n, err := sim.New(p, sim.Options{Seed: 1})
			labtest.Must(t, err)
			labtest.Must(t, n.Settle())
			inKernel := func() bool {
				e, _ := n.Router(0).Table.Lookup(p.Nodes[3].V4)
				return e != nil && e.Label != nil && n.Router(0).Switch(e.Protocol.Number).Switch(proto.Local, slices.Clone(e.Label)).Action == proto.Forward
			}
			awaitRenewal := func() {
				t.Helper()
				for limit := n.Now() + 6*time.Minute; inKernel(); n.RunFor(time.Second) {
					if n.Now() > limit {
						t.Fatal("the route is never due for renewal")
					}
				}
			}
			if fate := n.Ping(0, 3).Fate; fate != sim.Delivered || !inKernel() {
				t.Fatalf("the first packet ended as %q, and its route is in the kernel: %v", fate, inKernel())
			}
			awaitRenewal()
			n.Pause(0)
			if n.RunFor(500 * time.Millisecond); !inKernel() {
				t.Error("the route needs the daemon")
			}
			labtest.Must(t, n.Restart(0))
			awaitRenewal()
		})
	}
}
