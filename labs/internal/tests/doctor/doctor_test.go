package doctor_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

type finding struct{ Check, Severity, What, Cost, Fix string }

// examine runs the doctor on b after a prefix such as "unshare -m", and holds it
// to its exit status.
func examine(t *testing.T, l *lab.Lab, prefix string) []finding {
	t.Helper()
	output, err := l.Output(t.Context(), "b", "sh", "-c", prefix+" keiro doctor --json")
	var report struct {
		OK       bool
		Findings []finding
	}
	if json.Unmarshal([]byte(output), &report) != nil || report.OK != (err == nil) {
		t.Fatalf("%v: %s", err, output)
	}
	return report.Findings
}

func sh(t *testing.T, l *lab.Lab, script string) string {
	t.Helper()
	return labtest.Output(t, l, "b", "sh", "-ec", script)
}

// findsAndMends breaks b, expects one kind of finding, and runs the fixes that the
// doctor gives until it has nothing more to say.
func findsAndMends(t *testing.T, l *lab.Lab, prefix, script, want string) {
	t.Helper()
	sh(t, l, script)
	var found []finding
	testenv.Eventually(t, "the doctor finds "+want, func() error {
		if found = examine(t, l, prefix); len(found) == 0 || !strings.Contains(found[0].Severity+": "+found[0].What, want) {
			return fmt.Errorf("after %q it finds %+v", script, found)
		}
		return nil
	})
	for _, f := range found {
		if sh(t, l, f.Fix); f.Cost == "" {
			t.Errorf("%+v has no cost", f)
		}
	}
	testenv.Eventually(t, "the fixes have mended "+want, func() error {
		if left := examine(t, l, prefix); len(left) > 0 {
			return fmt.Errorf("after %+v it finds %+v", found, left)
		}
		return nil
	})
}

const filter = "nft flush ruleset; nft 'add table inet f; add chain inet f in { type filter hook input priority 0; policy drop; }; "

func TestBeforeKeiroRuns(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"ip", "nft", "iptables", "ip6tables", "sysctl", "unshare"} {
		testenv.Program(t, program)
	}
	l := labtest.Bare(t, "a b; b c;")
	const spt, compact = "KEIRO_CONFIG='{}'", "KEIRO_CONFIG='{protocols: [compact], networks: [10.0.0.0/8]}'"
	const state = "ip address; ip route show table all; ip -6 route; ip nexthop; nft list ruleset; sysctl net.ipv4.conf net.ipv6.conf"
	before := sh(t, l, state)
	if found := examine(t, l, compact); len(found) > 0 || sh(t, l, state) != before {
		t.Fatalf("a fit host was changed, or has the findings %+v", found)
	}
	for _, c := range [][3]string{
		{spt, "ip link set eth1 down", "problem: eth1 is down"},
		{spt, "sysctl -w net.ipv6.conf.eth1.disable_ipv6=1", "problem: IPv6 is off on eth1"},
		{spt, "ip -6 address flush dev eth2", "problem: eth2 has no IPv6 link-local"},
		{spt, "ip link set eth1 mtu 1200", "problem: eth1 has an MTU of 1200"},
		{compact, "ip route add blackhole 10.9.0.0/16", "warning: the boot route to 10.9.0.0/16 lies in"},
		{spt, filter + "add rule inet f in ct state vmap { established: accept, invalid: drop }; add rule inet f in tcp dport 22 accept'",
			"problem: the chain in of table inet f drops UDP port 6470 from eth1"},
		{spt, filter + "add chain inet f ok; add rule inet f ok ip6 saddr fe80::/10 udp dport { 53, 6400-6470 } accept; " +
			"add rule inet f in iifname vmap { eth1: jump ok, eth2: goto ok }'", "warning: the chain in of table inet f drops UDP port 6471"},
		{compact, filter + "add rule inet f in udp dport 6470 accept'", "problem: the chain in of table inet f drops UDP port 6471"},
		{spt, filter + "add rule inet f in meta day Monday accept'", "warning: the chain in of table inet f may drop"},
		{spt, "nft flush ruleset; ip6tables -A INPUT -m conntrack --ctstate ESTABLISHED -j ACCEPT; " +
			"ip6tables -A INPUT -i eth1 -p udp -m multiport --dports 53,6470:6471 -j ACCEPT; ip6tables -A INPUT -j REJECT", "drops UDP port 6470 from eth2"},
		{spt, filter + "add rule inet f in udp dport 6470-6471 accept; add rule inet f in ct state new icmpv6 type 135-136 accept'",
			"problem: the chain in of table inet f drops IPv6 neighbour discovery from eth1"},
		{spt, "nft flush ruleset; ip6tables -A INPUT -p udp -j ACCEPT; ip6tables -A INPUT -p ipv6-icmp --icmpv6-type 135 -j ACCEPT; " +
			"ip6tables -A INPUT -i eth1 -p ipv6-icmp --icmpv6-type 136 -j ACCEPT; ip6tables -P INPUT DROP", "drops IPv6 neighbour discovery from eth2"},
		{compact, "nft flush ruleset; iptables -P FORWARD DROP; iptables -A FORWARD -i eth+ -j ACCEPT", "problem: the chain FORWARD of table ip filter drops the IPv4 that arrives on keiro0"},
		{"KEIRO_CONFIG='{table: 100}'", "ip rule add lookup 100", "problem: no IPv6 rule leads to table 100"},
		{spt, "nft flush ruleset; iptables -P FORWARD DROP; iptables -A FORWARD -i docker0 -j ACCEPT", "problem: the chain FORWARD of table ip filter drops the IPv4"},
	} {
		findsAndMends(t, l, c[0], c[1], c[2])
	}
	for hide, want := range map[string]string{
		"mount -t tmpfs none /dev/net": "there is no TUN",
		"sysctl -qw net.ipv4.ip_forward=0; mount --bind /proc/sys /proc/sys; mount -o remount,bind,ro /proc/sys": "net.ipv4.ip_forward is 0",
	} {
		found := examine(t, l, compact+` unshare -m sh -ec '`+hide+`; exec "$@"' sh`)
		if len(found) == 0 || found[0].Severity != "problem" || !strings.Contains(found[0].What, want) {
			t.Errorf("after %q it finds %+v", hide, found)
		}
	}
}

func TestWhileKeiroRuns(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ip")
	l := labtest.Routed(t, "a b; b c;", "spt")
	if found := examine(t, l, ""); len(found) > 0 {
		t.Fatalf("a fit host has the findings %+v", found)
	}
	findsAndMends(t, l, "", "ip route add 10.255.0.3/32 dev eth1 proto static", "problem: the static route to 10.255.0.3/32 hides keiro's")
	labtest.Must(t, l.EditConfig(t.Context(), "c", func(c lab.Config) { c.Append("announce", "10.7.0.0/16") }))
	findsAndMends(t, l, "", "ip route add blackhole 10.7.1.0/24 metric 9000", "warning: the boot route to 10.7.1.0/24 hides a part of keiro's to 10.7.0.0/16")
	findsAndMends(t, l, "", "ip link add docker0 up type veth peer name far0; ip addr add 10.7.0.1/16 dev docker0",
		"problem: the kernel route to 10.7.0.0/16 leads out of docker0, which has no carrier")
	findsAndMends(t, l, "", "ip route add 10.255.0.1/32 dev eth2 table 52; ip rule add lookup 52 priority 100", "problem: a rule sends traffic for 10.255.0.1/32")
}

func TestNetworkdIsFound(t *testing.T) {
	t.Parallel()
	const networkd = "/usr/lib/systemd/systemd-networkd"
	testenv.Program(t, networkd)
	l := labtest.Bare(t, "a b;")
	// The real networkd, in the node's namespaces and with folders of its own.
	sh(t, l, "for d in /etc/systemd /run/systemd /run/dbus /usr/lib/systemd/networkd.conf.d; do [ ! -d $d ] || mount -t tmpfs none $d; done")
	_, err := l.Spawn("b", "networkd", networkd)
	labtest.Must(t, err)
	findsAndMends(t, l, "KEIRO_CONFIG='{}'", "true", "systemd-networkd deletes the routes")
}
