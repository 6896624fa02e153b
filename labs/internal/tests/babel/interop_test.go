package babel_test

import (
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"keiro/labs/internal/lab"
)

func TestEachImplementationRoutesThroughKeiroAndBack(t *testing.T) {
	t.Parallel()
	m := mix(t, "babeld1 keiro1; keiro1 bird1; bird1 keiro2; keiro2 frr1; frr1 keiro3;", nil).startAll()
	m.routed()
	for _, family := range lab.Families {
		path, err := m.Trace(t.Context(), "babeld1", "keiro3", family)
		if m.must(err); len(path) != 6 {
			t.Errorf("the %v path is %v", family, path)
		}
	}
	m.until("keiro1", "keiro why 10.255.0.1; keiro why 10.255.0.6", "via fe80:", "via 172.16.1.2", "It is selected", "!disagrees")
	m.until("keiro2", "keiro show neighbors; keiro show babel", " up ", "fd00:6b::1/128", "!down")
	// FRR's first update has no router-id yet, so only the others are held to this.
	if s := m.status("keiro1"); s.DatagramsMalformed != 0 {
		t.Errorf("%+v", s)
	}
	if s := m.status("keiro2"); s.Neighbors != 2 || s.Routes["babel"] != 10 || s.MessagesReceived["babel"] == 0 {
		t.Errorf("%+v", s)
	}
}

func TestTheKernelTakesTheBackupWithoutTheDaemon(t *testing.T) {
	t.Parallel()
	m := mix(t, "keiro1 babeld1; babeld1 keiro2; keiro1 bird1; bird1 keiro2;", lab.Config{"protocols": map[string]any{"babel": map[string]any{"hello_interval": "4s"}}})
	m.startAll().routed()
	// One next hop is IPv4, and the other IPv6.
	m.until("keiro1", "ip route show 10.255.0.3", "via inet6 fe80:", "via 172.16.2.2")
	m.until("keiro1", "ip -6 route show fd00:6b::3", "eth1", "eth2")
	for _, family := range lab.Families {
		var cut lab.Link
		loss, err := m.Across(t.Context(), "keiro1", "keiro2", family, func(path lab.Path) error {
			m.signal("keiro1", unix.SIGSTOP)
			// BIRD may answer from its address on the link, which the lab has no name for.
			if cut = m.Link("bird1", "keiro1"); path.Names()[1] == "babeld1" {
				cut = m.Link("babeld1", "keiro1")
			}
			return cut.Down()
		})
		m.must(err)
		if t.Logf("%v: %v", family, loss); loss.Lost > 200 {
			t.Errorf("%v: %v", family, loss)
		}
		m.signal("keiro1", unix.SIGCONT)
		m.must(cut.Up())
		m.until("keiro1", "ip route show 10.255.0.3; ip -6 route show fd00:6b::3 | grep -c eth", "via inet6 fe80:", "via 172.16.2.2", "\n2\n", "!linkdown")
	}
}

func TestRedistributionFiltersAndTheDefaultRouteGuard(t *testing.T) {
	t.Parallel()
	m := mix(t, "keiro1 babeld1; babeld1 keiro2;", lab.Config{"networks": nil, "redistribute": "static"})
	m.extra["babeld1"] = "redistribute proto 4 allow"
	m.sh("babeld1", "for p in default 10.8.0.0/24 10.9.0.0/24; do ip route add $p dev lo proto static; done")
	m.sh("keiro1", "ip route add blackhole 10.7.0.0/16 proto static; ip -6 route add default dev lo proto static")
	m.set("keiro2", "deny=10.9.0.0/16")
	m.startAll().routed()
	m.until("keiro1", "ip route", "10.8.0.0/24", "10.9.0.0/24", "!default")
	m.until("keiro2", "ip route; ip -6 route", "10.7.0.0/16", "10.8.0.0/24", "!10.9.0.0/24", "!default")
	m.set("keiro2", "deny=10.8.0.0/16", `allow=[0.0.0.0/0, "::/0"]`)
	m.until("keiro2", "ip route", "default", "10.9.0.0/24", "!10.8.0.0/24")
	m.until("keiro2", "ip -6 route", "!default")
	m.sh("keiro1", "ip route del 10.7.0.0/16")
	m.until("keiro2", "ip route", "!10.7.0.0/16")
}

func TestANeighbourDropsRoutesThroughAnAddressThatIsGone(t *testing.T) {
	t.Parallel()
	// Left alone, they would last for 35 minutes.
	m := mix(t, "bird1 keiro1;", lab.Config{"protocols": map[string]any{"babel": map[string]any{"update_interval": "10m"}}})
	m.startAll().until("bird1", "ip route show 10.255.0.2", "via 172.16.0.2")
	m.sh("keiro1", "ip -4 address flush dev eth1")
	m.until("bird1", "ip route show 10.255.0.2; ip -6 route show fd00:6b::2", "!via 172.16.0.2", "via fe80:")
}

func TestBabelCanBeAddedAndRemovedByAReload(t *testing.T) {
	t.Parallel()
	m := mix(t, "keiro1 keiro2;", lab.Config{"protocols": map[string]any{"spt": nil}}).startAll()
	for _, protocol := range []string{"babel", "spt", "babel"} {
		for _, node := range []string{"keiro1", "keiro2"} {
			m.set(node, "protocols={"+protocol+": {}}")
		}
		m.until("keiro1", "keiro show routes | grep 10.255.0.2", protocol, "installed")
		m.routed()
		sockets := m.sh("keiro1", "cat /proc/net/udp6 /proc/net/igmp6")
		if open := slices.ContainsFunc([]string{":1A28 ", "00010006 "}, contained(sockets)); open != (protocol == "babel") {
			t.Errorf("under %s:\n%s", protocol, sockets)
		}
	}
}
