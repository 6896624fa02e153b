//go:build system

package packaging

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"keiro/internal/daemon/control"
	"keiro/internal/labs/lab"
	"keiro/internal/labs/labtest"
	"keiro/internal/testenv"
)

func TestExamplesRunInContainers(t *testing.T) {
	for _, e := range examples {
		t.Run(e.protocol, func(t *testing.T) {
			t.Parallel()
			d := deploy(t, e.file())
			a, number := d.nodes["a"], e.target[0]-'a'+1
			v4, v6 := fmt.Sprintf("10.255.0.%d", number), fmt.Sprintf("fd00:6b::%d", number)
			a.reach(v4, v6)
			before := a.trace(v4)
			// In every example, a has b on eth1 and d on eth2.
			cut, known := map[string]string{"10.255.0.2": "eth1", "10.255.0.4": "eth2"}[before[0]]
			if !known {
				t.Fatalf("the path is %v", before)
			}

			a.sh("ip link set " + cut + " down")
			a.reach(v4, v6)
			after := a.trace(v4)
			if t.Logf("the path was %v, and after a cut it is %v", before, after); after[0] == before[0] {
				t.Error("the cut changed nothing")
			}
			a.sh("ip link set " + cut + " up")

			var first, second control.Status
			d.nodes[e.target].show("status", &first)
			d.restart(e.target)
			a.reach(v4, v6)
			d.nodes[e.target].show("status", &second)
			if first.ID != second.ID || len(second.Problems) > 0 {
				t.Errorf("the id was %s and is %s, with the problems %q", first.ID, second.ID, second.Problems)
			}
		})
	}
}

// This is the set-up for plain Docker in docs/containerlab.md.
func TestImageNeedsNoConfigAndFewPrivileges(t *testing.T) {
	t.Parallel()
	management := network(t)
	wire := network(t, "--ipv6", "--subnet", fmt.Sprintf("fd00:d0c:%x::/64", rand.N(1<<16)))
	var routers []container
	for i := range 2 {
		c := start(t, lab.UniqueName("keiro"), "--network", management, "--cap-add", "NET_ADMIN",
			"--sysctl", "net.ipv6.conf.all.disable_ipv6=0", "--sysctl", "net.ipv6.conf.all.forwarding=1", "--sysctl", "net.ipv4.ip_forward=1", "keiro")
		c.isolate()
		run(t, "docker", "network", "connect", wire, c.name)
		c.sh(fmt.Sprintf("ip route del default || true; ip address add 10.255.0.%d/32 dev lo", i+1))
		routers = append(routers, c)
	}
	routers[0].reach("10.255.0.2")
	wantText(t, routers[0].sh("keiro show routes"), "10.255.0.2/32", "on eth1")

	run(t, "docker", "stop", routers[1].name)
	wantText(t, run(t, "docker", "logs", routers[1].name), "stopped routes_removed=")
}

func TestExportsDeployWithContainerlab(t *testing.T) {
	if _, err := exec.LookPath("containerlab"); err != nil {
		t.Skip("needs the program containerlab")
	}
	const source = `{
		"nodes": [{"id": "São Paulo"}, {"id": "$HOME {{x}}"}, {"id": "host"}, {"id": "東京"}, {"id": "007"}, {"id": "office", "lan": true}],
		"links": [
			{"source": "São Paulo", "target": "office"}, {"source": "$HOME {{x}}", "target": "office"}, {"source": "host", "target": "office"},
			{"source": "東京", "target": "office"}, {"source": "東京", "target": "007", "cost": 25}
		]}`
	for name, hosts := range map[string][]string{"whole": nil, "split": {"--hosts", "192.0.2.1,192.0.2.2"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			write(t, filepath.Join(dir, "odd.json"), source)
			run(t, slices.Concat([]string{testenv.Binary(t), "lab", "export", filepath.Join(dir, "odd.json"), "--protocol", "compact", "-o", dir}, hosts)...)

			machines := labtest.Bare(t, "line:2")
			labtest.Output(t, machines, "n1", "ip", "address", "add", "192.0.2.1/24", "dev", "eth1")
			labtest.Output(t, machines, "n2", "ip", "address", "add", "192.0.2.2/24", "dev", "eth1")
			nodes := map[string]container{}
			files, _ := filepath.Glob(filepath.Join(dir, "*.clab.yml"))
			for i, file := range files {
				maps.Copy(nodes, deployWithContainerlab(t, file, machines, fmt.Sprintf("n%d", i+1)).nodes)
			}
			for i := range 5 {
				nodes["007"].reach(fmt.Sprintf("10.255.0.%d", i+1), fmt.Sprintf("-s 3000 fd00:6b::%d", i+1))
			}
			wantText(t, nodes["Sao-Paulo"].sh("keiro show neighbors"), "$HOME {{x}}", "東京")
		})
	}
}
