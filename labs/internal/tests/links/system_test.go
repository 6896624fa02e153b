//go:build system

package links

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/capture"
	"keiro/labs/internal/keeper"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/relay"
)

// A busy machine can make a link slower, and can hold up one CPU's packet while
// another's passes. So the best of some tries counts.
func TestPingAndIperfSeeWhatWasAsked(t *testing.T) {
	t.Parallel()
	l := routed(t, "line:3", "spt", 10*time.Millisecond, lab.Options{})
	if rtt := ping(t, l, "n1", "n3", 30)[0]; rtt < 40*time.Millisecond || rtt > 42*time.Millisecond {
		t.Errorf("a round trip over two links of 10 ms takes %v", rtt)
	}
	labtest.Must(t, l.Link("n2", "n3").SetRate(20e6))
	testenv.Eventually(t, "the link carries 20 Mbit/s", func() error {
		got := iperf(t, l, "n1", "n3", "--udp", "--bitrate", "24M", "--length", "1400", "--time", "2")
		if got.Bits > 22e6 {
			t.Fatalf("iperf3 received %+v", got)
		} else if got.Bits < 18e6 || got.reordered > 0 {
			return fmt.Errorf("iperf3 received %+v", got)
		}
		return nil
	})
}

// copyAcross sends bytes by TCP, which uses every offload, and checks them.
func copyAcross(t *testing.T, l *lab.Lab, from, to string, family lab.Family) {
	t.Helper()
	target, err := l.Node(to)
	labtest.Must(t, err)
	var listener net.Listener
	var sender net.Conn
	labtest.Must(t, l.Do(to, func() (err error) {
		listener, err = net.Listen("tcp", netip.AddrPortFrom(target.Addr(family), 0).String())
		return err
	}))
	defer listener.Close()
	labtest.Must(t, l.Do(from, func() (err error) {
		sender, err = net.DialTimeout("tcp", listener.Addr().String(), lab.Patience)
		return err
	}))
	sent := make([]byte, 4<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() {
		_, _ = sender.Write(sent) // the receiver finds out
		sender.Close()
	}()
	receiver, err := listener.Accept()
	labtest.Must(t, err)
	defer receiver.Close()
	_ = receiver.SetDeadline(time.Now().Add(lab.Patience))
	if got, err := io.ReadAll(receiver); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("%v: %d of %d bytes arrived: %v", family, len(got), len(sent), err)
	}
}

func TestForwardersOffloadsAndCapturesWorkAcrossTheRelay(t *testing.T) {
	t.Parallel()
	for _, c := range [][2]string{{"spt", "auto"}, {"compact", "ebpf"}, {"compact", "userspace"}} {
		t.Run(c[0]+"-"+c[1], func(t *testing.T) {
			t.Parallel()
			l := routed(t, "line:3", c[0], 2*time.Millisecond, lab.Options{NoNetem: true, Config: lab.Config{"dataplane": c[1]}})
			tap, err := capture.Open(l, "n2", "n3", "")
			labtest.Must(t, err)
			defer tap.Close()
			for _, family := range lab.Families {
				copyAcross(t, l, "n1", "n3", family)
			}
			// Veths trust checksums. Without that, a wrong one would stop the transfer.
			for _, end := range [][2]string{{"n1", "eth1"}, {"n2", "eth1"}, {"n2", "eth2"}, {"n3", "eth1"}} {
				labtest.Output(t, l, end[0], testenv.Program(t, "ethtool"), "--offload", end[1], "tx", "off", "rx", "off")
			}
			copyAcross(t, l, "n1", "n3", lab.IPv4)

			ctx, cancel := context.WithTimeout(t.Context(), lab.Patience)
			defer cancel()
			seen, longest := map[string]int{}, 0
			labtest.Must(t, tap.Run(ctx, func(f capture.Frame) error {
				seen[f.From] += f.Length
				if longest = max(longest, f.Length); seen["n2"] > 1<<20 && seen["n3"] > 0 {
					cancel()
				}
				return nil
			}))
			if seen["n2"] <= 1<<20 || seen["n3"] == 0 || c[0] == "spt" && longest <= 1514 {
				t.Errorf("the capture saw %v bytes, in frames of up to %d", seen, longest)
			}
		})
	}
}

func TestEveryProtocolHoldsItsSessionsOnLinksOf300ms(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"spt", "circuit", "compact", "zone", "demand", "babel"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			// Twice the usual liveness time is still no more than the round trip.
			liveness := map[string]any{"interval": "200ms", "misses": 3}
			l := routed(t, "ring:5", protocol, 300*time.Millisecond, lab.Options{Config: lab.Config{"liveness": liveness}})
			if protocol != "babel" { // it has no bypasses
				labtest.Must(t, l.WaitProtected(t.Context()))
			}
			s, err := l.Stream(t.Context(), "n1", "n3", lab.IPv4)
			labtest.Must(t, err)
			for range 3 { // each takes the time of a trip
				labtest.Must(t, s.WaitFlowing(t.Context()))
			}
			if loss := s.Stop(); loss.Lost > 0 {
				t.Errorf("with no fault, %v", loss)
			}
			for _, i := range l.Plan.Routers() {
				var status control.Status
				labtest.Must(t, l.Show(t.Context(), l.Plan.Nodes[i].Name, "status", &status))
				if status.Neighbors != 2 || status.NeighborsLost+status.BypassesUsed > 0 {
					t.Errorf("%s has %d neighbours, has lost %d and bypassed %d", status.Name, status.Neighbors, status.NeighborsLost, status.BypassesUsed)
				}
			}
		})
	}
}

func TestLengtheningALinkKeepsItsSession(t *testing.T) {
	t.Parallel()
	liveness := map[string]any{"interval": "200ms", "misses": 3}
	l := routed(t, "line:2", "spt", 0, lab.Options{Config: lab.Config{"liveness": liveness}})
	lengthen, err := lab.ParseLinkAction("delay", "700ms")
	labtest.Must(t, err)
	labtest.Must(t, lengthen(t.Context(), l.Link("n1", "n2")))
	rtt, err := l.Ping(t.Context(), "n1", "n2", lab.IPv4)
	var status control.Status
	if labtest.Must(t, l.Show(t.Context(), "n1", "status", &status)); err != nil || rtt < 1400*time.Millisecond || status.NeighborsLost > 0 {
		t.Errorf("a ping took %v (%v), and %d neighbours were lost", rtt, err, status.NeighborsLost)
	}
}

func TestARelayThatFallsBehindSaysSo(t *testing.T) {
	t.Parallel()
	l := routed(t, "line:2", "spt", time.Millisecond, lab.Options{NoNetem: true})
	process := relay.Relay{Keeper: keeper.Keeper{Dir: l.Dir}}.Program()
	labtest.Must(t, process.Signal(unix.SIGSTOP))
	_, _ = l.Output(t.Context(), "n1", testenv.Program(t, "ping"), "-q", "-c", "300", "-l", "300", "-W", "0.1", "n2") // none is answered
	labtest.Must(t, process.Signal(unix.SIGCONT))
	testenv.Eventually(t, "the status warns", func() error {
		status, err := l.Status()
		if err == nil && !strings.Contains(status.Text(), "has not kept up") {
			err = fmt.Errorf("it is:\n%s", status.Text())
		}
		return err
	})
}
