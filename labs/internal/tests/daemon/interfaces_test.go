package daemon

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"keiro/internal/control"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
)

func (n network) descriptors(node string) int {
	pid, err := n.Pid(node)
	n.must(err)
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
	n.must(err)
	return len(open)
}

func TestInterfacesAreFollowedAsTheyComeAndGo(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", lab.Config{"interfaces": []string{"eth[1-9]*"}})
	descriptors := n.descriptors("a")
	for range 3 {
		n.sh("a", "ip link del eth1")
		n.until("a", "keiro show neighbors", "no such interface yet", "! up ")
		// As in containerlab: it arrives under another name.
		n.veth("a", "tmp0", "b", "eth1")
		n.sh("b", "ip link set eth1 up")
		n.sh("a", "ip link set tmp0 name eth1; ip link set eth1 up")
		n.waitRouted()
	}
	n.sh("a", "ip link set eth1 down; ip link set eth1 name eth5; ip link set eth5 up")
	n.until("a", "keiro show routes", "b on eth5")
	n.waitRouted()
	testenv.Eventually(t, "no descriptor is left over", func() error {
		if now := n.descriptors("a"); now > descriptors {
			return fmt.Errorf("%d are open, not %d", now, descriptors)
		}
		return nil
	})
}

func TestLinkLocalAddressesThatAreMissingTentativeOrAlike(t *testing.T) {
	t.Parallel()
	// An address that is gone cannot say goodbye, so its session has to time out.
	n := routed(t, "a b; a c;", lab.Config{"liveness": map[string]any{"interval": "200ms", "misses": 10}})
	n.sh("a", "ip -6 addr flush dev eth1")
	n.until("a", "keiro show neighbors", "eth1 is waiting: it has no IPv6 link-local address")
	n.sh("a", "cd /proc/sys/net/ipv6/conf/eth1; echo 1 >accept_dad; echo 1000 >dad_transmits; ip addr add fe80::1/64 dev eth1")
	n.until("a", "keiro show neighbors", "eth1 is waiting: its link-local address fe80::1 is still tentative")

	n.sh("a", "for i in eth1 eth2; do ip -6 addr flush dev $i; ip addr add fe80::1/64 dev $i nodad; done")
	for _, node := range []string{"b", "c"} {
		n.sh(node, "ip -6 addr flush dev eth1; ip addr add fe80::2/64 dev eth1 nodad")
	}
	n.until("a", "ip route show proto 107", "10.255.0.2 via inet6 fe80::2 dev eth1", "10.255.0.3 via inet6 fe80::2 dev eth2")
	n.until("b", "ip route show proto 107", "10.255.0.3 via inet6 fe80::1")
	n.wantPath("b", "a", "c")
}

func TestFiveHundredInterfaces(t *testing.T) {
	n := routed(t, strings.Repeat("a b;", 500), lab.Config{"liveness": map[string]any{"interval": "2s", "misses": 100}})
	for _, node := range []string{"a", "b"} {
		n.waitStatus(node, "has every neighbour", func(s control.Status) bool { return s.Neighbors == 500 && s.KernelErrors == 0 })
	}
	n.waitRouted()
}

func TestAStallIsNotTakenForADeadLink(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.set("a", "liveness={interval: 200ms, misses: 8}")
	// b's keepalives wait in a's socket for longer than a's liveness time.
	n.frozen([]string{"a"}, func() { time.Sleep(2 * time.Second) })
	n.waitRouted()
	n.wantNoNeighbourLost("a", "b")
}

func TestALossyLinkCarriesALargeTable(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.must(n.Link("a", "b").SetLoss(0.2))
	n.edit("a", func(c lab.Config) {
		for i := range 5000 {
			c.Append("announce", fmt.Sprintf("fd00:6b:%x::/64", i+1))
		}
	})
	n.until("b", "ip -6 route show proto 107 | wc -l", "5001")
	n.wantNoNeighbourLost("a", "b")
}

func TestStaticNeighboursNeedNoMulticast(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "nft")
	n := routed(t, "a b;", nil)
	for node, address := range map[string]string{"a": "fe80::a", "b": "fe80::b"} {
		n.sh(node, "nft 'add table ip6 t; add chain ip6 t c { type filter hook output priority 0; }; add rule ip6 t c ip6 daddr ff02::1 drop'")
		n.must(n.Stop(t.Context(), node))
		n.sh(node, "ip link set eth1 multicast off; ip -6 addr flush dev eth1; ip addr add "+address+"/64 dev eth1 nodad")
	}
	n.must(n.Start(t.Context(), "a"))
	n.must(n.Start(t.Context(), "b"))
	n.until("a", "keiro show neighbors", "it has no multicast", "!fe80::b")
	n.set("a", "interfaces=[{name: eth1, neighbors: ['fe80::b']}]")
	n.waitRouted()
}

func TestAPassiveInterfaceIsAnnouncedAndSilent(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c;", nil)
	n.sh("b", "ip addr add 10.5.0.1/24 dev eth2")
	n.set("b", "interfaces=[{name: eth2, passive: true}, eth1]")
	n.until("a", "ip route", "10.5.0.0/24", "!10.255.0.3")
	n.until("c", "keiro show status", "0 up")
	n.must(n.Link("c", "b").Down())
	n.until("a", "ip route", "!10.5.0.0/24")
}

func TestAutomaticCostSteersAroundAQueue(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "tc")
	n := routed(t, "a b; a c 200; c b 200;", lab.Config{"liveness": map[string]any{"interval": "50ms", "misses": 1000}})
	n.set("a", "interfaces=[{name: eth1, cost: auto}, {name: eth2, cost: 200}]")
	n.wantPath("a", "b")
	stream, err := n.Stream(t.Context(), "b", "a", lab.IPv4)
	n.must(err)
	defer stream.Stop()
	// The way back becomes slower than b's own stream, so its queue grows. It
	// must not overflow, or the samples would be lost with the stream.
	n.sh("b", "tc qdisc add dev eth1 root tbf rate 200kbit burst 2k limit 10m")
	n.until("a", "ip route get 10.255.0.2", "dev eth2")
	n.sh("b", "tc qdisc del dev eth1 root")
	n.wantPath("a", "b")
}
