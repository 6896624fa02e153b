package view

import (
	"slices"
	"strings"
	"testing"
)

func TestBabelIsDrawnAsNextHopsTowardsTheDestination(t *testing.T) {
	s := simulate(t, "ring:4", "babel")
	d := s.draw(t, 0, 2)
	hops := stepsOf(t, d, "next hop towards n3")
	if way := s.walk(0, hops); len(hops) != 3 || !slices.Contains(way, 2) || !strings.Contains(d.Summary, "cannot loop at 1") {
		t.Errorf("got %v: %s", hops, d.Summary)
	}
	if backup := stepsOf(t, d, "feasible backup"); len(backup) != 1 || backup[0].From != 0 || slices.Contains(hops, backup[0]) {
		t.Errorf("the backup is %v", backup)
	}
}
