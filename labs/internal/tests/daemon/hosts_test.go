package daemon

import (
	"fmt"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
)

// lan gives a node the interface lan0, whose carrier goes with the node's far0.
const lan = "ip link add lan0 type veth peer name far0; ip link set lan0 up; ip link set far0 up; "

const withLAN = "interfaces=['eth*', {name: 'lan*', passive: true}]"

func TestAnAddressIsTakenForNoMoreThanItIs(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.edit("b", func(c lab.Config) { delete(c, "announce") })
	n.must(n.Stop(t.Context(), "b"))
	n.sh("b", lan+`ip addr add fd00:6b:53::53/128 dev lo preferred_lft 0; ip addr add fe80::1/64 dev eth1 nodad preferred_lft 0
		ip addr add 10.3.0.1/32 dev lo scope host; ip addr add 10.4.0.1/24 dev lan0 scope link; ip addr add 10.8.0.1 peer 10.9.0.0/24 dev lan0
		ip addr add fd00:6b:8::1 peer fd00:6b:9::2/64 dev lan0 nodad`)
	n.must(n.Start(t.Context(), "b"))
	n.set("b", withLAN)
	n.until("a", ownRoutes, "fd00:6b:8::/64", "fd00:6b:9::2 ", "!fd00:6b:9::/64")
	n.set("b", "redistribute=[connected]")
	n.until("a", ownRoutes, "fd00:6b:53::53", "10.9.0.0/24", "10.8.0.1 ", "!10.8.0.0", "!10.3.0.1", "!10.4.0.0", "!fe80::1 ")
	n.until("b", ownRoutes, "src fd00:6b::2 ", "!src fd00:6b:53::53")
}

func TestBabelNamesNoSharedAddressAsItsNextHop(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil, "babel")
	n.sh("b", "ip addr add 10.3.0.1/32 dev eth1 scope host; ip addr add 10.4.0.1/32 dev eth1 preferred_lft 0; ip addr add 10.5.0.2/24 dev eth1")
	n.until("a", "ip route get 10.255.0.2", "via 10.5.0.2 ")
}

// The host h has a as its gateway, and b is on the same link.
func TestAHostIsNotRedirectedToItsDestination(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ping")
	testenv.Program(t, "nstat")
	n := routed(t, "a b; b h;", lab.Config{"interfaces": []string{"eth*", "card"}})
	n.must(n.Stop(t.Context(), "h"))
	n.must(n.Link("a", "b").Down())
	n.must(n.Link("b", "h").Down())
	n.veth("a", "card", "h", "to-a")
	n.veth("b", "card", "h", "to-b")
	n.sh("h", `ip link add br0 up type bridge; ip link set to-a master br0 up; ip link set to-b master br0 up
		ip addr add 10.9.0.9/24 dev br0; ip route add default via 10.9.0.1`)
	n.sh("a", "ip addr add 10.9.0.1/24 dev card; ip link set card up")
	n.sh("b", "ip addr add 10.9.0.2/24 dev card; ip link set card up")
	n.until("h", "ping -nc3 -i0.05 -W1 10.255.0.2", "3 received")
	n.wantNoRedirect("a")
}

func TestWhatHasNoWayOutIsWithdrawn(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.sh("b", lan+`ip link add wan0 type veth peer name far1; ip link set wan0 up; ip link set far1 up
		ip addr add 10.5.0.1/24 dev lan0; ip addr add 10.6.0.1/24 dev wan0`)
	n.until("b", "ip route", "!linkdown")
	n.sh("b", `ip route add 10.61.0.0/16 nexthop via 10.6.0.2 nexthop via 10.6.0.3; ip route add fd00:6b:61::/48 nexthop via fe80::2 dev wan0 nexthop via fe80::3 dev wan0
		ip nexthop add id 5 via 10.6.0.2 dev wan0; ip route add 10.62.0.0/16 nhid 5; ip route add 10.63.0.0/16 via 10.6.0.2`)
	n.set("b", withLAN)
	n.set("b", "redistribute=[static]")
	n.until("a", ownRoutes, "10.5.0.0", "10.61.0.0", "fd00:6b:61::", "10.62.0.0", "10.63.0.0")
	n.sh("b", "for i in lan0 wan0; do ip link set $i mode dormant; ip link set $i state dormant; done")
	n.until("a", ownRoutes, "!10.5.0.0", "!10.61.0.0", "!fd00:6b:61::", "!10.62.0.0")
	n.sh("b", "for i in lan0 wan0; do ip link set $i state up; done")
	n.until("a", ownRoutes, "10.5.0.0", "10.61.0.0", "fd00:6b:61::", "10.62.0.0")
	n.sh("b", "ip link set lan0 state testing")
	n.until("a", ownRoutes, "!10.5.0.0")
	n.sh("b", "ip link set lan0 state up; ip nexthop del id 5")
	n.until("a", ownRoutes, "!10.62.0.0", "10.61.0.0")
	n.sh("b", "ip route replace 10.63.0.0/16 via 10.6.0.2 proto dhcp")
	n.until("a", ownRoutes, "!10.63.0.0", "10.61.0.0")

	// The dead routes must not swallow what another node can deliver.
	n.edit("a", func(c lab.Config) { c.Append("announce", "10.5.0.0/24", "10.61.0.0/16") })
	n.sh("b", "ip link set far0 down; ip link set far1 down")
	n.until("b", "keiro show routes | tail -1", "!10.5.0.0", "!10.61.0.0", "!fd00:6b:61::")
	n.until("b", "keiro show interfaces", "lan0 is passive: the interface has no carrier")
	n.until("b", "ip route get 10.5.0.9; ip route get 10.61.0.9", "!lan0", "!wan0", "eth1")
}

func TestAnExpiredRouteIsWithdrawnBeforeTheKernelRemovesIt(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	const route = "fd00:6b:61::/48 via fe80::2 dev lan0"
	n.sh("b", lan+"echo 600 >/proc/sys/net/ipv6/route/gc_interval; ip route add "+route+" expires 600")
	n.set("b", "redistribute=[static]")
	n.until("a", ownRoutes, "fd00:6b:61::")
	n.sh("b", "ip route replace "+route+" expires 1")
	n.until("a", ownRoutes, "!fd00:6b:61::")
}

func TestARedistributeEntryHasListsOfItsOwn(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.edit("a", func(c lab.Config) { c.Append("announce", "10.8.1.0/24") })
	n.sh("b", "for p in 10.7.0.0/24 10.8.0.0/24 10.200.0.0/24; do ip route add blackhole $p proto bird; done")
	n.set("b", "redistribute=[{from: bird, allow: [10.0.0.0/9], deny: [10.8.0.0/16]}]")
	n.until("a", ownRoutes, "10.7.0.0", "!10.8.0.0", "!10.200.0.0")
	n.until("b", ownRoutes, "10.8.1.0")
}

func TestSysctlsHoldOnAHostThatChanges(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "sysctl")
	n := routed(t, "a b;", nil, "compact")
	for _, setting := range []struct{ name, wrong, right string }{
		{"net.ipv4.ip_forward", "0", "1"},
		{"net.ipv6.conf.all.forwarding", "0", "1"},
		{"net.ipv4.conf.all.rp_filter", "1", "0"},
		{"net.ipv4.conf.eth1.rp_filter", "2", "0"},
		{"net.ipv4.conf.keiro0.rp_filter", "2", "0"},
	} {
		n.sh("a", "sysctl -qw "+setting.name+"="+setting.wrong)
		n.until("a", "sysctl "+setting.name+"; keiro show events", "= "+setting.right, "something set "+setting.name+" to "+setting.wrong)
	}
	// A late interface goes on taking advertisements, also after a restart.
	n.must(n.Restart(t.Context(), "a"))
	n.sh("a", lan)
	n.until("a", "sysctl net.ipv6.conf.lan0.accept_ra net.ipv6.conf.eth1.accept_ra", "lan0.accept_ra = 2", "eth1.accept_ra = 1")

	n.sh("a", "ip addr add 10.9.0.1/24 dev eth1")
	n.until("a", "sysctl net.ipv4.conf.all.send_redirects net.ipv4.conf.eth1.send_redirects", "!= 1")
	// Below 1280 the kernel forgets the interface's IPv6 settings.
	n.sh("a", "ip link set eth1 mtu 1000; ip link set eth1 mtu 1500")
	n.until("a", "sysctl net.ipv6.conf.eth1.ignore_routes_with_linkdown", "= 1")
}

func TestBadLinksAreNamed(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "nft")
	for protocol, port := range map[string]string{"spt": "6470", "babel": "6696"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			n := routed(t, "a b;", nil, protocol)
			n.sh("a", "ip link set eth1 mtu 1400")
			n.until("a", "keiro show status", "the MTU of eth1 is 1400 here and")
			n.until("b", "keiro show interfaces", "and 1400 at ")
			n.sh("b", "ip link set eth1 mtu 1400")
			n.until("a", "keiro show status", "!MTU")

			rule := "nft 'add table ip6 t; add chain ip6 t c { type filter hook output priority 0; }; add rule ip6 t c udp dport " + port
			n.sh("a", rule+" drop'")
			n.until("a", "keiro show events", "control datagrams cannot be sent on eth1", "firewall let UDP port "+port)
			if s := n.status("a"); s.DatagramsUnsent == 0 || len(s.Problems) != 1 || s.HeapBytes == 0 {
				t.Errorf("the status is\n%s", s.Text())
			}
			n.sh("b", rule+" meta priority 0:7 counter'")
			n.until("b", "nft list ruleset", "!packets 0 ")
		})
	}
}

func TestInterfacesConfigAndSomeRoutesAreShown(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", lab.Config{"keys": []any{map[string]any{"id": 1, "secret": "hunter2hunter2hunter2"}}})
	n.sh("a", lan+"ip addr add 10.5.0.1/24 dev lan0")
	n.set("a", "interfaces=[{name: eth1, cost: 7}, {name: lan0, passive: true}, wg0]")
	n.until("a", "keiro show interfaces | tr -s ' '", "eth1 active 7 ", " b fe80::", "lan0 passive - 1500 - 10.5.0.1/24", "far0 unused", "wg0 is waiting")
	n.until("a", "keiro show config; keiro show config --json", "name: a", "cost: 7", `"table": 254`, "(secret)", "!hunter2")

	n.edit("b", func(c lab.Config) {
		c.Append("announce", "10.7.0.0/16", "10.7.1.0/24", "10.7.1.8/30", "10.7.2.0/24")
		// More than one turn of the loop describes.
		for i := range 2500 {
			c.Append("announce", fmt.Sprintf("fd00:6b:%x::/64", i+1))
		}
	})
	n.until("a", "keiro show routes | grep -c installed", "2506")
	n.until("a", "keiro show routes 10.7.1.0/25", "10.7.1.0/24", "10.7.1.8/30", "!10.7.0.0/16", "!10.7.2.0", "!announces")
	n.until("a", "keiro show routes 10.7.9.9", "10.7.0.0/16", "!10.7.1.0")
	n.until("a", "keiro show routes 10.8.0.0/16", "No route")
}
