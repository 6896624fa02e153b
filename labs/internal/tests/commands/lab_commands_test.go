package commands_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/demo"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// labCalm keeps a stalled machine from being taken for a dead link.
const labCalm = "--set=liveness={interval: 200ms, misses: 10}"

func TestLabDemo(t *testing.T) {
	u := newLabUser(t, 0)
	var report demo.Report
	labtest.Must(t, json.Unmarshal([]byte(u.run(0, "demo", "--json", labCalm)), &report))
	if !report.Passed || report.Pings != 11*10*2 || len(report.Cuts) != 1 || slices.Equal(report.Cuts[0].Before, report.Cuts[0].After) {
		t.Errorf("the report is %+v", report)
	}
	u.wantNothingLeft()
}

func TestLabDemoOnPublicTopologies(t *testing.T) {
	u := newLabUser(t, 0)
	u.want(0, "new path", "demo", labCalm, testenv.Topologies(t, "containerlab", "frr01-frr01.clab.yml"))
	u.want(0, "3120 of 3120 pings", "demo", labCalm, testenv.Topologies(t, "zoo", "Geant2012.graphml"))
}

func TestLabSession(t *testing.T) {
	for name, uid := range map[string]uint32{"as root": 0, "without root": labNobody} {
		t.Run(name, func(t *testing.T) {
			u := newLabUser(t, uid)
			testenv.Program(t, "ping")
			testenv.Program(t, "traceroute")
			if uid != 0 {
				u.needUserNamespaces()
			}
			u.want(0, "is up", "up", "ring:4", labCalm)
			u.want(0, "24 of 24", "ping")
			u.want(0, "10.255.0.3", "exec", "n1", "--", "sh", "-c", "keiro show routes")
			u.want(0, "1 received", "exec", "n1", "--", "ping", "-c1", "n3")
			u.run(7, "exec", "n1", "--", "sh", "-c", "exit 7")
			u.want(0, "silent", "link", "n2", "n1", "silence")
			u.want(0, "24 of 24", "ping")
			// Until routes leave it, the bypass shows as the one link that it stands for.
			testenv.Eventually(t, "traceroute shows the way round", func() error {
				if text := u.run(0, "exec", "n1", "--", "traceroute", "-q1", "n2"); !strings.Contains(text, " 2  n3 (") {
					return fmt.Errorf("it printed:\n%s", text)
				}
				return nil
			})
			u.want(0, "loss 5%", "link", "n1", "n2", "loss", "5%")
			u.want(0, "up, cost 10", "exec", "n4", "--", "keiro", "lab", "link", "n1", "n2", "up")
			u.want(0, "cost 99", "link", "n1", "n2", "cost", "99")
			u.want(0, "stopped", "node", "n3", "stop")
			u.want(0, "12 of 12", "ping")
			u.want(0, "3 of 3", "ping", "-6", "n2", "n4", "-i", "0")
			u.want(0, "fd00:6b::1", "trace", "-6", "n2", "n4")
			u.run(1, "ping", "n1", "n3", "-c1", "--timeout", "100ms")
			u.want(0, "running", "node", "n3", "start")
			u.want(1, "n1 has no link to n3", "link", "n1", "n3", "down")
			u.want(2, `did you mean "silence"`, "link", "n1", "n2", "silent")
			u.want(0, "is down", "down")
			u.wantNothingLeft()
			u.want(1, "keiro lab up", "status")
		})
	}
}

func (u *labUser) needUserNamespaces() {
	cmd := exec.Command(testenv.Program(u.t, "unshare"), "--map-root-user", "--net", "--mount", "true")
	cmd.SysProcAttr = u.command("up").SysProcAttr
	if err := cmd.Run(); err != nil {
		testenv.Lacking(u.t, "needs unprivileged user namespaces: %v", err)
	}
}

func TestLabAsksForSudoWhereUserNamespacesAreForbidden(t *testing.T) {
	u := newLabUser(t, 0)
	// The limit that this lowers is the new user namespace's own.
	cmd := exec.Command("sh", "-c", `echo 0 >/proc/sys/user/max_user_namespaces && exec "$@"`, "sh",
		testenv.Program(t, "setpriv"), "--reuid=65534", u.binary, "lab", "demo")
	ids := []syscall.SysProcIDMap{{Size: labNobody + 1}}
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER, UidMappings: ids, GidMappings: ids}
	if output, err := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), "sudo") {
		t.Errorf("%v: %s", err, output)
	}
}

func TestTwoLabsAndAKilledOne(t *testing.T) {
	u := newLabUser(t, 0)
	u.run(0, "up", "line:2", "--name", "first", labCalm)
	first := u.processes()
	u.want(1, "already running", "up", "line:3", "--name", "first")
	u.run(0, "up", "line:3", "--name", "second", labCalm)
	u.want(1, "first, second", "ping")
	u.want(1, "first, second", "down")
	u.run(0, "link", "n1", "n2", "down", "--name", "first")
	for pid, name := range first {
		if name == "keiro-lab" {
			labtest.Must(t, syscall.Kill(pid, syscall.SIGKILL))
		}
	}
	testenv.Eventually(t, "only the second lab's keeper and daemons are left", func() error {
		if left := u.processes(); len(left) != 4 || u.command("status").Run() != nil {
			return fmt.Errorf("%v", left)
		}
		return nil
	})
	u.want(1, "was killed", "status", "--name", "first")
	u.want(0, "is down", "down", "--name", "first")
	u.want(0, "12 of 12", "ping")
}

func TestAnInterruptedLabLeavesNothing(t *testing.T) {
	for _, uid := range []uint32{0, labNobody} {
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
			t.Run(fmt.Sprint(uid, " ", signal), func(t *testing.T) {
				u := newLabUser(t, uid)
				if uid != 0 {
					u.needUserNamespaces()
				}
				// Daemons that look for no link keep the demo from finishing first.
				cmd := u.command("demo", "line:2", "--set", "interfaces=[none]")
				output, err := cmd.StdoutPipe()
				labtest.Must(t, err)
				labtest.Must(t, cmd.Start())
				_, err = bufio.NewReader(output).ReadString('\n')
				labtest.Must(t, err)
				labtest.Must(t, cmd.Process.Signal(signal))
				if err := cmd.Wait(); err == nil {
					t.Error("the demo claims success")
				}
				u.wantNothingLeft()
			})
		}
	}
}

func TestAFailedStartLeavesNothing(t *testing.T) {
	u := newLabUser(t, 0)
	u.want(1, `unknown key "colour"`, "up", "ring:5", "--set", "colour=blue")
	u.wantNothingLeft()
	u.want(2, `did you mean "spt"`, "up", "ring:5", "--protocol", "stp")
	u.want(2, "cannot name a lab", "up", "ring:5", "--name", "../up")
}

func TestALabLeavesItsHostAlone(t *testing.T) {
	u := newLabUser(t, 0)
	testenv.Program(t, "ip")
	// A node stands in for the host, which other tests and programs may change.
	host := labtest.Up(t, labtest.Plan(t, "line:1"), lab.Options{Bare: true})
	look := func() string {
		return labtest.Output(t, host, "n1", "sh", "-c", `ip address; ip route show table all
			cd /proc/sys/net; grep -rs '' ipv4/conf ipv6/conf ipv6/icmp ipv4/ip_* ipv4/icmp_*; true`)
	}
	before := look()
	labtest.Must(t, host.Do("n1", u.command("up", "ring:3", labCalm).Run))
	during := look()
	if before != during {
		t.Errorf("before:\n%s\nwith the lab:\n%s", before, during)
	}
}

func TestLabTakesConfigsFromAContainerlabFile(t *testing.T) {
	u := newLabUser(t, 0)
	file := filepath.Join(t.TempDir(), "own.clab.yml")
	labtest.Must(t, os.WriteFile(file, []byte(`name: own
topology:
  defaults: {kind: linux}
  nodes:
    left: {env: {KEIRO_CONFIG: "{announce: [192.168.0.1/32], interfaces: ['eth*']}"}}
    "007": {}
  links:
    - endpoints: ["left:eth5", "007:eth1"]
`), 0o600))
	u.run(0, "up", file, labCalm)
	u.want(0, "2 of 2 pings", "ping")
	u.want(0, "192.168.0.1", "trace", "007", "left")
	u.want(0, "007", "exec", "left", "--", "keiro", "show", "neighbors")
	u.want(0, "cost 30", "link", "007", "left", "cost", "30")
}
