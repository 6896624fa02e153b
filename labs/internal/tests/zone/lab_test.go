package zone_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/proto/zone"
)

// eachForwarder runs a test on the square, in real namespaces.
func eachForwarder(t *testing.T, bypass bool, test func(*testing.T, *lab.Lab)) {
	for _, dataplane := range []string{"userspace", "ebpf"} {
		t.Run(dataplane, func(t *testing.T) {
			p := sketch(t, square)
			for i, n := range p.Nodes {
				corner := map[byte][]float64{'s': {50, 50}, 'a': {150, 50}, 'b': {50, 150}, 'd': {150, 150}}[n.Name[0]]
				p.Nodes[i].Protocols["zone"] = &zone.Config{Position: corner}
			}
			l := labtest.Up(t, p, lab.Options{Config: lab.Config{"dataplane": dataplane, "bypass": bypass}})
			labtest.Must(t, l.WaitRouted(t.Context()))
			test(t, l)
		})
	}
}

func labStatus(t *testing.T, l *lab.Lab, node string) (s status) {
	t.Helper()
	labtest.Must(t, l.Show(t.Context(), node, "zone", &s))
	return s
}

func address(t *testing.T, l *lab.Lab, name string, family lab.Family) netip.Addr {
	t.Helper()
	node, err := l.Node(name)
	labtest.Must(t, err)
	return node.Addr(family)
}

var mainPath = []string{"s1", "s2", "a1", "a2", "d1"}

func TestLabPingAndTraceroute(t *testing.T) {
	testenv.Program(t, "ping")
	testenv.Program(t, "traceroute")
	eachForwarder(t, true, func(t *testing.T, l *lab.Lab) {
		for _, family := range lab.Families {
			labtest.WaitPath(t, l, family, mainPath...)
			to := address(t, l, "d1", family).String()
			labtest.Output(t, l, "s1", "ping", "-c1", "-w30", "-s3000", to)
			testenv.Eventually(t, "traceroute shows every hop", func() error {
				text := labtest.Output(t, l, "s1", "traceroute", "-n", "-q1", "-N1", "-m4", to)
				for i, name := range mainPath[1:] {
					if !strings.Contains(text, fmt.Sprintf("%d  %s ", i+1, address(t, l, name, family))) {
						return fmt.Errorf("%s is missing from:\n%s", name, text)
					}
				}
				return nil
			})
		}
		for _, unknown := range []string{"10.9.9.9", "fd00:6b:9::9"} {
			if text := labtest.Output(t, l, "s1", "sh", "-c", "ping -c1 -w30 "+unknown+" || true"); !strings.Contains(strings.ToLower(text), "unreachable") {
				t.Errorf("ping to an unknown address printed:\n%s", text)
			}
		}
		_, err := l.AddHost(t.Context(), "h1", "s1")
		labtest.Must(t, err)
		_, err = l.AddHost(t.Context(), "h2", "d1")
		labtest.Must(t, err)
		labtest.Must(t, l.WaitRouted(t.Context(), "h1", "h2"))
	})
}

// A bypass would turn the cut into a change of cost, which needs no backup.
func TestLabSwitchesToTheBackup(t *testing.T) {
	eachForwarder(t, false, func(t *testing.T, l *lab.Lab) {
		testenv.Eventually(t, "a backup is ready", func() error {
			// Paths that were found before the backup's zone was known are renewed only by traffic.
			labtest.WaitPath(t, l, lab.IPv6, mainPath...)
			if text := labtest.Output(t, l, "s1", "keiro", "why", address(t, l, "d1", lab.IPv6).String()); !strings.Contains(text, "a disjoint backup is ready") {
				return fmt.Errorf("why says:\n%s", text)
			}
			return nil
		})
		before := labStatus(t, l, "s1").Counters["switches_to_backup"]
		loss, err := l.Across(t.Context(), "s1", "d1", lab.IPv6, func(lab.Path) error { return l.Link("a2", "d1").Down() })
		labtest.Must(t, err)
		t.Log(loss)
		labtest.WaitPath(t, l, lab.IPv6, "s1", "b1", "b2", "d2", "d1")
		if labStatus(t, l, "s1").Counters["switches_to_backup"] == before {
			t.Error("the source did not use its backup")
		}
		labtest.Must(t, l.Link("a2", "d1").Up())
		labtest.WaitPath(t, l, lab.IPv6, mainPath...)

		labtest.Must(t, l.Restart(t.Context(), "a1"))
		labtest.Must(t, l.Kill(t.Context(), "a2"))
		labtest.Must(t, l.Start(t.Context(), "a2"))
		labtest.Must(t, l.WaitRouted(t.Context()))
	})
}

// connect returns both ends of a TCP connection between two nodes.
func connect(t *testing.T, l *lab.Lab, from, to string) (client, server net.Conn) {
	var listener net.Listener
	local := net.JoinHostPort(address(t, l, to, lab.IPv4).String(), "0")
	labtest.Must(t, l.Do(to, func() (err error) { listener, err = net.Listen("tcp", local); return err }))
	defer listener.Close()
	labtest.Must(t, l.Do(from, func() (err error) { client, err = net.Dial("tcp", listener.Addr().String()); return err }))
	server, err := listener.Accept()
	labtest.Must(t, err)
	for _, conn := range []net.Conn{client, server} {
		t.Cleanup(func() { conn.Close() })
		labtest.Must(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	}
	return client, server
}

func TestLabKeepsAConnectionAcrossMoves(t *testing.T) {
	eachForwarder(t, true, func(t *testing.T, l *lab.Lab) {
		client, server := connect(t, l, "s1", "d1")
		go func() { _, _ = io.Copy(server, server) }()
		sent, echoed := make([]byte, 1<<20), make([]byte, 1<<20)
		for _, move := range []struct{ node, x, y, zone string }{
			{"d1", "150", "95", "1,1"}, {"d1", "150", "50", "1,0"}, {"s1", "-50", "50", "-1,0"}, {"d1", "-50", "50", "-1,0"}, {"a1", "50", "50", "0,0"},
		} {
			rand.Read(sent)
			go func(data []byte) { _, _ = client.Write(data) }(slices.Clone(sent))
			if text := labtest.Output(t, l, "b1", "keiro", "lab", "move", move.node, move.x, move.y, "--name", l.Name); !strings.Contains(text, "in zone "+move.zone) {
				t.Fatalf("lab move printed %q, want zone %s", text, move.zone)
			}
			if _, err := io.ReadFull(client, echoed); err != nil || !bytes.Equal(sent, echoed) {
				t.Fatalf("the echo after %v differs: %v", move, err)
			}
		}
		labtest.Must(t, l.WaitRouted(t.Context()))
	})
}

// BenchmarkCarrierLoss cuts a link under a stream of 1,000 probes a second, at
// each place along the paths between distant nodes in turn.
func BenchmarkCarrierLoss(b *testing.B) {
	for _, dataplane := range []string{"ebpf", "userspace"} {
		b.Run(dataplane, func(b *testing.B) {
			l := labtest.Up(b, labtest.Plan(b, "grid:6x5", "zone"), lab.Options{Config: lab.Config{"dataplane": dataplane, "liveness": nil}})
			labtest.Must(b, l.WaitRouted(b.Context()))
			pairs := [][2]string{{"n1", "n30"}, {"n6", "n25"}, {"n13", "n18"}, {"n28", "n3"}}
			var lost []float64
			for b.Loop() {
				for cut := range 32 {
					var link lab.Link
					pair := pairs[cut%len(pairs)]
					loss, err := l.Across(b.Context(), pair[0], pair[1], lab.IPv4, func(p lab.Path) error {
						hop := cut / len(pairs) % (len(p) - 1)
						link = l.Link(p[hop].Node, p[hop+1].Node)
						return link.Down()
					})
					labtest.Must(b, err)
					labtest.Must(b, link.Up())
					lost = append(lost, loss.Millis)
					time.Sleep(time.Second) // Each cut is to meet a network at rest.
				}
			}
			slices.Sort(lost)
			b.ReportMetric(lost[len(lost)/2], "median-ms")
			b.ReportMetric(lost[len(lost)*9/10], "p90-ms")
			b.ReportMetric(lost[len(lost)-1], "worst-ms")
		})
	}
}
