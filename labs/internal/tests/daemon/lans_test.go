package daemon

import (
	"fmt"
	"testing"

	"keiro/internal/testenv"
)

// sharedLAN is the chain a, b, c, where b and c each have the port lan0 on the LAN
// of the host h. b is the nearer way to it, and to the range 10.61.0.0/16 behind h.
func sharedLAN(t *testing.T, protocol string) network {
	testenv.Program(t, "ping")
	n := routed(t, "a b; b c; c h;", map[string]any{"networks": []string{"10.0.0.0/8", "fd00::/16"}}, protocol)
	n.must(n.Stop(t.Context(), "h"))
	n.must(n.Link("c", "h").Down())
	n.sh("h", `ip link add br0 up type bridge; ip addr add 10.9.0.9/24 dev br0; ip addr add 10.9.0.200/24 dev br0; ip addr add fd00:9::9/64 dev br0 nodad
		ip addr add 10.61.0.1/32 dev lo; ip addr add fd00:61::1/128 dev lo`)
	for i, node := range []string{"b", "c"} {
		n.veth(node, "lan0", "h", "to-"+node)
		n.sh("h", "ip link set to-"+node+" master br0 up")
		n.sh(node, fmt.Sprintf(`ip link set lan0 up; ip addr add 10.9.0.%d/24 dev lan0; ip addr add fd00:9::%[1]d/64 dev lan0 nodad
			ip route add 10.61.0.0/16 via 10.9.0.9; ip route add fd00:61::/32 via fd00:9::9`, 2+i))
		n.set(node, withLAN)
		n.set(node, "redistribute=[static]")
	}
	n.sh("h", "ip route add default via 10.9.0.3; ip route add default via fd00:9::3")
	return n
}

func (n network) reaches(node string, addrs ...string) {
	n.t.Helper()
	for _, addr := range addrs {
		n.until(node, "ping -nc1 -W0.3 "+addr)
	}
}

func TestADeadLANPortSwallowsNothing(t *testing.T) {
	t.Parallel()
	for _, protocol := range everyProtocol {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			n := sharedLAN(t, protocol)
			reach := func() {
				t.Helper()
				for _, node := range []string{"a", "b"} {
					n.reaches(node, "10.9.0.9", "10.9.0.200", "fd00:9::9", "10.61.0.1", "fd00:61::1")
				}
			}
			reach()
			// The port has its carrier, but the switch lets nothing pass until it has logged in.
			n.sh("h", "ip link set to-b type bridge_slave state 0")
			n.sh("b", "ip link set lan0 mode dormant; ip link set lan0 state dormant")
			reach()
			n.until("b", "keiro why 10.9.0.9", "The kernel agrees")
			n.sh("b", "ip route del fd00:61::/32 metric 1024; ip route add fd00:61::/32 via fe80::9 dev lan0")
			reach()
			n.must(n.Restart(t.Context(), "b"))
			reach()

			n.sh("h", "ip link set to-b type bridge_slave state 3")
			n.sh("b", "ip link set lan0 state up; ip route replace fd00:61::/32 via fd00:9::9")
			n.until("b", ownRoutes, "!/25", "!/17", "!/33")
			reach()

			n.sh("b", "ip link add br0 up type bridge; ip link set lan0 master br0; ip neighbor flush dev lan0")
			reach()
			n.sh("b", "ip link del br0")
			n.until("b", ownRoutes, "!/25")

			n.sh("h", "ip link set to-b down")
			reach()
		})
	}
}

func TestADormantPortThatCannotBeGoneRoundIsNamed(t *testing.T) {
	t.Parallel()
	n := sharedLAN(t, "spt")
	for _, node := range []string{"b", "c"} {
		n.sh(node, "ip route add 10.62.0.1/32 via 10.9.0.9")
	}
	n.sh("b", "ip link set lan0 mode dormant; ip link set lan0 state dormant")
	n.until("b", "keiro show status", "the kernel still takes the route to 10.62.0.1/32 out of lan0")
	n.until("b", "keiro doctor || true", "problem  routes: the boot route to 10.62.0.1/32 leads out of lan0, which is dormant", "!10.9.0.0", "!10.61.0.0")
	n.sh("b", "ip route del 10.62.0.1/32 metric 0; ip route add 10.62.0.1/32 via 10.9.0.9 metric 2109")
	n.until("b", "keiro show status; keiro doctor; ip route get 10.62.0.1", "!still takes", "!dormant", "dev eth2")
}
