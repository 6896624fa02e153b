package probe

import (
	"slices"
	"testing"
	"time"
)

func TestAProbeIsLostOnlyOnceItIsOverdue(t *testing.T) {
	var r record
	send := func(arrived bool) {
		r.probes = append(r.probes, sent{at: time.Duration(len(r.probes)) * 2 * Interval, arrived: arrived})
	}
	send(true)
	send(false)
	for range overdue - 1 {
		send(true)
	}
	if got := r.outcomes(0); len(got) != 1 {
		t.Fatalf("%d fates are known while the second probe may still come", len(got))
	}
	send(true)
	got := r.outcomes(1)
	if want := []Outcome{{Span: 2 * Interval}, {Arrived: true}}; len(got) != overdue+1 || !slices.Equal(got[:2], want) {
		t.Fatalf("got %d fates, starting %v", len(got), got[:min(2, len(got))])
	}
}
