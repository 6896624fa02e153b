// Package testkit lets the author of a protocol test it from "go test", under
// virtual time and with real packets.
//
//	func TestMain(m *testing.M) { testkit.Main(m, definition) }
//
//	func TestARingMendsACut(t *testing.T) {
//		const script = `
//			topology ring:5
//			protocol hops
//			cut n1 n2
//			expect path n1 n5 n4 n3 n2`
//		testkit.Simulate(t, script)
//		testkit.Lab(t, script)
//	}
//
// A script is a scenario, as docs/scenarios.md describes it. Its first line,
// "keiro scenario 1", may be left out.
package testkit

import (
	"os"
	"strings"
	"testing"

	"keiro/cmd/cli"
	"keiro/internal/catalog"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/scenario"
	"keiro/proto"
)

// registered is set by Main, without which a lab's daemons would run the tests.
var registered bool

// Main adds protocols to keiro's own, runs the tests and exits. Call it from
// TestMain. In a lab's routers the test binary is the daemon, so they run the
// very code under test, with its race detector if it has one.
func Main(m *testing.M, protocols ...*proto.Definition) {
	if len(os.Args) > 1 && !strings.HasPrefix(os.Args[1], "-") {
		cli.Main(protocols...)
	}
	for _, def := range protocols {
		catalog.Register(def)
	}
	registered = true
	os.Exit(m.Run())
}

// Simulate plays a script under virtual time, and ends the test at the first
// expectation that fails. It needs no privilege, and one script gives one run.
func Simulate(t testing.TB, script string) {
	t.Helper()
	s, p := load(t, script)
	report, err := s.Simulate(t.Context(), p, logTo(t))
	labtest.Must(t, err)
	labtest.Must(t, report.Err())
}

// Lab plays a script with real packets, between daemons in network namespaces
// that go when the test does. It also fails if a daemon dies or a protocol panics,
// and a failure shows the daemons' logs. So that a busy machine fails no test, a
// silent neighbour is given up only after 2 s.
//
// Without root the test skips, or fails if the variable CI is "true".
func Lab(t testing.TB, script string) {
	t.Helper()
	s, p := load(t, script)
	self, err := os.Executable()
	labtest.Must(t, err)
	report, err := s.Run(t.Context(), labtest.Up(t, p, lab.Options{Binary: self}), logTo(t))
	labtest.Must(t, err)
	labtest.Must(t, report.Err())
}

// Figures is what a simulation measured once all pairs were delivered.
type Figures struct {
	// Pairs is the number of ordered pairs of routers that were probed.
	Pairs int
	// Stretch is the cost of a packet's path over that of the shortest path.
	StretchMean, StretchMax float64
	// Messages counts the messages of each type, by names such as "hops.OFFER".
	Messages map[string]int
	// StateBytesMax is the most that one node reported through [proto.Sizer].
	StateBytesMax int
}

// Measure simulates a script that has only settings. It applies so many random
// faults and repairs, lets the network settle, and probes every connected pair.
// If one is not delivered, the test ends with a short script that fails too.
func Measure(t testing.TB, script string, faults int) Figures {
	t.Helper()
	s, _ := load(t, script+"\nsettle")
	if len(s.Steps) > 1 {
		t.Fatal("Measure takes a script with no steps; Simulate plays those")
	}
	s.Steps = nil
	trial, err := scenario.Try(t.Context(), s, faults)
	labtest.Must(t, err)
	if trial.Failure != nil {
		t.Fatalf("%v; this script fails too:\n%s", trial.Failure, trial.Reproduction)
	}
	return Figures{trial.Pairs, trial.StretchMean, trial.StretchMax, trial.MessagesByType, trial.StateBytesMax}
}

func load(t testing.TB, script string) (*scenario.Scenario, *plan.Plan) {
	t.Helper()
	if !registered {
		t.Fatal("call testkit.Main from TestMain")
	}
	if !strings.Contains(script, "keiro scenario") {
		// A script in backquotes keeps its line numbers, as its first line is empty.
		script = "keiro scenario 1\n" + strings.TrimPrefix(script, "\n")
	}
	s, err := scenario.Parse("script", []byte(script))
	labtest.Must(t, err)
	p, err := s.Plan()
	labtest.Must(t, err)
	return s, p
}

func logTo(t testing.TB) func(scenario.Outcome) { return func(o scenario.Outcome) { t.Log(o) } }
