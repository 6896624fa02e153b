package sim

import (
	"testing"
	"time"
)

func TestAProbeTakesItsLinksDelays(t *testing.T) {
	n := build(t, "line:3", "spt", Options{})
	n.SetDelay(0, 10*time.Millisecond, 0)
	n.SetDelay(1, 8*time.Second, 0)
	check(t, n.Settle())
	p := n.Ping(0, 2)
	if took := p.Ended - p.Sent; p.Fate != Delivered || (took-8010*time.Millisecond).Abs() > time.Millisecond {
		t.Errorf("%q after %v", p.Fate, took)
	}
}

func TestAShortCutLosesWhatIsInFlight(t *testing.T) {
	for _, linkLayer := range []bool{false, true} {
		n := build(t, "line:2", "spt", Options{LinkLayer: linkLayer})
		n.SetDelay(0, 40*time.Millisecond, 0)
		check(t, n.Settle())
		p := n.Send(0, 1)
		n.RunFor(10 * time.Millisecond)
		n.Cut(0)
		n.Restore(0)
		if n.Await(p); p.Fate != DeadLink || len(p.Links) != 1 {
			t.Errorf("link layer %t: %q after %d links", linkLayer, p.Fate, len(p.Links))
		}
	}
}

func TestJitterSpreadsArrivals(t *testing.T) {
	n := build(t, "line:2", "spt", Options{})
	n.SetDelay(0, 20*time.Millisecond, 5*time.Millisecond)
	check(t, n.Settle())
	least, most := time.Hour, time.Duration(0)
	for range 200 {
		p := n.Ping(0, 1)
		least, most = min(least, p.Ended-p.Sent), max(most, p.Ended-p.Sent)
	}
	if (least-15*time.Millisecond).Abs() > time.Millisecond || (most-25*time.Millisecond).Abs() > time.Millisecond {
		t.Errorf("from %v to %v", least, most)
	}
}
