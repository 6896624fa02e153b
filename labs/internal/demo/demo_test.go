package demo_test

import (
	"io"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/demo"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
)

func TestTheDemoFitsItselfToTheTopology(t *testing.T) {
	for _, c := range []struct {
		name, source string
		pings        int
		says         string
	}{
		{"a cycle with a long tail", "a b; b c; c a; c d; d e; e f;", 60, "new path: a > c > b"},
		{"no way round", "a b; b c;", 12, "path again: a > b > c"},
		{"parallel links", "clique:2", 4, "new path: n1 > n2, over a parallel link"},
		{"two parts", "a b; c d; d e; e c;", 16, "new path: c > e > d"},
		{"a LAN", "a lan; b lan; a c 6; c b 6;", 12, "new path: a > c > b"},
		{"one node", "line:1", 0, "nothing to ping"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			topology := labtest.Plan(t, c.source).Topology
			for i, n := range topology.Nodes {
				topology.Nodes[i].LAN = n.Name == "lan"
			}
			if c.name == "parallel links" {
				topology.Links = append(topology.Links, topology.Links[0])
				topology.Links[0].Cost++
			}
			p, err := plan.New(topology)
			labtest.Must(t, err)
			var story strings.Builder
			report, err := demo.Run(t.Context(), labtest.Up(t, p, lab.Options{}), &story)
			if err != nil || !report.Passed || report.Pings != c.pings || !strings.Contains(story.String(), c.says) {
				t.Errorf("%v, after %d pings; want %d and %q in:\n%s", err, report.Pings, c.pings, c.says, &story)
			}
			if c.name == "parallel links" && !strings.Contains(story.String(), "n1 (eth2)") {
				t.Errorf("the cut missed the link in use:\n%s", &story)
			}
		})
	}
}

func TestTheDemoFailsIfADaemonDies(t *testing.T) {
	t.Parallel()
	l := labtest.Routed(t, "ring:3")
	labtest.Must(t, l.Signal("n2", unix.SIGKILL))
	report, err := demo.Run(t.Context(), l, io.Discard)
	if err == nil || report.Passed || !strings.Contains(report.Error, "the daemon of n2") {
		t.Errorf("got %+v, %v", report, err)
	}
	labtest.Must(t, l.Start(t.Context(), "n2"))
}

// BenchmarkDemo times the whole command, clean-up included.
func BenchmarkDemo(b *testing.B) {
	testenv.Root(b)
	binary := testenv.Binary(b)
	for _, path := range [][]string{{"abilene"}, {"zoo", "Geant2012.graphml"}, {"containerlab", "frr01-frr01.clab.yml"}} {
		b.Run(path[len(path)-1], func(b *testing.B) {
			source := path[0]
			if len(path) > 1 {
				source = testenv.Topologies(b, path...)
			}
			for b.Loop() {
				if output, err := exec.Command(binary, "lab", "demo", source).CombinedOutput(); err != nil {
					b.Fatalf("%v\n%s", err, output)
				}
			}
		})
	}
}
