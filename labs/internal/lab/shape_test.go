package lab_test

import (
	"fmt"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/topo"
)

// wantRoundTrip allows for a busy machine, which can only make a ping slower.
func wantRoundTrip(t *testing.T, l *lab.Lab, from, to string, want time.Duration) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint("a ping takes ", want), func() error {
		rtt, err := l.Ping(t.Context(), from, to, lab.IPv4)
		if err == nil && rtt < want {
			t.Fatalf("a ping took %v, less than %v", rtt, want)
		} else if err == nil && rtt > want+8*time.Millisecond {
			err = fmt.Errorf("it takes %v", rtt)
		}
		return err
	})
}

func TestDelaysAddUpAcrossALANAndChange(t *testing.T) {
	t.Parallel()
	p := planOf(t, []topo.Node{{Name: "a"}, {Name: "lan", LAN: true}, {Name: "b"}}, [2]int{0, 1}, [2]int{1, 2})
	p.Links[0].Delay = 5 * time.Millisecond
	l := static(t, p)
	wantRoundTrip(t, l, "a", "b", 10*time.Millisecond)
	labtest.Must(t, l.Link("b", "lan").SetDelay(20*time.Millisecond, 0))
	wantRoundTrip(t, l, "a", "b", 50*time.Millisecond)
	labtest.Must(t, l.Link("b", "lan").SetRate(10e6))
	wantRoundTrip(t, l, "a", "b", 50*time.Millisecond)
	labtest.Must(t, l.Link("b", "lan").SetDelay(0, 0))
	labtest.Must(t, l.Link("b", "lan").SetRate(0))
	wantRoundTrip(t, l, "a", "b", 10*time.Millisecond)
	wantError(t, l.Link("a", "lan").SetDelay(time.Millisecond, time.Second), "jitter")
}

func TestOnlyJitterReorders(t *testing.T) {
	t.Parallel()
	l := static(t, labtest.Delayed(labtest.Plan(t, "line:2"), 10*time.Millisecond))
	for _, jitter := range []time.Duration{0, 8 * time.Millisecond} {
		labtest.Must(t, l.Link("n1", "n2").SetDelay(10*time.Millisecond, jitter))
		s, err := l.Stream(t.Context(), "n1", "n2", lab.IPv6)
		labtest.Must(t, err)
		labtest.Must(t, s.WaitFlowing(t.Context()))
		if loss := s.Stop(); (loss.Reordered > 0) != (jitter > 0) || jitter == 0 && loss.Lost > 0 {
			t.Errorf("with a jitter of %v: %+v", jitter, loss)
		}
	}
}

func TestACutLosesWhatIsInFlight(t *testing.T) {
	t.Parallel()
	const delay, frames = time.Second, 500
	for _, ends := range [][2]string{{"n1", "n2"}, {"n2", "n1"}} {
		t.Run(ends[0], func(t *testing.T) {
			t.Parallel()
			l := labtest.Up(t, labtest.Delayed(labtest.Plan(t, "line:2"), delay), lab.Options{Bare: true})
			// The kernel may take a moment to give a link with a queue its carrier.
			testenv.Eventually(t, "the link is up", func() error { return operational(t, l, true) })
			sendFrames(t, l, frames, "n1", "eth1", "n2", "eth1")
			labtest.Must(t, l.Link(ends[0], ends[1]).Down())
			if flags := counters(t, l, ends[1], "eth1").RawFlags; flags&unix.IFF_LOWER_UP != 0 {
				t.Error("the far end still has its carrier")
			}
			testenv.Eventually(t, "the link is down", func() error { return operational(t, l, false) })
			labtest.Must(t, l.Link(ends[0], ends[1]).Up())
			testenv.Eventually(t, "the link is up", func() error { return operational(t, l, true) })
			sendFrames(t, l, frames/5, "n1", "eth1", "n2", "eth1")
			testenv.Eventually(t, "only the later frames arrive", func() error {
				if got := counters(t, l, "n2", "eth1").Statistics.RxPackets; got < frames/5 {
					return fmt.Errorf("%d have", got)
				} else if got >= frames {
					t.Fatalf("%d frames arrived", got)
				}
				return nil
			})
		})
	}
}

func operational(t *testing.T, l *lab.Lab, want bool) error {
	for _, node := range []string{"n1", "n2"} {
		if attrs := counters(t, l, node, "eth1"); (attrs.RawFlags&unix.IFF_RUNNING != 0) != want {
			return fmt.Errorf("%s is %v", node, attrs.OperState)
		}
	}
	return nil
}

func TestLossOnALongLinkStrikesOnce(t *testing.T) {
	t.Parallel()
	l := static(t, labtest.Delayed(labtest.Plan(t, "line:2"), time.Millisecond))
	const sent = 4000
	before := counters(t, l, "n2", "eth1").Statistics.RxPackets
	labtest.Must(t, l.Link("n1", "n2").SetLossOneWay(0.5))
	sendFrames(t, l, sent, "n1", "eth1", "n2", "eth1")
	testenv.Eventually(t, "half arrive", func() error {
		if got := counters(t, l, "n2", "eth1").Statistics.RxPackets - before; got < 0.45*sent || got > 0.55*sent {
			return fmt.Errorf("%d of %d have", got, sent)
		}
		return nil
	})
}

func TestTheRelayRefusesMoreThanItCanHold(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, labtest.Plan(t, "line:2"), lab.Options{Bare: true, NoNetem: true})
	labtest.Must(t, l.Link("n1", "n2").SetRate(10e9))
	wantError(t, l.Link("n1", "n2").SetDelay(time.Second, 0), "2384 MiB in flight")
}
