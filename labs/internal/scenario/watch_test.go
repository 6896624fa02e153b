package scenario

import (
	"errors"
	"fmt"
	"regexp"
	"runtime"
	"runtime/metrics"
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

func TestTheSizeThatARefusalAdvisesFitsAndIsNotFarTooSmall(t *testing.T) {
	const memory = 96 << 20
	for _, protocol := range []string{"spt", "babel", "compact", "zone", "demand"} {
		s := New("")
		s.Topology, s.Protocols, s.Pairs = "powerlaw:25000", []string{protocol}, 2000
		var most uint64
		heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		s.Watch = Watch{Memory: memory, Progress: func(string) {
			metrics.Read(heap)
			most = max(most, heap[0].Value.Uint64())
		}}
		_, err := Try(t.Context(), s, 0)
		advice := regexp.MustCompile(`about (\d+) routers would fit`).FindStringSubmatch(fmt.Sprint(err))
		if advice == nil {
			t.Fatalf("%s: %v", protocol, err)
		}
		runtime.GC()
		s.Topology = "powerlaw:" + advice[1]
		if _, err := Try(t.Context(), s, 0); err != nil || most < memory/10 {
			t.Errorf("%s on %s held %d MiB: %v", protocol, s.Topology, most>>20, err)
		}
		t.Log(protocol, s.Topology, most>>20)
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
