//go:build system

package packaging

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"testing"

	"keiro/internal/control"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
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
			if e.protocol != "spt" && e.protocol != "babel" {
				wantText(t, a.sh("keiro show dataplane --json"), `"forwarder": "ebpf"`)
			}
		})
	}
}

// This is the set-up for plain Docker in docs/containerlab.md.
func TestImageNeedsNoConfigAndFewPrivileges(t *testing.T) {
	t.Parallel()
	management := network(t, "--internal")
	// An internal network would drop packets from outside its subnet.
	wire := network(t, "--ipv6", "--subnet", fmt.Sprintf("fd00:d0c:%x::/64", rand.N(1<<16)))
	var routers []container
	for i := range 2 {
		c := start(t, lab.UniqueName("keiro"), "--network", management, "--cap-add", "NET_ADMIN",
			"--sysctl", "net.ipv6.conf.all.disable_ipv6=0", "--sysctl", "net.ipv6.conf.all.forwarding=1", "--sysctl", "net.ipv4.ip_forward=1", "keiro")
		c.isolate()
		run(t, "docker", "network", "connect", wire, c.name)
		c.sh(fmt.Sprintf("ip route del default || true; ip -6 route del default || true; ip address add 10.255.0.%d/32 dev lo", i+1))
		routers = append(routers, c)
	}
	routers[0].reach("10.255.0.2")
	wantText(t, routers[0].sh("keiro show routes"), "10.255.0.2/32", "on eth1")

	run(t, "docker", "stop", routers[1].name)
	wantText(t, run(t, "docker", "logs", routers[1].name), "stopped routes_removed=")
}

// exportOdd exports a network with a LAN and with names that containerlab cannot take.
func exportOdd(t *testing.T, flags ...string) (files []string) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "odd.json"), `{
		"nodes": [{"id": "São Paulo"}, {"id": "$HOME {{x}}"}, {"id": "東京"}, {"id": "007"}, {"id": "office", "lan": true}],
		"links": [
			{"source": "São Paulo", "target": "office"}, {"source": "$HOME {{x}}", "target": "office"},
			{"source": "東京", "target": "office"}, {"source": "東京", "target": "007", "cost": 25}
		]}`)
	keiro := filepath.Join(top, "dist", "keiro-linux-"+runtime.GOARCH)
	run(t, append([]string{keiro, "lab", "export", filepath.Join(dir, "odd.json"), "--protocol", "compact", "-o", dir}, flags...)...)
	files, _ = filepath.Glob(filepath.Join(dir, "*.clab.yml"))
	return files
}

func checkOdd(t *testing.T, nodes map[string]container) {
	for i := range 3 {
		nodes["007"].reach(fmt.Sprintf("10.255.0.%d", i+1), fmt.Sprintf("-s 3000 fd00:6b::%d", i+1))
	}
	wantText(t, nodes["Sao-Paulo"].sh("keiro show neighbors"), "$HOME {{x}}", "東京")
}

func TestExportRunsInContainers(t *testing.T) {
	t.Parallel()
	checkOdd(t, deploy(t, exportOdd(t)[0]).nodes)
}

func TestSplitExportDeploysWithContainerlab(t *testing.T) {
	if !hasContainerlab() {
		t.Skip("needs the program containerlab")
	}
	t.Parallel()
	machines, nodes := labtest.Bare(t, "line:2"), map[string]container{}
	for i, file := range exportOdd(t, "--hosts", "192.0.2.1,192.0.2.2") {
		machine := fmt.Sprintf("n%d", i+1)
		labtest.Output(t, machines, machine, "ip", "address", "add", fmt.Sprintf("192.0.2.%d/24", i+1), "dev", "eth1")
		maps.Copy(nodes, deployWithContainerlab(t, file, machines, machine).nodes)
	}
	checkOdd(t, nodes)
}
