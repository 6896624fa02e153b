//go:build guest

package guest

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// An emulated machine stalls, so no neighbour is given up for its silence.
const liveness = "liveness={interval: 500ms, misses: 200}"

func config(t *testing.T, settings ...string) lab.Config {
	c := lab.Config{}
	for _, setting := range append(settings, liveness, "dataplane=ebpf") {
		labtest.Must(t, c.Set(setting))
	}
	return c
}

func routed(t *testing.T, source, protocol string) *lab.Lab {
	p := labtest.Plan(t, source, protocol)
	labtest.Must(t, p.PinShortestPaths())
	l := labtest.Up(t, p, lab.Options{Config: config(t)})
	labtest.Must(t, l.WaitRouted(t.Context()))
	return l
}

func dataplane(t *testing.T, l *lab.Lab, node string) *fib.ForwarderStatus {
	s := new(fib.ForwarderStatus)
	labtest.Must(t, l.Show(t.Context(), node, "dataplane", s))
	return s
}

func waitDataplane(t *testing.T, l *lab.Lab, node, what string, ok func(*fib.ForwarderStatus) bool) {
	t.Helper()
	testenv.Eventually(t, node+" "+what, func() error {
		if s := dataplane(t, l, node); !ok(s) {
			return errors.New(s.Text())
		}
		return nil
	})
}

// ping sends each family one packet, which must be answered.
func ping(t *testing.T, l *lab.Lab, from, to string) {
	t.Helper()
	far, err := l.Node(to)
	labtest.Must(t, err)
	for _, family := range lab.Families {
		labtest.Output(t, l, from, "ping", "-nc1", "-W20", far.Addr(family).String())
	}
}

func TestDemo(t *testing.T) {
	for _, protocol := range []string{"spt", "circuit", "compact", "zone", "demand", "babel"} {
		t.Run(protocol, func(t *testing.T) {
			output, err := exec.Command(testenv.Binary(t), "lab", "demo", "ring:4", "--protocol", protocol, "--set", liveness, "--set", "dataplane=ebpf").CombinedOutput()
			if err != nil {
				t.Errorf("%v\n%s", err, output)
			}
		})
	}
}

func TestWarmRestartLosesNoLabelledPacket(t *testing.T) {
	l := routed(t, "line:3", "circuit")
	for _, lack := range dataplane(t, l, "n1").Missing {
		t.Logf("this kernel lacks %s: %s", lack.Feature, lack.Cost)
	}
	var streams []*lab.Stream
	for _, family := range lab.Families {
		stream, err := l.Stream(t.Context(), "n1", "n3", family)
		labtest.Must(t, err)
		defer stream.Stop()
		streams = append(streams, stream)
	}
	flow := func() {
		for _, stream := range streams {
			labtest.Must(t, stream.WaitFlowing(t.Context()))
		}
	}
	for _, node := range []string{"n1", "n2", "n3"} {
		labtest.Must(t, l.Suspend(t.Context(), node))
		flow()
		labtest.Must(t, l.Start(t.Context(), node))
		waitDataplane(t, l, node, "forwards by its new program", func(s *fib.ForwarderStatus) bool { return s.EBPF != fib.Traffic{} })
	}
	flow()
	for i, stream := range streams {
		if loss := stream.Stop(); loss.Lost > 0 {
			t.Errorf("%v lost %+v", lab.Families[i], loss)
		}
	}
}

func TestBypassWithBothEndsFrozen(t *testing.T) {
	for _, protocol := range []string{"spt", "compact"} {
		t.Run(protocol, func(t *testing.T) {
			l := routed(t, "ring:4", protocol)
			labtest.WaitPath(t, l, lab.IPv4, "n1", "n2")
			ping(t, l, "n1", "n2")
			ends := []string{"n1", "n2"}
			for _, node := range ends {
				waitDataplane(t, l, node, "has its bypasses", func(s *fib.ForwarderStatus) bool { return s.Protected == 2 })
				if protocol == "spt" {
					waitOutput(t, l, node, "ip -4 route; ip -6 route", "encap ip")
				}
			}
			for _, node := range ends {
				labtest.Must(t, l.Signal(node, unix.SIGSTOP))
				defer l.Signal(node, unix.SIGCONT) //nolint:errcheck // The lab checks its daemons at the end.
			}
			labtest.Must(t, l.Link("n1", "n2").Down())
			for _, node := range ends {
				waitOutput(t, l, node, "ip link show eth1", "DOWN mode")
			}
			ping(t, l, "n1", "n2")
		})
	}
}

func waitOutput(t *testing.T, l *lab.Lab, node, script, want string) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprintf("%q on %s says %q", script, node, want), func() error {
		if output := sh(t, l, node, script); !strings.Contains(output, want) {
			return errors.New(output)
		}
		return nil
	})
}

// sh runs a script. The guest's shell would prefer its own "ip" to the real one.
func sh(t *testing.T, l *lab.Lab, node, script string) string {
	t.Helper()
	return labtest.Output(t, l, node, "sh", "-ec", fmt.Sprintf("ip() { %s \"$@\"; }\n%s", testenv.Program(t, "ip"), script))
}

func TestNetemDelaysALab(t *testing.T) {
	const delay = 100 * time.Millisecond
	l := labtest.Up(t, labtest.Delayed(labtest.Plan(t, "line:3", "compact"), delay), lab.Options{Config: config(t)})
	labtest.Must(t, l.WaitRouted(t.Context()))
	status, err := l.Status()
	if labtest.Must(t, err); status.DelayedBy != lab.ByNetem {
		t.Errorf("frames are delayed by %q", status.DelayedBy)
	}
	wantTrip := func(least time.Duration) {
		for _, family := range lab.Families {
			if trip, err := l.Ping(t.Context(), "n1", "n3", family); err != nil || trip < least {
				t.Errorf("%v took %v, want at least %v: %v", family, trip, least, err)
			}
		}
	}
	wantTrip(4 * delay)
	link := l.Link("n1", "n2")
	labtest.Must(t, errors.Join(link.SetRate(20e6), link.SetDelay(3*delay/2, time.Millisecond)))
	wantTrip(5*delay - 2*time.Millisecond)
	labtest.Must(t, link.SetDelay(0, 0))
	wantTrip(2 * delay)
	if queues := labtest.Output(t, l, "n1", "tc", "qdisc"); strings.Contains(queues, "netem") || !strings.Contains(queues, "rate 20Mbit") {
		t.Errorf("want the rate without the delay:\n%s", queues)
	}
}
