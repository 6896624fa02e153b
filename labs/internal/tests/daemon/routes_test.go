package daemon

import (
	"net"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/control"
	"keiro/labs/internal/lab"
)

func TestLostEventsAreMadeUpFor(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", lab.Config{"interfaces": []string{"eth*"}})
	n.frozen([]string{"a"}, func() {
		n.sh("a", `awk 'BEGIN { for (i = 0; i < 30000; i++) print "route add blackhole 172.16." int(i/256) "." i%256 " table 9" }' | ip -batch -`)
		n.sh("a", "ip route flush proto 107")
		n.veth("a", "eth7", "b", "eth7")
		n.sh("b", "ip link set eth7 up")
		n.sh("a", "ip link set eth7 up")
	})
	n.waitStatus("a", "has caught up", func(s control.Status) bool { return s.KernelOverruns > 0 && s.Neighbors == 2 })
	n.until("a", "ip route show proto 107", "eth1", "eth7")
}

func TestAFlapTooQuickToSeeLosesNoRouteForGood(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.frozen([]string{"a", "b"}, func() {
		n.sh("a", "ip link set eth1 down; ip link set eth1 up")
		n.until("a", "ip route show proto 107", "!10.255.0.2")
		n.until("a", "ip -6 addr show eth1", "fe80", "!tentative")
	})
	n.waitRouted()
}

func TestRoutesThatOthersDeleteOrChangeArePutBack(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c;", nil)
	before := n.sh("a", ownRoutes)
	n.sh("a", "ip -6 route flush proto 107; ip route del 10.255.0.2; ip route replace 10.255.0.3 dev lo metric 2107 proto 107")
	n.sh("a", "ip route add 10.77.0.0/16 dev lo metric 2107 proto 107; ip route add 10.78.0.0/16 dev lo proto 107")
	n.until("a", ownRoutes, before, "!10.77.", "!10.78.")
	if s := n.status("a"); s.KernelRepairs != 4 || !strings.Contains(n.log("a"), "putting back routes") {
		t.Errorf("%d repairs were counted", s.KernelRepairs)
	}
}

func TestAChangeIsOneReplace(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b d; a c 20; c d;", nil)
	n.wantPath("a", "b", "d")
	updates, done := make(chan netlink.RouteUpdate, 1000), make(chan struct{})
	defer close(done)
	n.must(n.Do("a", func() error { return netlink.RouteSubscribe(updates, done) }))
	n.losesNothing("a", "d", func() {
		n.must(n.Link("b", "d").SetCost(t.Context(), 20))
		n.until("a", "ip route show 10.255.0.3; ip -6 route show fd00:6b::3", "nexthop")
		n.must(n.Link("b", "d").SetCost(t.Context(), 90))
		n.wantPath("a", "c", "d")
	})
	n.sh("a", "ip route add blackhole 192.0.2.0/24")
	replaced := 0
	for u := range updates {
		if u.Dst.IP.Equal(net.IPv4(192, 0, 2, 0)) {
			break
		}
		if u.Priority == fib.Metric && u.Type == unix.RTM_DELROUTE {
			t.Errorf("%v was deleted", u.Route)
		} else if u.Priority == fib.Metric && u.NlFlags&unix.NLM_F_REPLACE != 0 {
			replaced++
		}
	}
	if replaced < 4 {
		t.Errorf("only %d routes were replaced", replaced)
	}
}

func TestRisingCostsConverge(t *testing.T) {
	t.Parallel()
	n := routed(t, "ring:5", nil)
	n.must(n.Link("n1", "n2").SetCost(t.Context(), 41))
	n.wantPath("n1", "n5", "n4", "n3", "n2")
	n.must(n.Link("n4", "n3").SetCost(t.Context(), 12))
	n.wantPath("n1", "n2")
	n.wantPath("n5", "n4", "n3", "n2")
}

func TestARouteThatTheKernelRefusesBacksOffAndIsExplained(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.sh("a", "ip route add 10.7.0.0/16 dev lo metric 2107 proto static")
	n.edit("b", func(c lab.Config) { c.Append("announce", "10.7.0.0/16", "10.8.0.0/16") })
	n.until("a", "keiro why 10.7.0.1", "disagrees: it refused the route (another program's route has the same prefix")
	n.waitStatus("a", "has tried three times", func(s control.Status) bool { return s.KernelErrors >= 3 })
	n.until("a", "ip route", "10.7.0.0/16 dev lo proto static", "10.8.0.0/16 via")
	if s := n.status("a"); s.KernelErrors > 12 || strings.Count(n.log("a"), "refuses a route") != 1 {
		t.Errorf("%d attempts in %.1f s", s.KernelErrors, s.Seconds)
	}
	n.sh("a", "ip route del 10.7.0.0/16 proto static")
	n.until("a", "ip route show proto 107", "10.7.0.0/16")
}

func TestTheKernelTakesTheBackupWithoutTheDaemons(t *testing.T) {
	t.Parallel()
	n := routed(t, "a d 20; a b 15; b d;", nil)
	n.wantPath("a", "d")
	n.until("a", "ip route show 10.255.0.2; ip -6 route show fd00:6b::2 | sed s/metric/v6/", "metric 2108", "v6 2108")
	n.frozen([]string{"a", "b", "d"}, func() {
		var streams []*lab.Stream
		for _, family := range lab.Families {
			s, err := n.Stream(t.Context(), "a", "d", family)
			n.must(err)
			defer s.Stop()
			streams = append(streams, s)
		}
		// The far end goes down, so a keeps its routes and only loses its carrier.
		n.must(n.Link("d", "a").Down())
		for _, s := range streams {
			n.must(s.WaitFlowing(t.Context()))
		}
	})
}

func TestTheManagementRouteIsLeftAlone(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", lab.Config{"networks": nil, "redistribute": "static"})
	const management = "ip link add eth0 type veth peer name far; ip link set eth0 up; ip link set far up; ip addr add 192.0.2.2/24 dev eth0; "
	n.sh("a", management+"ip route add default via 192.0.2.1; ip route add 198.51.100.0/24 via 192.0.2.1")
	n.until("b", "ip route", "198.51.100.0/24", "!default")

	n.edit("b", func(c lab.Config) { c.Append("announce", "0.0.0.0/0") })
	n.until("a", "keiro show spt", "Refused 1 entries from b")
	n.set("a", "allow=[0.0.0.0/0, '::/0']")
	n.set("a", "redistribute=[]")
	n.until("a", "ip route show default", "via 192.0.2.1 dev eth0", "dev eth1 proto 107")
	n.until("a", "keiro why 203.0.113.1", "it takes the default route via 192.0.2.1 dev eth0 (proto boot, metric 0), which shadows keiro's")
	// The node's own packets come from the address that others can answer.
	n.until("a", "ip route get 10.255.0.2", "src 10.255.0.1")
	n.must(n.Stop(t.Context(), "a"))
	n.until("a", "ip route", "default via 192.0.2.1", "198.51.100.0/24", "!proto 107")
}

func TestSysctlsAreSetOrNamed(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c;", nil)
	const hostile = "cd /proc/sys/net; echo 0 >ipv4/ip_forward; echo 0 >ipv6/conf/all/forwarding; echo 1 >ipv4/conf/all/rp_filter; echo 1 >ipv4/conf/eth1/rp_filter; "
	n.must(n.Stop(t.Context(), "b"))
	n.sh("b", "ip link add eth0 type veth peer name far; "+hostile+"echo 1 >ipv6/conf/eth0/accept_ra")
	n.must(n.Start(t.Context(), "b"))
	n.waitRouted()
	// The management interface keeps its filter and its router advertisements.
	n.until("b", "cd /proc/sys/net; echo $(cat ipv4/conf/eth0/rp_filter ipv6/conf/eth0/accept_ra)", "1 2")

	n.must(n.Stop(t.Context(), "b"))
	n.sh("b", hostile+"mount --bind -o ro /proc/sys /proc/sys")
	n.must(n.Start(t.Context(), "b"))
	n.until("b", "keiro show status", "2 up", "net.ipv4.ip_forward is 0 and cannot be set to 1 (read-only file system)", "net.ipv4.conf.eth1.rp_filter is 1", "!linkdown")
}

func TestMultipathAndOnePrefixAtTwoNodes(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; a b; b c; c d;", nil)
	n.until("a", "ip route show 10.255.0.4", "dev eth1 weight", "dev eth2 weight")
	n.until("a", "ip -6 route show fd00:6b::4", "dev eth1 weight", "dev eth2 weight")
	for _, node := range []string{"b", "d"} {
		n.edit(node, func(c lab.Config) { c.Append("announce", "10.9.9.9/32") })
	}
	n.until("a", "keiro why 10.9.9.9", "b announces 10.9.9.9/32", "at cost 10", "The kernel agrees")
	n.edit("b", func(c lab.Config) { c["announce"] = c["announce"].([]any)[:2] })
	n.until("a", "keiro why 10.9.9.9", "The path is a > b > c > d, at cost 30", "The kernel agrees")
	_, err := n.Ping(t.Context(), "a", "10.9.9.9", lab.IPv4)
	n.must(err)
}

func TestDirectNeighboursUseTheirLink(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"spt", "compact", "zone", "demand"} {
		// One link of a ring is in no tree, and some join two zones.
		n := routed(t, "ring:7", nil, protocol)
		for _, link := range n.Plan.Links {
			n.wantPath(n.Plan.Nodes[link.A].Name, n.Plan.Nodes[link.B].Name)
			n.wantPath(n.Plan.Nodes[link.B].Name, n.Plan.Nodes[link.A].Name)
		}
	}
}
