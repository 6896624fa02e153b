package lookup

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"keiro/labs/internal/sim"
	"keiro/proto"
)

const (
	chain = "a-b b-c c-d"
	// In the diamond, the way by b is the cheaper.
	diamond = "a-b b-d a-c c-d"
)

func (n *network) allowDefault(names string) {
	n.edit(names, func(c *proto.Config) { c.Networks, c.Allow = prefixes("0.0.0.0/0"), prefixes("0.0.0.0/0") })
}

func TestTheLongestPrefixWinsAsPrefixesComeAndGo(t *testing.T) {
	eachSetup(t, chain, func(n *network) {
		n.allowDefault("a b c d")
		n.announce("b", "0.0.0.0/0")
		n.expect("a", "10.7.1.9", "a b")
		n.announce("d", "10.7.0.0/16")
		n.expect("a", "10.7.1.9", "a b c d")
		n.announce("c", "10.7.1.0/24")
		n.announce("a", "10.7.1.8/32")
		for _, c := range [][3]string{
			{"a", "10.7.1.9", "a b c"}, {"a", "10.7.2.1", "a b c d"}, {"a", "1.1.1.1", "a b"}, {"d", "200.1.1.1", "d c b"},
			// Those who hold an aggregate reach what others announce inside it.
			{"b", "10.7.2.1", "b c d"}, {"d", "10.7.1.9", "d c"}, {"d", "10.7.1.8", "d c b a"}, {"c", "10.7.1.8", "c b a"},
			{"b", n.Plan.Nodes[n.node("d")].V4.String(), "b c d"},
		} {
			n.expect(c[0], c[1], c[2])
		}
		n.announce("c", "")
		n.expect("a", "10.7.1.9", "a b c d")
		n.announce("d", "")
		n.expect("a", "10.7.1.9", "a b")
	})
}

func TestADefaultGatewayIsUsedOnlyWhereItIsAllowed(t *testing.T) {
	eachSetup(t, diamond, func(n *network) {
		n.edit("b", func(c *proto.Config) { c.Networks = prefixes("0.0.0.0/0") })
		n.allowDefault("a c d")
		n.announce("d", "0.0.0.0/0")
		n.expect("a", "8.8.8.8", "a c d")
		n.expect("b", "8.8.8.8", "")
	})
}

func TestASecondGatewayTakesOver(t *testing.T) {
	eachSetup(t, "b-a a-c c-d", func(n *network) {
		n.allowDefault("a b c d")
		n.announce("b", "0.0.0.0/0")
		n.announce("d", "0.0.0.0/0")
		n.expect("a", "8.8.8.8", "a b")
		n.announce("b", "")
		n.expect("a", "8.8.8.8", "a c d")
	})
}

func TestAGatewayReachesThousandsOfSubnets(t *testing.T) {
	eachSetup(t, chain, func(n *network) {
		var subnets strings.Builder
		for i := range 2500 {
			fmt.Fprintf(&subnets, "10.%d.%d.0/24 ", i/250, i%250)
		}
		n.allowDefault("a b c d")
		n.announce("a", "0.0.0.0/0")
		n.announce("c", subnets.String())
		for _, addr := range []string{"10.0.0.1", "10.5.7.1", "10.9.249.1"} {
			n.expect("a", addr, "a b c")
		}
	})
}

func TestAWithdrawnPrefixStopsALiveFlow(t *testing.T) {
	eachSetup(t, chain, func(n *network) {
		n.announce("d", "10.255.7.0/24")
		n.expect("a", "10.255.7.2", "a b c d")
		n.announce("d", "")
		for _, from := range []string{"a", "b", "c"} {
			if e, _ := n.Router(n.node(from)).Table.Lookup(netip.MustParseAddr("10.255.7.2")); !e.Catches() {
				n.t.Errorf("%s keeps the route %+v", from, e.Route)
			}
		}
		// A host there that goes on sending does not get its route back.
		for range 300 {
			n.try("d", netip.MustParseAddr("10.255.7.2"), n.Plan.Nodes[n.node("a")].V4)
			if e, _ := n.Router(n.node("a")).Table.Lookup(netip.MustParseAddr("10.255.7.2")); !e.Catches() {
				n.t.Fatalf("after %v, a has the route %+v", n.Now(), e.Route)
			}
		}
		n.announce("d", "10.255.7.0/24")
		n.expect("a", "10.255.7.2", "a b c d")
	})
}

func TestADenyListStopsALiveFlow(t *testing.T) {
	for _, who := range []string{"a", "b"} {
		eachSetup(t, chain, func(n *network) {
			n.announce("d", "10.255.7.0/24 10.255.8.0/24")
			n.expect("a", "10.255.7.2", "a b c d")
			n.deny(who, "10.255.7.0/24")
			n.expect("a", "10.255.7.2", "")
			n.expect("c", "10.255.7.2", "c d")
			n.expect("a", "10.255.8.2", "a b c d")
			n.deny(who, "")
			n.expect("a", "10.255.7.2", "a b c d")
		})
	}
}

func TestTrafficGoesRoundANodeThatFiltersIt(t *testing.T) {
	for name, filter := range map[string]func(*proto.Config){
		"deny":     func(c *proto.Config) { c.Deny = prefixes("10.255.7.0/24") },
		"allow":    func(c *proto.Config) { c.Allow = prefixes("10.255.0.0/24 10.255.8.0/24") },
		"networks": func(c *proto.Config) { c.Networks = prefixes("10.255.0.0/24 10.255.8.0/24") },
		"a long list": func(c *proto.Config) {
			c.Deny = prefixes("10.255.7.0/24")
			for i := range 2000 {
				c.Deny = append(c.Deny, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 9, byte(i >> 8), byte(i)}), 32))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachSetup(t, diamond, func(n *network) {
				n.announce("d", "10.255.7.0/24 10.255.8.0/24")
				n.expect("a", "10.255.7.2", "a b d")
				n.edit("b", filter)
				n.expect("a", "10.255.7.2", "a c d")
				n.expect("a", "10.255.8.2", "a b d")
				n.expect("b", "10.255.7.2", "")
			})
		})
	}
}

// The way there is open, so it must not be taken for the way back.
func TestRepliesGoRoundANodeThatFiltersTheirDestination(t *testing.T) {
	eachSetup(t, diamond, func(n *network) {
		a, d := n.Plan.Nodes[n.node("a")].V4, n.Plan.Nodes[n.node("d")].V4
		n.deny("b", a.String()+"/32")
		n.expect("a", d.String(), "a b d")
		if p := n.Ping(n.node("d"), n.node("a")); p.Fate != sim.Delivered || n.names(p.Path) != "d c a" {
			n.t.Errorf("the first reply went by %q, and ended as %q", n.names(p.Path), p.Fate)
		}
	})
}
