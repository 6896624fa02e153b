package compare

import (
	"maps"
	"testing"

	"keiro/labs/internal/probe"
)

func TestAStreamBesideTheBurstAddsNoCrossing(t *testing.T) {
	after := map[hop]counter{}
	for link, percent := range []uint64{214, 206, 410, 30} {
		after[hop{link: link}] = counter{bytes: probe.BurstBytes * percent / 100}
	}
	want := map[hop]int{{link: 0}: 1, {link: 1}: 1, {link: 2}: 2}
	if got := crossingsBetween(nil, after); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
