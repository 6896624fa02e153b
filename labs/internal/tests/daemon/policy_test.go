package daemon

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
)

func TestAChosenTable(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.set("a", "table=1000")
	n.until("a", "ip route show table all proto 107", "10.255.0.2 via inet6", "table 1000")
	n.until("a", ownRoutes, "!metric")
	n.until("a", "keiro why 10.255.0.2", `needs a rule such as "ip rule add lookup 1000"`)
	n.sh("a", "ip rule add lookup 1000; ip -6 rule add lookup 1000")
	n.waitRouted()
	n.until("a", "keiro why 10.255.0.2; keiro why fd00:6b::2", "agrees", "!disagrees")
}

func TestPrefixListsApplyAndLift(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b; b c;", nil)
	n.edit("c", func(c lab.Config) { c.Append("announce", "10.7.1.0/24", "10.8.1.0/24") })
	n.until("a", ownRoutes, "10.7.1.0", "10.8.1.0")
	n.set("b", "deny=[10.7.0.0/16]")
	n.until("a", ownRoutes, "!10.7.1.0", "10.8.1.0")
	n.until("b", "keiro why 10.7.1.1", "would be refused")
	n.set("b", "deny=[]")
	n.set("b", "allow=[10.7.0.0/16]")
	n.until("a", ownRoutes, "10.7.1.0", "!10.8.1.0", "!10.255.0.3")
	n.wantNoNeighbourLost("a", "b", "c")
}

func TestKernelRoutesAreAnnouncedWhileTheyLast(t *testing.T) {
	t.Parallel()
	n := routed(t, "a b;", nil)
	n.sh("b", "ip link add lan0 type veth peer name eth0; ip link set lan0 up; ip link set eth0 up; ip addr add 10.5.0.1/24 dev lan0; ip addr add 10.6.0.1/24 dev eth0")
	n.set("b", "redistribute=[static, {from: connected, interfaces: 'lan*'}]")
	n.sh("b", "ip route add 10.7.0.0/16 via 10.5.0.2; ip route add blackhole fd00:6b:7::/48; ip route add 10.8.0.0/16 dev lan0 proto dhcp")
	n.until("a", ownRoutes, "10.5.0.0/24", "10.7.0.0/16", "fd00:6b:7::/48", "!10.6.0.0", "!10.8.0.0")
	// The kernel removes these two without an event.
	n.sh("b", "ip link set lan0 down")
	n.until("a", ownRoutes, "!10.5.0.0", "!10.7.0.0", "fd00:6b:7::/48")
}

func (n network) bird(node, config string) {
	n.t.Helper()
	files, err := n.Files(node)
	n.must(err)
	n.must(os.WriteFile(filepath.Join(files.Dir, "bird.conf"), []byte("log stderr all;\nprotocol device {}\n"+config), 0o600))
	_, err = n.Spawn(node, "bird", testenv.Program(n.t, "bird"), "-f", "-c", "bird.conf", "-s", "bird.ctl")
	n.must(err)
}

func TestABorderNodeJoinsKeiroToBIRD(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ping")
	n := routed(t, "inner border; border outer;", nil)
	n.must(n.Stop(t.Context(), "outer"))
	n.set("border", "interfaces=[eth1]")
	n.set("border", "redistribute=[bird]")
	n.sh("border", "ip addr add 192.0.2.1/30 dev eth2")
	n.sh("outer", "ip addr add 192.0.2.2/30 dev eth1")
	for node, id := range map[string]string{"border": "1", "outer": "2"} {
		n.bird(node, `router id 192.0.2.`+id+`;
protocol direct { ipv4; interface "lo"; }
protocol kernel { learn; scan time 1; ipv4 { import all; export where source = RTS_OSPF_EXT2; }; }
protocol ospf v2 { ipv4 { import all; export all; }; area 0 { interface 192.0.2.0/30 { type ptp; hello 1; dead 40; retransmit 2; }; }; }
`)
	}
	n.until("inner", "keiro why 10.255.0.3", "border announces 10.255.0.3/32")
	n.until("outer", "ip route show proto bird", "10.255.0.1 via 192.0.2.1")
	n.until("inner", "ping -c1 -W1 10.255.0.3", "ttl=63")
}

// b1 and b2 pass routes both ways between keiro and OSPF, which runs on their second
// link. Each learns inner's prefix from the other too, and must keep that out of keiro.
func TestTwoBordersKeepNoPrefixAliveBetweenThem(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ping")
	n := routed(t, "inner b1; inner b2; b1 b2 15;", nil)
	n.sh("inner", "ip addr add 10.8.0.1/32 dev lo")
	n.edit("inner", func(c lab.Config) { c.Append("announce", "10.8.0.1/32") })
	n.veth("b1", "out", "b2", "out")
	borders := []string{"b1", "b2"}
	for i, border := range borders {
		n.sh(border, fmt.Sprintf("ip addr add 192.0.2.%d/24 dev out; ip link set out up", 1+i))
		n.set(border, "redistribute=[{from: bird, deny: [10.8.0.0/16]}]")
		n.bird(border, fmt.Sprintf(`router id 192.0.2.%d;
protocol static { ipv4; route 10.9.%[1]d.0/24 blackhole; }
protocol kernel { learn; scan time 1; ipv4 { import where net ~ [10.8.0.0/16+]; export where source = RTS_OSPF_EXT2; }; }
protocol ospf v2 { ipv4 { import all; export all; }; area 0 { interface "out" { type ptp; hello 1; dead 40; retransmit 2; }; }; }
`, 1+i))
	}
	n.until("inner", ownRoutes, "10.9.1.0/24", "10.9.2.0/24")
	testenv.Eventually(t, "a border has inner's prefix back from OSPF", func() error {
		if routes := n.sh("b1", "ip route show proto bird") + n.sh("b2", "ip route show proto bird"); !strings.Contains(routes, "10.8.0.1") {
			return errors.New(routes)
		}
		return nil
	})
	for i, border := range borders {
		n.until(border, fmt.Sprintf("ping -nc1 -W1 -I 10.255.0.%d 10.8.0.1", 2+i))
	}
	n.set("inner", "announce=[10.255.0.1]")
	for _, node := range []string{"inner", "b1", "b2"} {
		n.until(node, "ip route", "!10.8.0.1")
	}
}
