package daemon

import (
	"net"
	"testing"

	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
)

// A host fills a's queue towards b with two minutes' worth of data. Only what goes
// ahead of that arrives within the test.
func TestControlTrafficOvertakesAFullQueue(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "tc")
	testenv.Program(t, "ping")
	for _, protocol := range []string{"spt", "babel"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			const misses = 15
			n := routed(t, "a b;", lab.Config{"liveness": map[string]any{"interval": "200ms", "misses": misses}}, protocol)
			_, err := n.AddHost(t.Context(), "h", "a")
			n.must(err)
			n.reaches("h", "10.255.0.2")
			n.sh("a", `ip link set eth1 txqueuelen 1000
				tc qdisc replace dev eth1 root handle 1: tbf rate 90kbit burst 4k limit 2m; tc qdisc add dev eth1 parent 1:1 pfifo_fast`)
			n.must(n.Do("h", func() error {
				conn, err := net.ListenUDP("udp4", nil)
				if err != nil {
					return err
				}
				defer conn.Close()
				for i := 0; i < 3000 && err == nil; i++ {
					_, err = conn.WriteToUDP(make([]byte, 1400), &net.UDPAddr{IP: net.IPv4(10, 255, 0, 2), Port: 9})
				}
				return err
			}))
			n.until("a", "tc -s qdisc show dev eth1 parent 1:1", "!dropped 0,")
			n.edit("a", func(c lab.Config) { c.Append("announce", "10.7.0.0/24") })
			n.until("b", ownRoutes, "10.7.0.0/24")
			heard := n.status("b").DatagramsReceived
			n.waitStatus("b", "has heard a for longer than the liveness time", func(s control.Status) bool { return s.DatagramsReceived > heard+misses })
			n.until("a", "tc -s qdisc show dev eth1 parent 1:1", "!backlog 0b")
			n.wantNoNeighbourLost("a", "b")
		})
	}
}
