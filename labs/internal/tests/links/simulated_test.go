package links

import (
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/scenario"
	"keiro/labs/internal/sim"
)

// The simulator runs the daemon's link layer, at the default liveness.
func TestEveryProtocolConvergesAndRestsOnLinksOf300ms(t *testing.T) {
	for _, protocol := range []string{"spt", "circuit", "compact", "zone", "demand", "babel"} {
		for _, source := range []string{"ring:12", "abilene"} {
			t.Run(protocol+"/"+source, func(t *testing.T) {
				t.Parallel()
				p := labtest.Delayed(labtest.Plan(t, source, protocol), 300*time.Millisecond)
				labtest.Must(t, p.PinShortestPaths())
				n, err := sim.New(p, sim.Options{Seed: 1, Bypass: true})
				labtest.Must(t, err)
				for round := range 2 {
					result, err := n.Measure(sim.DefaultPairs)
					labtest.Must(t, err)
					if err := result.Err(); err != nil || result.Pairs != len(p.Nodes)*(len(p.Nodes)-1) {
						t.Errorf("round %d, of %d pairs: %v", round, result.Pairs, err)
					}
					if protocol != "circuit" { // it has no way round
						n.Cut(0)
					}
				}
			})
		}
	}
}

func TestASimulatedCutLosesWhatTheLinkHeld(t *testing.T) {
	s, err := scenario.Parse("test", []byte("keiro scenario 1\ntopology ring:6\ndelay 10ms\n"+
		"delay n1 n2 25ms\nsettle\nstream n1 n3\ncut n1 n2\nexpect loss n1 n3 below 1s"))
	labtest.Must(t, err)
	p, err := s.Plan()
	labtest.Must(t, err)
	report, err := s.Simulate(t.Context(), p, nil)
	labtest.Must(t, err)
	if last := report.Steps[len(report.Steps)-1]; last.LostMS == nil || *last.LostMS < 24 || *last.LostMS > 27 {
		t.Errorf("the report ends in %+v", last)
	}
}
