package scenario

import (
	"errors"
	"runtime"
	"strings"
	"testing"

	"keiro/labs/internal/sim"
)

func TestASimulationThatCannotFitIsRefusedAtOnce(t *testing.T) {
	s := New("")
	s.Topology, s.Protocols = "powerlaw:25000", []string{"spt"}
	s.Watch = Watch{Memory: 8 << 30, Progress: func(string) { t.Fatal("it began") }}
	_, err := Try(t.Context(), s, 0)
	if !errors.Is(err, sim.ErrTooLarge) || !strings.Contains(err.Error(), "routers would fit, or all of them with --protocol compact") {
		t.Errorf("got %v", err)
	}
}

func TestASimulationThatOutgrowsItsEstimateStops(t *testing.T) {
	s := New("")
	s.Topology, s.Protocols = "grid:12x12", []string{"compact"}
	var ballast []byte
	s.Watch = Watch{Memory: 256 << 20, Progress: func(text string) {
		if !strings.Contains(text, "messages") {
			t.Errorf("the progress is %q", text)
		}
		ballast = make([]byte, 200<<20)
		runtime.GC()
	}}
	if _, err := Try(t.Context(), s, 0); !errors.Is(err, sim.ErrTooLarge) || len(ballast) == 0 {
		t.Errorf("got %v", err)
	}
}
