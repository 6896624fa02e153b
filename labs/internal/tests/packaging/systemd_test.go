//go:build system

package packaging

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"keiro/fib"
	"keiro/internal/control"
)

// chain is west - (the container's own namespace) - east. keiro.service runs the
// middle, and keiro@.service the ends.
type chain struct{ container }

const (
	allUnits = "keiro keiro@west keiro@east"
	pingEast = "ip netns exec west ping -c 1 -W 1 10.255.0.3"
	// leftovers prints what keiro has in the middle's kernel.
	leftovers = `{ ip route show proto 107; ip -6 route show proto 107; ip link | grep keiro0 || true; tc filter show dev eth1 ingress; }`
)

func newChain(t *testing.T) chain {
	c := chain{debian(t)}
	c.sh(`dpkg -i /keiro.deb
		join() {
			ip netns add $1
			ip link add $2 up type veth peer name eth1 netns $1
			ip -n $1 link set lo up
			ip -n $1 link set eth1 up
			ip -n $1 address add $3/32 dev lo
		}
		join west eth1 10.255.0.1
		join east eth2 10.255.0.3
		ip address add 10.255.0.2/32 dev lo`)
	c.configure("protocols: {spt: {}}")
	c.sh("systemctl start " + allUnits)
	c.until(pingEast)
	return c
}

func (c chain) configure(lines string) {
	c.sh(fmt.Sprintf(`for name in keiro west east; do cat >/etc/keiro/$name.yaml <<END
name: $name
networks: [10.255.0.0/16]
liveness: {interval: 200ms, misses: 25}
%s
END
done`, lines))
}

// lossless runs a script while pings cross the chain, and wants every one back.
func (c chain) lossless(script string) {
	c.t.Helper()
	c.until(pingEast)
	c.sh("rm -f /run/pings; systemd-run --unit pings -p StandardOutput=file:/run/pings ip netns exec west ping -i 0.005 -w 120 10.255.0.3")
	// more waits for a hundred more answers, and returns the numbers of all so far.
	more := func() (answered []int) {
		mark := strings.TrimSpace(c.until("wc -l </run/pings"))
		text := c.until("test $(wc -l </run/pings) -gt $((" + mark + " + 100)); cat /run/pings")
		for _, match := range regexp.MustCompile(`icmp_seq=(\d+) ttl`).FindAllStringSubmatch(text, -1) {
			number, _ := strconv.Atoi(match[1])
			answered = append(answered, number)
		}
		return answered
	}
	// The network may still be settling during the first ones.
	first := slices.Max(more())
	c.sh(script)
	answered := slices.DeleteFunc(more(), func(number int) bool { return number <= first })
	c.sh("systemctl stop pings")
	sent := slices.Max(answered) - first
	if c.t.Logf("%s: %d of %d pings came back", script, len(answered), sent); len(answered) != sent {
		c.t.Error("packets were lost")
	}
}

func (c chain) status() (s control.Status) {
	c.show("status", &s)
	return s
}

func TestUnitsRouteRestartAndStop(t *testing.T) {
	t.Parallel()
	c := newChain(t)
	if output := c.sh("systemd-analyze verify --man=no keiro.service keiro@west.service keiro-flush.service keiro-flush@west.service"); output != "" {
		t.Errorf("systemd-analyze verify says:\n%s", output)
	}
	c.sh("systemd-analyze security --threshold=30 keiro.service keiro@west.service")
	// These are the bits of CAP_NET_ADMIN, CAP_PERFMON and CAP_BPF.
	wantText(t, c.sh("cat /proc/$(systemctl show -P MainPID keiro)/status"), "CapEff:\t000000c000001000", "Seccomp:\t2")
	wantText(t, c.sh("systemctl status keiro"), "Running spt; neighbours up: 2")
	wantText(t, c.sh("ip netns exec west keiro show status"), "west (")
	wantText(t, c.sh("journalctl -u keiro -o cat"), "\nneighbour up name=west interface=eth1")
	if warnings := c.sh("journalctl -u 'keiro*' -o cat -p warning | sort -u"); strings.Count(warnings, "\n") != 1 || !strings.HasPrefix(warnings, `no "keys"`) {
		t.Errorf("the journal's warnings are:\n%s", warnings)
	}
	c.lossless("systemctl restart keiro; systemctl restart keiro@west")

	c.configure("protocols: {compact: {}}\ndataplane: ebpf")
	c.sh("systemctl reload " + allUnits)
	c.lossless("systemctl restart keiro; systemctl restart keiro@west")
	var plane fib.ForwarderStatus
	if c.show("dataplane", &plane); plane.Forwarder != fib.EBPF || plane.EBPF.Switched == 0 {
		t.Errorf("eBPF has not forwarded: %+v", plane)
	}
	if s := c.status(); !s.Resumed || len(s.Problems) > 0 {
		t.Errorf("resumed: %v; problems: %q", s.Resumed, s.Problems)
	}

	c.configure("protocols: {demand: {manager: true}}\ndataplane: userspace")
	c.sh("systemctl reload " + allUnits)
	c.until(pingEast)
	if log := c.sh("journalctl -u 'keiro*' -o cat -p warning"); regexp.MustCompile(`(?i)not permitted|denied|read-only|not supported`).MatchString(log) {
		t.Errorf("the sandbox is in the way:\n%s", log)
	}

	if left := c.sh("systemctl stop keiro; " + leftovers); left != "" {
		t.Errorf("a stop left:\n%s", left)
	}
	c.sh("ip netns exec west keiro show status")
}

func TestUnitsRecover(t *testing.T) {
	t.Parallel()
	c := newChain(t)

	// networkd takes routes away only without the drop-in.
	const reconfigured = `systemctl restart systemd-networkd; networkctl reconfigure eth1
		/lib/systemd/systemd-networkd-wait-online -i eth1:degraded --timeout 40`
	c.sh(`printf '[Match]\nName=eth1\n[Network]\nIPv6AcceptRA=no\n' >/etc/systemd/network/eth1.network; ` + reconfigured)
	c.lossless(reconfigured)
	if repairs := c.status().KernelRepairs; repairs != 0 {
		t.Errorf("networkd removed %d routes", repairs)
	}
	c.sh("mkdir /etc/systemd/networkd.conf.d; ln -s /dev/null /etc/systemd/networkd.conf.d/keiro.conf; " + reconfigured)
	c.until(`keiro show status --json | grep '"kernel_repairs": [1-9]'`)

	// The watchdog is fed, and replaces a daemon that hangs.
	c.sh(`mkdir /etc/systemd/system/keiro.service.d
		printf '[Service]\nWatchdogSec=5s\n' >/etc/systemd/system/keiro.service.d/test.conf
		systemctl daemon-reload; systemctl restart keiro`)
	const fed = "systemctl show -P WatchdogTimestampMonotonic keiro"
	c.until(fmt.Sprintf("test $(%s) -gt $((%s + 1000000))", fed, strings.TrimSpace(c.sh(fed))))
	c.sh("systemctl kill --signal STOP keiro")
	c.until("journalctl -u keiro | grep 'Watchdog timeout'; test $(systemctl show -P NRestarts keiro) -gt 0; systemctl is-active keiro")
	if c.status().KernelAdopted == 0 {
		t.Error("the routes did not outlive the daemon")
	}
	c.until(pingEast)

	// A unit waits for its namespace.
	c.sh("echo 'name: late' >/etc/keiro/late.yaml; if systemctl start keiro@late; then exit 1; fi; ip netns add late")
	c.until("ip netns exec late keiro show status")

	c.configure("protocols: {spt: {}, compact: {}, demand: {}}\ndataplane: ebpf")
	c.sh("systemctl reload " + allUnits)
	c.until("tc filter show dev eth1 ingress | grep keiro")

	// A bad config fails a reload and harms nothing. It fails a restart too, and a
	// stop then removes the routes, though no daemon is left to do so.
	c.sh("echo 'interface: eth1' >>/etc/keiro/keiro.yaml; if systemctl reload keiro; then exit 1; fi; systemctl is-active keiro")
	c.until(`journalctl -u keiro | grep 'unknown key "interface"'`)
	c.sh("if systemctl restart keiro; then exit 1; fi; ip route show proto 107 | grep .; systemctl stop keiro")
	c.until(`test -z "$(` + leftovers + `)"; journalctl -u keiro-flush | grep 'Removed [1-9]'`)
}
