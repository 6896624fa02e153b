package view

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/probe"
)

// script is a stream whose last probes may have no fate yet.
type script struct {
	fates   []probe.Outcome
	pending int
}

func (s *script) Sent() int                         { return len(s.fates) + s.pending }
func (s *script) Outcomes(from int) []probe.Outcome { return s.fates[from:] }

func (s *script) add(count int, arrived bool) {
	s.fates, s.pending = append(s.fates, slices.Repeat([]probe.Outcome{{Arrived: arrived, Span: 2 * time.Millisecond}}, count)...), 0
}

func TestLossBelongsToTheActionBeforeItsProbeWasSent(t *testing.T) {
	s, f := new(script), &flow{state: &flowState{flowReport: flowReport{Episodes: []episode{{Cause: "Started"}}}}}
	f.state.attach(s)
	s.add(100, true)
	_ = f.across("Cut", func() error { return nil })
	s.pending = 50
	_ = f.across("Restored", func() error { return nil })
	s.add(53, false)
	s.add(97, true)
	r := f.report()
	want := []episode{{"Started", 100, 0, 0, 0}, {"Cut", 50, 50, 100, 100}, {"Restored", 100, 3, 6, 150}}
	if !slices.Equal(r.Episodes, want) || !slices.Equal(r.Chart, []float64{53.0 / 250}) || !r.Arriving {
		t.Errorf("got %+v", r)
	}

	for range 2 * chartBars {
		s.add(barProbes, false)
		_ = f.across("Cut", func() error { return errors.New("refused") })
	}
	if r = f.report(); len(r.Episodes) != maxEpisodes || len(r.Chart) != chartBars || r.Arriving || r.Episodes[0].Cause != "Cut (failed)" {
		t.Errorf("got %+v", r)
	}
}

func TestTheFormerPathIsTheOneBeforeTheRepair(t *testing.T) {
	status, _ := (&simulated{plan: labtest.Plan(t, "a b; b z; b c; c z; a c;")}).Status()
	g, s := newGraph(status), new(flowState)
	for _, c := range []struct{ trace, path, former string }{
		{"a b z", "a b z", ""},
		{"a b * * *", "a b", "a b z"},
		{"a b z", "a b z", ""},
		{"a b c z", "a b c z", "a b z"},
		{"a z", "a b c z", "a b z"}, // halves of two paths
		{"a c z", "a c z", "a b z"},
		{"a b z", "a b z", "a c z"},
	} {
		var failure error
		if strings.HasSuffix(c.trace, "*") {
			failure = errors.New("no answer")
		}
		s.since = time.Now().Add(time.Hour) // so that every path is of a moment
		s.traced(g, strings.Fields(c.trace), failure)
		if strings.Join(s.Path, " ") != c.path || !slices.Equal(s.Former, g.along(strings.Fields(c.former))) {
			t.Errorf("after %s: the path is %v, and was %v", c.trace, s.Path, s.Former)
		}
	}
}

func TestProbesInFlightBelongToTheCutThatLosesThem(t *testing.T) {
	status, _ := (&simulated{plan: labtest.Delayed(labtest.Plan(t, "a b; b c;"), 10*time.Millisecond)}).Status()
	s, f := new(script), &flow{state: &flowState{flowReport: flowReport{Episodes: []episode{{Cause: "Started"}}}}}
	f.state.attach(s)
	f.state.traced(newGraph(status), []string{"a", "b", "c"}, nil)
	s.add(100, true)
	s.pending = 20
	_ = f.across("Cut", func() error { return nil })
	s.add(10, false)
	s.add(90, true)
	if got := f.report().Episodes; got[0].Lost != 0 || got[1].Lost != 10 {
		t.Errorf("got %+v", got)
	}
}
