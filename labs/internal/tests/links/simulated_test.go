package links

import (
	"testing"
	"time"

	"keiro/labs/internal/labtest"
	"keiro/labs/internal/sim"
)

// The simulator runs the daemon's link layer, at the default liveness.
func TestEveryProtocolConvergesAndRestsOnLinksOf300ms(t *testing.T) {
	for _, protocol := range []string{"spt", "circuit", "compact", "zone", "demand"} {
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
