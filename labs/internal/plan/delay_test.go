package plan

import (
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/topo"
)

func TestDelayByDistance(t *testing.T) {
	for source, want := range map[string]time.Duration{
		"abilene": 5695 * time.Microsecond, // Seattle is 1,139 km from Sunnyvale
		"line:2":  500 * time.Microsecond,
	} {
		top, err := topo.Load(source, 1)
		if err == nil {
			err = Delay{Distance: true}.Apply(top)
		}
		if err != nil || (top.Links[0].Delay-want).Abs() > 10*time.Microsecond {
			t.Errorf("%s: got %v, %v; want %v", source, top.Links[0].Delay, err, want)
		}
	}
}

func TestDelayKeepsWhatALinkStatesAndPlacesTheUnplaced(t *testing.T) {
	top := &topo.Topology{
		Nodes: []topo.Node{{Name: "a", Placed: true}, {Name: "b"}, {Name: "c", X: 4000, Placed: true}},
		Links: []topo.Link{{A: 0, B: 1}, {A: 1, B: 2}, {A: 0, B: 2, Delay: time.Second}},
	}
	if err := (Delay{Distance: true}).Apply(top); err != nil {
		t.Fatal(err)
	}
	for i, want := range []time.Duration{10 * time.Millisecond, 10 * time.Millisecond, time.Second} {
		if got := top.Links[i].Delay; got != want {
			t.Errorf("link %d has %v, want %v", i, got, want)
		}
	}
	if len(top.Warnings) != 1 || !strings.HasSuffix(top.Warnings[0], ": b") {
		t.Errorf("warnings: %q", top.Warnings)
	}
}

func TestBadDelays(t *testing.T) {
	for _, text := range []string{"", "10", "-1ms", "11s", "far"} {
		if err := new(Delay).Set(text); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
	top := &topo.Topology{Nodes: make([]topo.Node, 2), Links: []topo.Link{{B: 1}}}
	if err := (Delay{Distance: true}).Apply(top); err == nil || !strings.Contains(err.Error(), "coordinates") {
		t.Errorf("got %v", err)
	}
}
