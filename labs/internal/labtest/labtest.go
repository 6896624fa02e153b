// Package labtest gives a test a lab of its own in one line.
//
//	l := labtest.Routed(t, "ring:4", "spt")
//	loss, err := l.Across(t.Context(), "n1", "n3", lab.IPv4, func(p lab.Path) error {
//		return l.Link(p[0].Node, p[1].Node).Down()
//	})
//
// The lab goes when the test ends, or when its process does. A test fails if a
// daemon has died, raced or recovered from a panic, and a failed test shows the end of every log.
package labtest

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/keeper"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

// Plan plans a topology. source is what "keiro lab up" takes, or an edge list
// with a semicolon after each link: "a b; b c 20;".
func Plan(t testing.TB, source string, protocols ...string) *plan.Plan {
	t.Helper()
	if strings.Contains(source, ";") {
		path := filepath.Join(t.TempDir(), "test.edges")
		Must(t, os.WriteFile(path, []byte(strings.ReplaceAll(source, ";", "\n")), 0o600))
		source = path
	}
	topology, err := topo.Load(source, 1)
	Must(t, err)
	p, err := plan.New(topology, protocols...)
	Must(t, err)
	return p
}

// Delayed gives every link of a plan a delay, each way, and returns the plan.
func Delayed(p *plan.Plan, delay time.Duration) *plan.Plan {
	for i := range p.Links {
		p.Links[i].Delay = delay
	}
	return p
}

// Node returns the index of a plan's node.
func Node(t testing.TB, p *plan.Plan, name string) int {
	t.Helper()
	i, err := p.Find(name)
	Must(t, err)
	return i
}

// Link returns the index of the first of a plan's links between two nodes.
func Link(t testing.TB, p *plan.Plan, a, b string) int {
	t.Helper()
	from, to := Node(t, p, a), Node(t, p, b)
	for _, link := range p.Nodes[from].Links {
		if _, peer := p.End(link, from); peer == to {
			return link
		}
	}
	t.Fatalf("no link joins %s and %s", a, b)
	return 0
}

// Routed returns a lab in which every pair has answered a ping.
func Routed(t testing.TB, source string, protocols ...string) *lab.Lab {
	t.Helper()
	l := Up(t, Plan(t, source, protocols...), lab.Options{})
	Must(t, l.WaitRouted(t.Context()))
	return l
}

// Bare returns a lab without daemons.
func Bare(t testing.TB, source string) *lab.Lab {
	t.Helper()
	return Up(t, Plan(t, source), lab.Options{Bare: true})
}

// Up returns a lab whose daemons have started, and have seen no traffic.
//
// A test's machine may stall, so unless o.Config has the key "liveness" (nil for
// the daemon's default), a silent neighbour is given up only after 2 s.
func Up(t testing.TB, p *plan.Plan, o lab.Options) *lab.Lab {
	t.Helper()
	testenv.Root(t)
	if o.Binary == "" {
		o.Binary = testenv.Binary(t)
	}
	if o.Name == "" {
		o.Name = lab.UniqueName(t.Name())
	}
	if _, ok := o.Config["liveness"]; !ok {
		config := lab.Config{"liveness": map[string]any{"interval": "200ms", "misses": 10}}
		maps.Copy(config, o.Config)
		o.Config = config
	}
	l, err := lab.Up(t.Context(), p, o)
	Must(t, err)
	t.Cleanup(func() {
		if err := l.Check(); err != nil && !errors.Is(err, keeper.ErrGone) {
			t.Error(err)
		}
		checkLogs(t, l)
		if err := l.Down(); err != nil {
			t.Error(err)
		}
	})
	return l
}

func checkLogs(t testing.TB, l *lab.Lab) {
	nodes, _ := l.Nodes()
	for _, n := range nodes {
		files, _ := l.Files(n.Name)
		logs, _ := filepath.Glob(filepath.Join(files.Dir, "*.log"))
		for _, path := range logs {
			data, _ := os.ReadFile(path)
			for _, alarm := range []string{"DATA RACE", "this is a bug in keiro"} {
				if _, rest, found := strings.Cut(string(data), alarm); found {
					t.Errorf("%s logged: %s%.4000s", n.Name, alarm, rest)
				}
			}
			if t.Failed() && len(data) > 0 {
				t.Logf("%s of %s ends:\n%s", filepath.Base(path), n.Name, lab.Tail(string(data), max(5, 300/len(nodes))))
			}
		}
	}
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Output runs a program in a node, which must succeed, and returns its output.
func Output(t testing.TB, l *lab.Lab, node string, args ...string) string {
	t.Helper()
	output, err := l.Output(t.Context(), node, args...)
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return output
}

// WaitPath waits until a trace passes exactly these nodes, from first to last.
func WaitPath(t testing.TB, l *lab.Lab, family lab.Family, nodes ...string) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprintf("the %v path is %s", family, strings.Join(nodes, " > ")), func() error {
		path, err := l.Trace(t.Context(), nodes[0], nodes[len(nodes)-1], family)
		if err == nil && !slices.Equal(path.Names(), nodes) {
			err = fmt.Errorf("it is %v", path)
		}
		return err
	})
}
