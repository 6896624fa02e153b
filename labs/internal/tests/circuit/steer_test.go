package circuit_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/circuit"
)

// threeWays joins a to z through b, through c and directly.
const threeWays = "a b; b z; a c; c z; a z;"

func prefixes(texts ...string) (list []netip.Prefix) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

func (n *network) explain(name string, addr netip.Addr) string {
	return strings.Join(n.Protocol(n.node(name), "circuit").(proto.Explainer).Explain(addr), "\n")
}

// lossDuring sends packets both ways, from before a change until well after it.
func (n *network) lossDuring(a, b string, change func()) (lost int) {
	var probes []*sim.Probe
	for i := range 300 {
		if i == 50 {
			change()
		}
		probes = append(probes, n.Send(n.node(a), n.node(b)), n.Send(n.node(b), n.node(a)))
		n.RunFor(100 * time.Microsecond)
	}
	n.Await(probes...)
	for _, p := range probes {
		if p.Fate != sim.Delivered {
			lost++
		}
	}
	return lost
}

func TestFailoverByPreferenceThenToAnotherProtocol(t *testing.T) {
	n := newNetwork(t, threeWays, "spt")
	n.pin(9, 1, "a b z")
	n.pin(3, 2, "a c z")
	n.wantPath("a", "z", "a b z")
	z := n.Plan.Nodes[n.node("z")].V4
	wantText(t, n.explain("a", z), "Circuit 9 (preference 1) carries 10.255.0.3/32 over eth1 to z, at hop 2.\nCircuit 3 (preference 2) is active, and stands by")
	n.Cut(n.link("b", "z"))
	n.wantPath("a", "z", "a c z")
	wantText(t, n.explain("a", z), "is inactive: the fault is at or beyond b")
	n.Kill(n.node("c"))
	n.wantPath("z", "a", "z a")
	must(t, n.Start(n.node("c")))
	n.wantPath("z", "a", "z c a")
	n.Restore(n.link("b", "z"))
	n.wantPath("a", "z", "a b z")
}

func TestLowerIDBreaksATie(t *testing.T) {
	n := newNetwork(t, threeWays)
	n.pin(9, 1, "a b z")
	n.pin(3, 1, "a c z")
	n.wantPath("a", "z", "a c z")
}

func TestPlannedChangesLoseNothing(t *testing.T) {
	n := newNetwork(t, threeWays)
	n.pin(1, 5, "a b z")
	routes, better := n.along(1, "a b z"), n.along(2, "a c z")
	for _, step := range []struct {
		what, path string
		change     func()
	}{
		{"the links are written another way", "a b z", func() { n.add("b", circuit.Route{ID: 1, Links: []string{"eth2/z", "eth1"}}) }},
		{"the config takes a definition over", "a b z", func() { n.configure("b", routes["b"]) }},
		{"a node restarts warm", "a b z", func() { must(t, n.Restart(n.node("b"))); must(t, n.Restart(n.node("a"))) }},
		{"a better circuit appears", "a c z", func() { n.add("a", better["a"]); n.add("z", better["z"]); n.add("c", better["c"]) }},
		{"a link drains", "a b z", func() { n.SetCost(n.link("c", "z"), proto.MaxCost) }},
		{"it comes back", "a c z", func() { n.SetCost(n.link("c", "z"), 10) }},
		{"a preference changes", "a b z", func() { r := better["a"]; r.Preference = 9; n.add("a", r) }},
	} {
		if lost := n.lossDuring("a", "z", step.change); lost > 0 {
			t.Errorf("%d packets were lost when %s", lost, step.what)
		}
		n.wantPath("a", "z", step.path)
	}
}

func TestLongestPrefixWinsBeforePreference(t *testing.T) {
	n := newNetwork(t, threeWays)
	n.pin(1, 9, "a b z")
	n.pin(2, 0, "a c z")
	n.add("a", circuit.Route{ID: 2, Links: []string{"eth2"}, Carry: prefixes("10.255.0.0/24", "10.255.0.1/32")})
	n.wantPath("a", "z", "a b z")
	wantText(t, n.explain("a", n.Plan.Nodes[n.node("z")].V4), "carries 10.255.0.0/24, but 10.255.0.3/32 is the longer match")
	wantText(t, n.circuit("a", 2).Carry, "{10.255.0.0/24 steered} {10.255.0.1/32 own}")
	n.Cut(n.link("a", "b"))
	n.wantPath("a", "z", "a c z")
}

func TestBothEndsCarryOneRange(t *testing.T) {
	n := newNetwork(t, "a b;")
	for _, name := range []string{"a", "b"} {
		n.add(name, circuit.Route{ID: 1, Links: []string{"eth1"}, Carry: prefixes("10.255.0.0/16")})
	}
	n.wantPath("a", "b", "a b")
	n.wantPath("b", "a", "b a")
	nobody := n.SendAddr(0, n.Plan.Nodes[0].V4, netip.MustParseAddr("10.255.9.9"))
	if got := n.path(nobody); got != string(sim.Looped) {
		t.Errorf("a packet for an address that neither end has: %s", got)
	}
}

// a has an aggregate and sends all else to z, which is the gateway.
func TestAggregateAndDefaultGateway(t *testing.T) {
	p := planOf(t, "a b; b z;")
	p.Networks = nil
	p.Nodes[0].Announce = append(p.Nodes[0].Announce, prefixes("10.255.0.0/16")...)
	p.Nodes[2].Announce = append(p.Nodes[2].Announce, prefixes("0.0.0.0/0")...)
	n := start(t, p, sim.Options{Seed: 1})
	n.add("a", circuit.Route{ID: 1, Links: []string{"eth1"}, Carry: prefixes("0.0.0.0/0", "10.255.0.3/32")})
	n.add("b", circuit.Route{ID: 1, Links: []string{"eth1", "eth2"}})
	n.add("z", circuit.Route{ID: 1, Links: []string{"eth1"}, Carry: prefixes("10.255.0.0/16")})
	n.settle()
	for _, c := range [][3]string{
		{"a", "192.0.2.1", "a b z"}, {"z", "192.0.2.1", "z"},
		{"a", "10.255.0.3", "a b z"}, {"z", "10.255.0.1", "z b a"},
		{"z", "10.255.9.9", "z b a"}, {"a", "10.255.9.9", "a"},
	} {
		if got := n.path(n.SendAddr(n.node(c[0]), netip.Addr{}, netip.MustParseAddr(c[1]))); got != c[2] {
			t.Errorf("from %s to %s: %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func TestCarryStaysInsideTheNetworks(t *testing.T) {
	n := newNetwork(t, "a b;")
	n.pin(1, 0, "a b")
	outside := circuit.Route{ID: 2, Links: []string{"eth1"}, Carry: prefixes("192.0.2.0/24")}
	_, err := n.Command(0, "circuit", "add", outside)
	wantText(t, err, `192.0.2.0/24 lies outside this node's "networks"`)
	n.configure("a", outside)
	n.add("b", circuit.Route{ID: 2, Links: []string{"eth1"}})
	n.wantState(2, "active", "a")
	wantText(t, n.notes, "circuit 2 does not carry 192.0.2.0/24")
	if n.Router(0).Table.Best(outside.Carry[0]) != nil {
		t.Error("the prefix has a route")
	}
	n.Plan.Networks = prefixes("192.0.0.0/8")
	must(t, n.Restart(0))
	n.wantPath("a", "b", "no_route")
	if n.Router(0).Table.Best(outside.Carry[0]) == nil {
		t.Error("the prefix has no route, though the networks now hold it")
	}
}

func TestLAN(t *testing.T) {
	n := newNetwork(t, "a lan; b lan; c lan;")
	n.pin(1, 0, "a b c")
	n.wantPath("a", "c", "a b c")

	// A bare interface serves only while it has one neighbour.
	n.add("a", circuit.Route{ID: 2, Links: []string{"eth1"}})
	n.add("b", circuit.Route{ID: 2, Links: []string{"eth1/a"}})
	n.wantState(2, "inactive", "a", "b")
	wantText(t, n.circuit("a", 2).Reason, "eth1 has several neighbours; name one as eth1/NAME")
	if got, _ := n.test("b", 2); got != "b a: ambiguous_link at a" {
		t.Error(got)
	}
	n.Stop(n.node("c"))
	n.wantState(2, "active", "a", "b")
	must(t, n.Start(n.node("c")))
	n.wantState(2, "inactive", "a", "b")
	wantText(t, n.notes, "circuit 2: ambiguous link")
}

func TestSwitch(t *testing.T) {
	n := newNetwork(t, threeWays)
	n.pin(1, 0, "a b z")
	n.add("a", circuit.Route{ID: 2, Links: []string{"eth2", "eth9"}})
	sw := n.Protocol(n.node("a"), "circuit").(proto.Switch)
	for _, c := range []struct {
		in    proto.Port
		label string
		want  proto.Verdict
	}{
		{proto.Local, "\x00\x00\x00\x01", proto.Verdict{Action: proto.Forward, Port: 1, Pinned: true}},
		{1, "\x00\x00\x00\x01", proto.Verdict{Action: proto.Deliver}},
		{2, "\x00\x00\x00\x01", proto.Verdict{Reason: "circuit_wrong_link"}},
		{proto.Local, "\x00\x00\x00\x02", proto.Verdict{Reason: "circuit_wrong_link"}},
		{2, "\x00\x00\x00\x02", proto.Verdict{Reason: "circuit_link_down"}},
		{1, "\x00\x00\x00\x03", proto.Verdict{Reason: "circuit_not_defined"}},
		{1, "\x01", proto.Verdict{Reason: "circuit_bad_label"}},
	} {
		label, got := []byte(c.label), proto.Verdict{}
		if allocs := testing.AllocsPerRun(10, func() { got = sw.Switch(c.in, label) }); got != c.want || allocs != 0 {
			t.Errorf("%x from port %d: %+v with %v allocations, want %+v", label, c.in, got, allocs, c.want)
		}
	}
	var preloaded []byte
	for in, label := range sw.(proto.Preloader).Labels {
		preloaded = append(preloaded, label[3], byte(in))
	}
	if want := "\x01\x01\x01\x00\x02\x02"; string(preloaded) != want {
		t.Errorf("preloaded ids and ports %x, want %x", preloaded, want)
	}
}
