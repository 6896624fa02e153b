package repair

import (
	"strings"
	"testing"
	"time"

	"keiro/internal/bypass"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
)

// withLANs plans an edge list in which the names that begin with "lan" are LANs.
func withLANs(t *testing.T, source, protocol string) *plan.Plan {
	topology := labtest.Plan(t, source).Topology
	for i, n := range topology.Nodes {
		topology.Nodes[i].LAN = strings.HasPrefix(n.Name, "lan")
	}
	p, err := plan.New(topology, protocol)
	labtest.Must(t, err)
	return p
}

func TestABypassKeepsAsClearOfItsLANAsItCan(t *testing.T) {
	const lan = "a lan; b lan; c lan; d lan; "
	for _, c := range []struct{ name, more, want string }{
		{"the whole LAN, at any cost", "a c; d b; a x 50; x y 50; y b 50;", "x y b"},
		{"by a second LAN", "a lan2; b lan2; c lan2; d lan2;", "b"},
		{"both cables", "a c; d b;", "c d b"},
		{"this end's cable", "a c;", "c b"},
		{"the far end's cable", "d b;", "d b"},
		{"nothing", "c d;", ""},
	} {
		n := start(t, withLANs(t, lan+c.more, "spt"), sim.Options{Seed: 1})
		got, _ := n.Protection(labtest.Node(t, n.Plan, "a"), labtest.Link(t, n.Plan, "a", "lan"), labtest.Node(t, n.Plan, "b"))
		if strings.Join(got.Path, " ") != c.want || !got.Settled() || c.want == "" && got.State != bypass.StateNone {
			t.Errorf("%s: %+v, want %q", c.name, got, c.want)
		}
	}
}

// Only one end loses its carrier, and tells the others over their bypasses.
func TestACutCableOnALANLosesOneTripRound(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		const delay = 5 * time.Millisecond
		n := start(t, labtest.Delayed(withLANs(t, "a lan; b lan; c lan; a d; d b;", protocol), delay), sim.Options{Seed: 1})
		a, c, link := labtest.Node(t, n.Plan, "a"), labtest.Node(t, n.Plan, "c"), labtest.Link(t, n.Plan, "a", "lan")
		n.flows = [][2]int{{a, c}, {c, a}}
		n.flow(time.Second)
		n.Cut(link)
		since := n.Now()
		labtest.Must(t, n.lost(n.drain(link), since, func(p *sim.Probe) bool { return p.Path[0] == c && p.Sent <= since+4*delay }))
	})
}
