package spt_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/spt"
)

func TestADeathInACliqueCostsLessThanItsColdStart(t *testing.T) {
	counter := spt.Definition.New().(interface{ Entries([]byte) int })
	for seed := range uint64(10) {
		entries := 0
		n, err := sim.New(load(t, "clique:20"), sim.Options{
			Seed: seed, Jitter: time.Duration(1+seed) * time.Millisecond,
			OnMessage: func(_, _ int, _ *proto.Definition, data []byte) { entries += counter.Entries(data) },
		})
		must(t, err)
		must(t, n.Settle())
		cold := entries
		entries = 0
		// A killed node's neighbours notice one by one, which is the harder case.
		[]func(int){n.Kill, n.Stop}[seed%2](int(seed))
		must(t, n.Settle())
		checkTables(t, n)
		if t.Logf("seed %d: %d entries after the death, %d at the cold start", seed, entries, cold); entries > cold {
			t.Fail()
		}
	}
}

func TestACostChangeLosesNoPacket(t *testing.T) {
	n, err := sim.New(load(t, "ring:8"), sim.Options{Seed: 1})
	must(t, err)
	must(t, n.Settle())
	n.SetCost(0, 1000)
	var probes []*sim.Probe
	for range 100 {
		for from := range 8 {
			probes = append(probes, n.Send(from, 0), n.Send(from, 1))
		}
		n.RunFor(300 * time.Microsecond)
	}
	n.Await(probes...)
	for _, p := range probes {
		if p.Fate != sim.Delivered {
			t.Fatalf("a probe sent at %v ended as %q after %v", p.Sent, p.Fate, p.Path)
		}
	}
}

func TestADuplicateIDIsReportedAndStillRoutes(t *testing.T) {
	p := load(t, "line:4")
	p.Nodes[3].ID = p.Nodes[0].ID
	warned := map[int]string{}
	n, err := sim.New(p, sim.Options{OnNote: func(node int, _ *proto.Definition, note proto.Note) { warned[node] += note.Text }})
	must(t, err)
	must(t, n.Settle())
	checkTables(t, n)
	for node := range 4 {
		if strings.Count(warned[node], "duplicate node id") != 1 || !strings.Contains(n.Protocol(node, "spt").Status().Text(), "duplicate id") {
			t.Errorf("node %d warned %q", node, warned[node])
		}
	}
}

func TestANodeWithNoPrefixIsNamedInPaths(t *testing.T) {
	p := load(t, "line:4")
	p.Nodes[2].Announce = nil
	n, err := sim.New(p, sim.Options{})
	must(t, err)
	must(t, n.Settle())
	checkTables(t, n)
	if text := n.Protocol(0, "spt").Status().Text(); !strings.Contains(text, "n1 > n2 > n3 > n4") {
		t.Fatal(text)
	}
}

func BenchmarkSimulateKdl(b *testing.B) {
	file := testenv.Topologies(b, "zoo", "Kdl.graphml")
	for b.Loop() {
		n, err := sim.New(load(b, file), sim.Options{Seed: 1})
		must(b, err)
		result, err := n.Measure(sim.DefaultPairs)
		must(b, err)
		must(b, result.Err())
	}
}

func TestALargeTableMovesInPiecesAndEndsRight(t *testing.T) {
	p := load(t, "ring:4")
	for i := range 5000 {
		p.Nodes[0].Announce = append(p.Nodes[0].Announce, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)}), 32))
	}
	n, err := sim.New(p, sim.Options{Seed: 1})
	must(t, err)
	must(t, n.Settle())
	n.Cut(0)
	n.RunFor(300 * time.Microsecond)
	must(t, n.Restart(1))
	if n.Protocol(1, "spt").Status().Text() == "" {
		t.Fatal("no status in mid-change")
	}
	must(t, n.Settle())
	checkTables(t, n)
}
