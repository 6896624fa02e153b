package lab_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/probe"
	"keiro/labs/internal/topo"
)

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want one with %q", err, text)
	}
}

func planOf(t *testing.T, nodes []topo.Node, links ...[2]int) *plan.Plan {
	t.Helper()
	topology := &topo.Topology{Name: "test", Nodes: nodes}
	for _, ends := range links {
		topology.Links = append(topology.Links, topo.Link{A: ends[0], B: ends[1], Cost: topo.DefaultCost})
	}
	p, err := plan.New(topology)
	labtest.Must(t, err)
	return p
}

func TestTraceNamesNodesAcrossALAN(t *testing.T) {
	t.Parallel()
	nodes := []topo.Node{{Name: "New York"}, {Name: "東京"}, {Name: "lan", LAN: true}, {Name: "../no"}, {Name: "alone"}}
	l := static(t, planOf(t, nodes, [2]int{0, 1}, [2]int{1, 2}, [2]int{2, 3}))
	for _, family := range lab.Families {
		labtest.WaitPath(t, l, family, "New York", "東京", "../no")
		labtest.WaitPath(t, l, family, "alone")
		if _, err := l.Ping(t.Context(), "New-York", "alone", family); !errors.Is(err, unix.ENETUNREACH) {
			t.Errorf("ping to a node without links: %v", err)
		}
	}
	sweep, err := l.PingAll(t.Context())
	if err != nil || sweep.Pings != 3*2*2 || len(sweep.Silent) != 0 {
		t.Errorf("got %+v, %v; want 12 pings, all answered", sweep, err)
	}
	_, err = l.Ping(t.Context(), "alone", "lan", lab.AnyFamily)
	wantError(t, err, "lan has no IPv4 address")
	_, err = l.Ping(t.Context(), "alone", "new york", lab.AnyFamily)
	wantError(t, err, `did you mean "New York"`)
}

func TestSystemToolsKnowNodeNames(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ping")
	testenv.Program(t, "traceroute")
	l := static(t, labtest.Plan(t, "oslo bergen; bergen tromso;"))
	for _, family := range []string{"-4", "-6"} {
		labtest.Output(t, l, "oslo", "ping", family, "-c1", "tromso")
		if output := labtest.Output(t, l, "oslo", "traceroute", family, "-q1", "tromso"); !strings.Contains(output, " 1  bergen (") || !strings.Contains(output, " 2  tromso (") {
			t.Errorf("traceroute %s printed:\n%s", family, output)
		}
	}
	if got := labtest.Output(t, l, "bergen", "sh", "-c", "uname -n; ls /sys/class/net/eth2/mtu"); got != "bergen\n/sys/class/net/eth2/mtu\n" {
		t.Errorf("the node sees %q", got)
	}
}

func TestTraceReportsALoop(t *testing.T) {
	t.Parallel()
	l := static(t, labtest.Plan(t, "line:3"))
	graph, nowhere := l.Plan.Graph(), netip.MustParsePrefix("10.9.9.9/32")
	addRoute(t, l, 0, graph[0][0], nowhere)
	addRoute(t, l, 1, graph[1][1], nowhere)
	addRoute(t, l, 2, graph[2][0], nowhere)
	_, err := l.Trace(t.Context(), "n1", "10.9.9.9", lab.AnyFamily)
	wantError(t, err, "loops")
}

func TestStreamMeasuresASilence(t *testing.T) {
	t.Parallel()
	l := static(t, labtest.Plan(t, "line:3"))
	// A link's first fault adds a qdisc, which itself stops the link for a moment.
	labtest.Must(t, errors.Join(l.Link("n2", "n3").Silence(), l.Link("n2", "n3").Up()))
	for _, family := range lab.Families {
		loss, err := l.Across(t.Context(), "n1", "n3", family, func(lab.Path) error { return nil })
		if err != nil || loss.Lost != 0 || loss.Sent < 100 {
			t.Fatalf("without a fault: %v, %v", loss, err)
		}
		var outer time.Duration
		loss, err = l.Across(t.Context(), "n1", "n3", family, func(path lab.Path) error {
			link, start := l.Link(path[1].Node, path[2].Node), time.Now()
			defer func() { outer = time.Since(start) }()
			labtest.Must(t, link.Silence())
			// The pings set the length of the silence, and prove it.
			pinger, addr, err := l.Pinger("n1", "n3", family)
			labtest.Must(t, err)
			defer pinger.Close()
			if _, err := pinger.Ping(t.Context(), addr, 300*time.Millisecond); !errors.Is(err, probe.ErrNoAnswer) {
				t.Errorf("ping over a silent link: %v", err)
			}
			return link.Up()
		})
		if err != nil || loss.Lost == 0 || loss.Lost > int(outer.Milliseconds())+2 || loss.Millis != loss.LongestMillis {
			t.Errorf("a silence of at most %v: %+v, %v", outer, loss, err)
		}
	}
}

func counters(t *testing.T, l *lab.Lab, node, iface string) (attrs *netlink.LinkAttrs) {
	t.Helper()
	labtest.Must(t, l.Do(node, func() error {
		link, err := netlink.LinkByName(iface)
		if err == nil {
			attrs = link.Attrs()
		}
		return err
	}))
	return attrs
}

func TestDownTakesTheCarrierFromOneOfParallelLinks(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, planOf(t, []topo.Node{{Name: "a"}, {Name: "b"}}, [2]int{0, 1}, [2]int{1, 0}), lab.Options{Bare: true})
	carrier := func(iface string) bool { return counters(t, l, "b", iface).RawFlags&unix.IFF_LOWER_UP != 0 }
	for _, iface := range []string{"eth1", "eth2"} {
		if a, b := counters(t, l, "a", iface), counters(t, l, "b", iface); a.Index == b.Index || a.MTU != 1500 || b.MTU != 1500 {
			t.Errorf("the ends of %s have indexes %d and %d, and MTUs %d and %d", iface, a.Index, b.Index, a.MTU, b.MTU)
		}
	}
	labtest.Must(t, l.Link("a", "b").Only("eth2").Down())
	if reach, _ := l.Reach(); !carrier("eth1") || carrier("eth2") || !reach.Connected("a", "b") {
		t.Error("want only eth2 down")
	}
	labtest.Must(t, l.Link("a", "b").Down())
	if reach, _ := l.Reach(); carrier("eth1") || reach.Connected("a", "b") {
		t.Error("want both down")
	}
	labtest.Must(t, l.Link("b", "a").Up())
	if !carrier("eth1") || !carrier("eth2") {
		t.Error("want both up")
	}
	wantError(t, l.Link("a", "b").Only("eth3").Down(), "it has links to b (eth1), b (eth2)")
	wantError(t, l.Link("a", "b").SetLoss(1.5), "not between")
	wantError(t, l.Link("a", "b").SetMTU(1000), "1280")
}

func TestASmallMTUIsReported(t *testing.T) {
	t.Parallel()
	l := static(t, labtest.Plan(t, "line:3"))
	labtest.Must(t, l.Link("n2", "n3").SetMTU(1300))
	for _, family := range lab.Families {
		pinger, addr, err := l.Pinger("n1", "n3", family)
		labtest.Must(t, err)
		defer pinger.Close()
		pinger.Size = 1400
		_, err = pinger.Ping(t.Context(), addr, lab.Patience)
		wantError(t, err, "MTU of 1300")
	}
}

func TestWaitRoutedNamesWhatIsMissing(t *testing.T) {
	t.Parallel()
	l := labtest.Bare(t, "a b;")
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	wantError(t, l.WaitRouted(ctx), "2 of 2 pings got no answer: a to b (IPv4)")
}

func TestHostsSitBehindARouter(t *testing.T) {
	t.Parallel()
	l := labtest.Bare(t, "line:2")
	_, err := l.AddHost(t.Context(), "left", "n1")
	labtest.Must(t, err)
	right, err := l.AddHost(t.Context(), "right", "n1", netip.MustParsePrefix("10.7.0.0/16"), netip.MustParsePrefix("fd00:6b:7::/64"))
	labtest.Must(t, err)
	labtest.Must(t, errors.Join(l.Link("right", "n1").Down(), l.Link("n1", "right").Down(), l.Link("n1", "right").Up()))
	labtest.Must(t, l.WaitRouted(t.Context(), "left", "right", "n1"))
	for _, family := range lab.Families {
		labtest.WaitPath(t, l, family, "left", "n1", "right")
	}
	config, err := l.Config("n1")
	if got := fmt.Sprint(config["announce"]); err != nil || !strings.HasSuffix(got, "10.1.1.0/24 fd00:6b:1:1::/64 10.7.0.0/16 fd00:6b:7::/64]") {
		t.Errorf("n1 announces %s, %v", got, err)
	}
	labtest.Must(t, l.Do("right", func() error {
		listener, err := net.Listen("tcp", netip.AddrPortFrom(right.V4, 80).String())
		if err != nil {
			return err
		}
		return listener.Close()
	}))
	_, err = l.AddHost(t.Context(), "n2", "n1")
	wantError(t, err, "already has a node")
}
