package scenario

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"keiro/proto"
	"keiro/proto/spt"
)

func played(t *testing.T, s *Scenario, definitions ...*proto.Definition) *Report {
	t.Helper()
	p, err := s.Plan()
	if err != nil {
		t.Fatal(err)
	}
	report, err := s.Simulate(t.Context(), p, nil, definitions...)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestExamplesPass(t *testing.T) {
	files, _ := filepath.Glob("../../../labs/*.scenario")
	if len(files) == 0 {
		t.Fatal("there are no examples")
	}
	for _, file := range files {
		s, err := Load(file)
		if err != nil {
			t.Fatal(err)
		}
		if report := played(t, s); report.Err() != nil || len(report.Steps) != len(s.Steps) {
			t.Errorf("%s ran %d steps: %v", file, len(report.Steps), report.Err())
		}
	}
}

func TestEachExpectationCanFail(t *testing.T) {
	const apart = "cut n1 n2\ncut n1 n5\n"
	for steps, want := range map[string]string{
		"expect path n1 n5 n4 n3 within 1s":                         ":3: the expectation failed\n  expected: the path n1 > n5 > n4 > n3 within 1s\n  seen:     n1 > n2 > n3",
		"cost n1 n2 100\nexpect path n1 n2 n3":                      "seen:     n1 > n5 > n4 > n3",
		apart + "expect reachable n1 n3":                            "seen:     no answer: n1, where the packet ends (no_route)",
		"silence n1 n2\nexpect unreachable n1 n2":                   "seen:     an answer",
		"silence n1 n2\nexpect reachable n1 n2 within 100ms":        "(dead_link)",
		"silence n1 n2\nexpect routed within 0s":                    "pairs were not delivered",
		"stream n1 n2\nkill n2\nexpect loss n1 n2 below 1h":         "the stream has not recovered",
		"stream n1 n2\nsilence n1 n2\nexpect loss n1 n2 below 0.1s": "to lose less than 100ms\n  seen:     ",
		"stream n1 n2\nloss n1 n2 10%\nexpect loss n1 n2 below 5%":  "% lost",
		apart + "stream n1 n2":                                      "expected: a stream to flow",
	} {
		report := played(t, parsed(t, header+"topology ring:5\n"+steps+"\nsettle"))
		if err := report.Err(); err == nil || !strings.Contains(err.Error(), want) || report.Steps[len(report.Steps)-1].OK {
			t.Errorf("%q gives %v, want %s", steps, err, want)
		}
	}
}

func TestStepsKeepTheirTimes(t *testing.T) {
	var times []float64
	for _, o := range played(t, parsed(t, header+"topology ring:3\nat 1s cut n1 n2\nwait 2s\nat 2s kill n1\nat 5s start n1")).Steps {
		times = append(times, o.AtMS)
	}
	if !slices.Equal(times, []float64{1000, 1000, 3000, 5000}) {
		t.Error(times)
	}
}

func TestLinkStepsMeanWhatTheyDoInALab(t *testing.T) {
	s, err := planned(t, "a b; a b; a c; c b", header+`topology net.edges
		cut a b on eth1
		expect path a b
		loss a b 100% on eth2
		expect path a c b
		loss a b 0%
		expect path a b
		cut b a
		expect path a b or a c b`)
	if err != nil {
		t.Fatal(err)
	}
	if report := played(t, s); report.Err() != nil || report.Steps[7].Seen != "a > c > b" {
		t.Errorf("%+v", report)
	}
}

// faulty is spt that falls silent once it has lost a link, or panics.
type faulty struct {
	proto.Protocol
	panics, mute bool
}

func (f *faulty) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	_, down := ev.(proto.LinkDown)
	if down && f.panics {
		panic("a link went down")
	}
	f.Protocol.Handle(now, ev, out)
	if f.mute = f.mute || down; f.mute {
		out.Messages = nil
	}
}

func faultySPT(panics bool) *proto.Definition {
	def := *spt.Definition
	def.New = func() proto.Protocol { return &faulty{Protocol: spt.Definition.New(), panics: panics} }
	return &def
}

func tried(t *testing.T, protocol string, seed uint64, faults int, definitions ...*proto.Definition) *Trial {
	t.Helper()
	base := New("")
	base.Topology, base.Protocols, base.Seed = "abilene", []string{protocol}, seed
	trial, err := Try(t.Context(), base, faults, definitions...)
	if err != nil {
		t.Fatal(err)
	}
	return trial
}

func TestAFailingTrialPrintsAScenarioThatFails(t *testing.T) {
	failures := 0
	for seed := range uint64(6) {
		trial := tried(t, "spt", seed, 6, faultySPT(false))
		if trial.Failure == nil {
			continue
		}
		failures++
		_, printed, _ := strings.Cut(trial.Text(), "\n#")
		s := parsed(t, "#"+printed)
		if len(s.Steps) > 5 {
			t.Errorf("one lost link shows the fault, but the scenario is\n%v", s)
		}
		if played(t, s, faultySPT(false)).Passed {
			t.Errorf("the wrong protocol passes\n%v", s)
		}
		if err := played(t, s).Err(); err != nil {
			t.Errorf("the right protocol fails too: %v", err)
		}
	}
	if failures < 3 {
		t.Errorf("only %d trials found the fault", failures)
	}
}

func TestAPanicIsReproducedToo(t *testing.T) {
	trial := tried(t, "spt", 1, 10, faultySPT(true))
	s := parsed(t, trial.Reproduction)
	p, _ := s.Plan()
	if _, err := s.Simulate(t.Context(), p, nil, faultySPT(true)); err == nil || !strings.Contains(err.Error(), "a link went down") {
		t.Errorf("the trial gave %v, and its scenario %v", trial.Failure, err)
	}
}

// A saved trial is the same run, down to its count of messages.
func TestTrialsPassAndReplayExactly(t *testing.T) {
	for _, protocol := range []string{"spt", "compact", "zone"} {
		for seed := range uint64(3) {
			trial := tried(t, protocol, seed, 12)
			s := parsed(t, trial.Script.String())
			p, _ := s.Plan()
			_, swept, err := s.simulate(t.Context(), p, nil, nil)
			if err != nil || trial.Failure != nil || swept.Text() != trial.Result.Text() {
				t.Errorf("%v, %v\n%v", err, trial.Failure, s)
			}
		}
	}
}

func TestATrialOfCircuitsIsSpelledOut(t *testing.T) {
	s := parsed(t, tried(t, "circuit", 1, 0).Script.String())
	if report := played(t, s); report.Err() != nil || len(report.Steps) != 2*55+1 {
		t.Errorf("%d steps, %v", len(report.Steps), report.Err())
	}
}
