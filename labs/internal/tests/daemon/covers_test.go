package daemon

import (
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
)

func TestAnUnusedPartOfARangeEndsAtItsNode(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	const get = "ip route get 10.1.9.9 2>&1 || true; ip route get fd00:6b:1:1::9 2>&1 || true"
	n.edit("a", func(c lab.Config) { c.Append("announce", "10.1.0.0/16", "fd00:6b:1:1::/64") })
	n.until("a", ownRoutes, "!unreachable")
	n.edit("b", func(c lab.Config) { c.Append("announce", "10.0.0.0/9", "fd00:6b:1::/48") })
	n.until("a", ownRoutes, "10.0.0.0/9", "unreachable 10.1.0.0/16", "unreachable fd00:6b:1:1::/64")
	n.until("a", get, "!eth1")

	// A route of the host's own that leads there is left to do so.
	n.sh("a", lan+"ip route add 10.0.0.0/12 dev lan0")
	n.until("a", get, "dev lan0")
	n.sh("a", "ip link del lan0")
	n.until("a", ownRoutes, "unreachable 10.1.0.0/16")

	// So is a connected route, whatever its metric. A subnet without one is a range.
	n.sh("a", lan+"ip addr add 10.2.0.1/24 dev lan0 noprefixroute; ip link add wifi type veth peer name far1; ip link set wifi up; ip link set far1 up; ip addr add 10.3.0.1/24 dev wifi metric 3003")
	n.set("a", withLAN)
	n.edit("b", func(c lab.Config) { c.Append("announce", "10.3.0.0/24") })
	n.until("a", "keiro show routes", "not used, as it is a subnet of this node's own")
	n.until("a", "ip route get 10.3.0.9; "+ownRoutes, "dev wifi", "unreachable 10.2.0.0/24")
	n.sh("a", "ip link set wifi down")
	n.until("a", "ip route get 10.3.0.9", "dev eth1")
	n.must(n.Stop(t.Context(), "b"))
	n.until("a", ownRoutes, "!unreachable")
}

// b is the way to everything, and a has a range of which it uses nothing.
func TestAPacketForAnUnusedAddressIsRefusedOnceAndNotRedirected(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ping")
	testenv.Program(t, "nstat")
	all := []string{"0.0.0.0/0", "::/0"}
	for _, protocol := range everyProtocol {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			n := routed(t, "a b;", lab.Config{"networks": all, "allow": all}, protocol)
			n.edit("a", func(c lab.Config) { c.Append("announce", "10.1.0.0/16", "fd00:1::/32") })
			n.edit("b", func(c lab.Config) { c.Append("announce", all[0], all[1]) })
			n.sh("b", "ip route add local 198.51.100.0/24 dev lo; ip route add local 2001:db8::/64 dev lo")
			n.until("a", "ping -nc1 -W1 198.51.100.1; ping -nc1 -W1 2001:db8::1")
			n.until("b", "ping -nc1 -W1 10.1.9.9 || true", "From 10.255.0.1 ", "Unreachable")
			n.until("b", "ping -nc1 -W1 fd00:1:9::9 || true", "From fd00:6b::1 ", "unreachable")
			n.wantNoRedirect("a")
		})
	}
}

func TestATableOfItsOwnHidesNoSubnet(t *testing.T) {
	t.Parallel()
	for _, protocol := range everyProtocol {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			n := routed(t, "a b;", nil, protocol)
			n.edit("b", func(c lab.Config) { c.Append("announce", "10.255.128.0/17", "fd00:6b::8000/113") })
			n.sh("a", "ip rule add lookup 100; ip -6 rule add lookup 100")
			n.set("a", "table=100")
			n.set("a", "redistribute=[static]")
			n.sh("a", lan+"ip addr add 10.255.130.1/24 dev lan0; ip addr add fd00:6b::8101/120 dev lan0; ip route add 10.255.131.0/24 via 10.255.130.2")
			n.until("a", "ip route get 10.255.200.1", "table 100")
			n.until("a", "for a in 10.255.130.9 10.255.131.9 fd00:6b::8109; do ip route get $a; done | grep -c lan0", "3")
			n.until("a", "keiro why 10.255.130.9", "The kernel agrees")
			n.waitRouted()
		})
	}
}

// vxlan joins two nodes by the interface tun0, between addresses that they have.
func (n network) vxlan(a, addrA, b, addrB string) {
	for node, ends := range map[string]string{a: addrA + " remote " + addrB, b: addrB + " remote " + addrA} {
		n.sh(node, "ip link add tun0 type vxlan id 7 local "+ends+" dstport 4789; ip link set tun0 up")
		n.set(node, "interfaces=['eth[1-9]*', tun0]")
	}
	n.until(a, "keiro show neighbors | grep tun0", " up ")
}

// staysOutOfTheTunnel fails if pings are lost, or go by way of tun0.
func (n network) staysOutOfTheTunnel(from, addr string) {
	n.t.Helper()
	testenv.Program(n.t, "ping")
	n.until(from, "ping -c1 -W1 "+addr, "1 received")
	count := "nft 'add table ip t; add chain ip t c { type filter hook postrouting priority 0; }; add rule ip t c oifname tun0 ip daddr " + addr + " counter'; "
	if out := n.sh(from, count+"ping -qc20 -i0.02 "+addr+"; nft list table ip t"); !strings.Contains(out, "20 received") || !strings.Contains(out, "packets 0 ") {
		n.t.Errorf("%s", out)
	}
}

func testATunnelThatKeiroCarries(t *testing.T, protocol string) {
	n := routed(t, "a b; b c;", nil, protocol)
	// A management route that leads nowhere must not be taken for the underlay.
	n.sh("a", lan+"ip route add default dev lan0")
	n.vxlan("a", "10.255.0.1", "c", "10.255.0.3")
	n.staysOutOfTheTunnel("a", "10.255.0.3")
	n.must(n.Restart(t.Context(), "a"))
	n.until("a", "keiro show neighbors | grep tun0", map[bool]string{true: "32768", false: "16777214"}[protocol == "babel"])
	n.staysOutOfTheTunnel("a", "10.255.0.3")
	n.wantPath("a", "b", "c")
	n.wantNoNeighbourLost("a", "b", "c")
}

func testATunnelWhoseEndIsLearnedOverIt(t *testing.T, protocol string) {
	n := routed(t, "a b;", nil, protocol)
	n.veth("a", "wan0", "b", "wan0")
	for node, own := range map[string][2]string{"a": {"1", "2"}, "b": {"2", "1"}} {
		n.sh(node, "ip link set wan0 up; ip addr add 192.0.2."+own[0]+"/24 dev wan0; ip addr add 10.255.20"+own[0]+".1/32 dev wan0; ip route add 10.255.192.0/18 via 192.0.2."+own[1])
	}
	n.must(n.Link("a", "b").Down())
	n.vxlan("a", "10.255.201.1", "b", "10.255.202.1")
	n.waitRouted()
	lost := n.status("a").NeighborsLost
	n.edit("b", func(c lab.Config) { c.Append("announce", "10.255.202.0/24") })
	n.sh("b", "ip addr add 10.255.202.7/32 dev lo")
	if protocol == "spt" || protocol == "babel" {
		n.until("a", "ip route get 10.255.202.7", "tun0")
		n.until("a", "keiro why 10.255.202.1", "far end of the tunnel tun0")
	}
	n.staysOutOfTheTunnel("a", "10.255.202.1")
	n.waitRouted()
	if now := n.status("a").NeighborsLost; now != lost {
		t.Errorf("%d sessions were lost", now-lost)
	}
}

func TestATunnelIsNeverTheWayToItsOwnEnd(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "nft")
	for _, protocol := range everyProtocol {
		t.Run(protocol+"/carried", func(t *testing.T) { t.Parallel(); testATunnelThatKeiroCarries(t, protocol) })
		t.Run(protocol+"/learned", func(t *testing.T) { t.Parallel(); testATunnelWhoseEndIsLearnedOverIt(t, protocol) })
	}
}
