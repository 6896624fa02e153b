package forward_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"keiro/fib"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

func waitPing(t testing.TB, l *lab.Lab, from, to string) {
	t.Helper()
	for _, family := range lab.Families {
		testenv.Eventually(t, from+" reaches "+to, func() error {
			_, err := l.Ping(t.Context(), from, to, family)
			return err
		})
	}
}

func TestDaemonsRestartWithoutLoss(t *testing.T) {
	for _, protocol := range []string{"circuit", "compact", "zone"} {
		t.Run(protocol, func(t *testing.T) {
			l := line(t, protocol, 1, slices.Repeat([]fib.Mode{fib.EBPF}, 4)...)
			var streams []*lab.Stream
			for _, family := range lab.Families {
				stream, err := l.Stream(t.Context(), "n1", "n4", family)
				labtest.Must(t, err)
				defer stream.Stop()
				streams = append(streams, stream)
			}
			flow := func() {
				for _, stream := range streams {
					labtest.Must(t, stream.WaitFlowing(t.Context()))
				}
			}
			for _, node := range []string{"n1", "n2", "n4"} {
				labtest.Must(t, l.Suspend(t.Context(), node))
				flow()
				labtest.Must(t, l.Start(t.Context(), node))
				testenv.Eventually(t, node+"'s new program forwards", func() error {
					if s := status(t, l, node); s.EBPF == (fib.Traffic{}) {
						return errors.New(s.Text())
					}
					return nil
				})
			}
			flow()
			for _, stream := range streams {
				if loss := stream.Stop(); loss.Lost > 0 {
					t.Errorf("lost %+v", loss)
				}
			}
		})
	}
}

// The link shrinks under running daemons, and the transit nodes have no route back.
func TestDaemonsReportASmallerLink(t *testing.T) {
	l := line(t, "circuit", 1, fib.EBPF, fib.Userspace, fib.EBPF, fib.Userspace, fib.EBPF)
	labtest.WaitPath(t, l, lab.IPv4, "n1", "n2", "n3", "n4", "n5")
	labtest.WaitPath(t, l, lab.IPv6, "n5", "n4", "n3", "n2", "n1")
	far, err := l.Node("n5")
	labtest.Must(t, err)
	for _, step := range []struct {
		a, b string
		mtu  int
	}{{"n2", "n3", 1450}, {"n3", "n4", 1400}} {
		labtest.Must(t, l.Link(step.a, step.b).SetMTU(step.mtu))
		fits := step.mtu - 60
		for family, headers := range map[lab.Family]int{lab.IPv4: 28, lab.IPv6: 48} {
			to := far.Addr(family).String()
			testenv.Eventually(t, "the sender knows the path's MTU", func() error {
				_, _ = l.Output(t.Context(), "n1", "ping", "-c1", "-W1", "-Mdo", fmt.Sprint("-s", fits+1-headers), to) // It is meant to fail.
				if route := labtest.Output(t, l, "n1", "ip", "route", "get", to); !strings.Contains(route, fmt.Sprint("mtu ", fits)) {
					return errors.New(route)
				}
				return nil
			})
			// The answer may need the same discovery.
			labtest.Output(t, l, "n1", "ping", "-c1", "-w40", "-i0.1", "-Mdo", fmt.Sprint("-s", fits-headers), to)
		}
	}
}

func leftovers(t *testing.T, l *lab.Lab, node string) string {
	all := labtest.Output(t, l, node, "sh", "-c", "ip link; tc qdisc")
	return strings.Join(slices.DeleteFunc(strings.Split(all, "\n"), func(line string) bool {
		return !strings.Contains(line, fib.ForwarderInterface) && !strings.Contains(line, "clsact")
	}), "\n")
}

func TestForwarderComesAndGoes(t *testing.T) {
	l := line(t, "circuit", 1, fib.Auto, fib.Auto, fib.Auto)
	ctx := t.Context()
	for _, mode := range []fib.Mode{fib.Userspace, fib.EBPF} {
		labtest.Must(t, l.EditConfig(ctx, "n1", func(c lab.Config) { c["dataplane"] = mode }))
		waitPing(t, l, "n1", "n3")
		if s := status(t, l, "n1"); s.Forwarder != mode {
			t.Errorf("after a reload to %s:\n%s", mode, s.Text())
		}
	}
	labtest.Output(t, l, "n1", "ip", "link", "set", fib.ForwarderInterface, "down")
	waitPing(t, l, "n1", "n3")
	labtest.Output(t, l, "n1", "ip", "link", "del", fib.ForwarderInterface)
	waitPing(t, l, "n1", "n3")

	labtest.Must(t, l.Stop(ctx, "n3"))
	labtest.Must(t, l.Kill(ctx, "n2"))
	if leftovers(t, l, "n2") == "" {
		t.Error("a killed daemon left nothing to flush")
	}
	labtest.Output(t, l, "n2", "keiro", "flush")
	labtest.Must(t, l.EditConfig(ctx, "n1", withoutLabels))
	if s := status(t, l, "n1"); s.Forwarder != fib.None {
		t.Errorf("with spt alone:\n%s", s.Text())
	}
	for _, node := range []string{"n1", "n2", "n3"} {
		if left := leftovers(t, l, node); left != "" {
			t.Errorf("%s keeps\n%s", node, left)
		}
	}
}

// withoutLabels leaves a node with nothing that needs a forwarder.
func withoutLabels(c lab.Config) { c["protocols"], c["bypass"] = map[string]any{"spt": nil}, false }

func TestAStartWithoutLabelsSweepsADeadForwarder(t *testing.T) {
	l := line(t, "circuit", 1, fib.EBPF, fib.EBPF, fib.EBPF)
	ctx := t.Context()
	for _, node := range []string{"n1", "n2"} {
		labtest.Must(t, l.Kill(ctx, node))
		if node == "n2" {
			labtest.Output(t, l, node, "ip", "link", "del", fib.ForwarderInterface)
		}
		if leftovers(t, l, node) == "" {
			t.Fatalf("%s has nothing to sweep", node)
		}
		labtest.Must(t, l.EditConfig(ctx, node, withoutLabels))
		labtest.Must(t, l.Start(ctx, node))
		testenv.Eventually(t, node+" is swept", func() error {
			if left := leftovers(t, l, node); left != "" {
				return errors.New(left)
			}
			return nil
		})
	}
}

// capture starts "keiro lab capture", and returns when it listens.
func capture(t *testing.T, l *lab.Lab, args ...string) (finish func() string) {
	cmd := exec.CommandContext(t.Context(), testenv.Binary(t), append([]string{"lab", "capture", "n2", "n1", "--name", l.Name, "--duration", "1m"}, args...)...)
	var output strings.Builder
	cmd.Stdout = &output
	log, err := cmd.StderrPipe()
	labtest.Must(t, errors.Join(err, cmd.Start()))
	if first, _ := bufio.NewReader(log).ReadString('\n'); !strings.HasPrefix(first, "listening") {
		t.Fatalf("the capture says %q", first)
	}
	return func() string {
		labtest.Must(t, cmd.Wait())
		return output.String()
	}
}

func TestCapture(t *testing.T) {
	tshark := testenv.Program(t, "tshark")
	l := line(t, "circuit", 1, fib.Auto, fib.Auto, fib.Auto)
	file := filepath.Join(t.TempDir(), "link.pcap")
	pcap := capture(t, l, "--only", "label", "--count", "2", "--write", file)
	control := capture(t, l, "--only", "control", "--count", "1", "--json")
	var lines string
	testenv.Eventually(t, "a ping is captured with no probe of the link beside it", func() error {
		text := capture(t, l, "--only", "label", "--count", "2")
		labtest.Output(t, l, "n1", "ping", "-c1", "-W40", "10.255.0.3")
		if lines = text(); strings.Contains(lines, "a probe or message") {
			return errors.New(lines)
		}
		return nil
	})
	labtest.Must(t, l.Link("n2", "n3").Down()) // n2 tells n1.
	for _, want := range []string{
		"n1 > n2 label   circuit [id 1] hop limit 64: 10.255.0.1 > 10.255.0.3 ICMP echo, 84 bytes",
		"n2 > n1 label   circuit [id 1] hop limit 63: 10.255.0.3 > 10.255.0.1 ICMP echo reply, 84 bytes",
	} {
		if !strings.Contains(lines, want) {
			t.Errorf("want %q in\n%s", want, lines)
		}
	}
	var packet struct{ Kind, From string }
	if out := control(); json.Unmarshal([]byte(out), &packet) != nil || packet.Kind != "control" || packet.From == "" {
		t.Errorf("the control packet is %s", out)
	}
	pcap()
	cmd := exec.Command(tshark, "-n", "-r", file, "-T", "fields", "-e", "udp.dstport")
	cmd.Env = append(os.Environ(), "HOME="+t.TempDir())
	if ports, err := cmd.Output(); err != nil || string(ports) != "6471\n6471\n" {
		t.Errorf("tshark read %q, %v", ports, err)
	}
}

// Importing the layers of google/gopacket fills 6 MiB of tables in every process.
func TestBinaryLeavesOutGopacketLayers(t *testing.T) {
	cmd := exec.Command("go", "list", "-deps", "./cmd/keiro")
	cmd.Dir = testenv.Module(t)
	packages, err := cmd.Output()
	labtest.Must(t, err)
	if strings.Contains(string(packages), "google/gopacket/layers") {
		t.Error("keiro imports google/gopacket/layers")
	}
}
