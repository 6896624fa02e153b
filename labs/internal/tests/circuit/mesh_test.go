package circuit_test

import (
	"testing"

	"keiro/labs/internal/sim"
)

func TestPinnedShortestPathsDeliverEveryPair(t *testing.T) {
	for _, source := range []string{"abilene", "grid:4x5", "geometric:30", "a lan; b lan; c lan; c d; x y;", "a b 50; a b 5; b c;"} {
		p := planOf(t, source)
		must(t, p.PinShortestPaths())
		r, err := start(t, p, sim.Options{Seed: 1}).Measure(sim.DefaultPairs)
		must(t, err)
		if r.Pairs == 0 || r.Delivered != r.PairsConnected || r.StretchMax != 1 || r.LabelBitsMax != 32 || r.StateBytesMax == 0 {
			t.Errorf("%s:\n%s", source, r.Text())
		}
	}
}

func TestPinningLeavesOtherPlansAlone(t *testing.T) {
	beside, defined := planOf(t, "ring:4", "spt"), planOf(t, "ring:4")
	defined.Nodes[3].Protocols["circuit"] = map[string]any{}
	must(t, beside.PinShortestPaths())
	must(t, defined.PinShortestPaths())
	if beside.Nodes[0].Protocols["circuit"] != nil || defined.Nodes[0].Protocols["circuit"] != nil {
		t.Error("circuits were planned")
	}
}

func TestPinningIsBounded(t *testing.T) {
	wantText(t, planOf(t, "line:2000").PinShortestPaths(), "more than 400000 definitions")
}
