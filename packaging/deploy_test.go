//go:build system

package packaging

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/vishvananda/netlink"

	"keiro/internal/labs/lab"
	"keiro/internal/labs/labtest"
	"keiro/internal/labs/topo"
)

// deployment is a containerlab file's routers, running in containers.
type deployment struct {
	nodes map[string]container
	// restart restarts a container, and gives it its links again.
	restart func(node string)
}

// deploy uses containerlab if it is installed, and else does as it would.
func deploy(t *testing.T, file string) deployment {
	if _, err := exec.LookPath("containerlab"); err == nil {
		return deployWithContainerlab(t, file, labtest.Bare(t, "line:2"), "n1")
	}
	topology, err := topo.Load(file, 1)
	labtest.Must(t, err)
	name, management := lab.UniqueName("keiro"), network(t)
	d := deployment{nodes: map[string]container{}}
	for _, n := range topology.Nodes {
		d.nodes[n.Name] = start(t, name+"-"+n.Name, "--hostname", n.Name, "--network", management, "--privileged",
			"--sysctl", "net.ipv6.conf.all.disable_ipv6=0", "--env", "KEIRO_CONFIG="+n.Config, "keiro")
		d.nodes[n.Name].isolate()
	}
	// Links arrive after the daemon has started, and under another name.
	connect := func(l topo.Link) {
		a, b := d.nodes[topology.Nodes[l.A].Name], d.nodes[topology.Nodes[l.B].Name]
		attrs := netlink.NewLinkAttrs()
		attrs.Name, attrs.MTU, attrs.Namespace = "clab-new", 9500, netlink.NsPid(a.pid())
		veth := netlink.NewVeth(attrs)
		veth.PeerName, veth.PeerNamespace = "clab-new", netlink.NsPid(b.pid())
		labtest.Must(t, netlink.LinkAdd(veth))
		a.sh(fmt.Sprintf("ip link set clab-new name %s; ip link set %[1]s up", l.IfaceA))
		b.sh(fmt.Sprintf("ip link set clab-new name %s; ip link set %[1]s up", l.IfaceB))
	}
	for _, l := range topology.Links {
		connect(l)
	}
	d.restart = func(node string) {
		run(t, "docker", "restart", d.nodes[node].name)
		d.nodes[node].isolate()
		for _, l := range topology.Links {
			peer, iface := topology.Nodes[l.B].Name, l.IfaceB
			if peer == node {
				peer, iface = topology.Nodes[l.A].Name, l.IfaceA
			} else if topology.Nodes[l.A].Name != node {
				continue
			}
			d.nodes[peer].until("! ip link show " + iface)
			connect(l)
		}
	}
	return d
}

// confine runs containerlab with its own copies of the files that it edits. Its
// network namespace is a lab's, so its sysctls and firewall rules go there too.
const confine = `
mkdir -p netns /run/netns
touch hosts
mount --bind hosts /etc/hosts
mount --bind netns /run/netns
for folder in /etc/ssh /run/lock ~/.ssh; do
	[ ! -d $folder ] || mount -t tmpfs none $folder
done
unset SSH_AUTH_SOCK
HOME=$PWD CLAB_VERSION_CHECK=disable exec containerlab "$@"`

// deployWithContainerlab deploys a file on a node of hosts, which stands for a machine.
func deployWithContainerlab(t *testing.T, file string, hosts *lab.Lab, host string) deployment {
	dir, name, management := t.TempDir(), lab.UniqueName("keiro"), network(t)
	write(t, filepath.Join(dir, "lab.clab.yml"), read(t, file))
	namespace, err := hosts.Namespace(host)
	labtest.Must(t, err)
	t.Cleanup(func() { namespace.Close() })
	containerlab := func(args ...string) {
		t.Helper()
		cmd := exec.Command("nsenter", "--net=/proc/self/fd/3", "unshare", "--mount", "sh", "-ec", confine, "sh", "--name", name)
		cmd.Args, cmd.Dir, cmd.ExtraFiles = append(cmd.Args, args...), dir, []*os.File{namespace}
		output, err := cmd.CombinedOutput()
		if t.Logf("containerlab %s:\n%s", args[0], output); err != nil {
			t.Fatal(err)
		}
	}
	d := deployment{nodes: map[string]container{}}
	t.Cleanup(func() {
		for _, c := range d.nodes {
			c.logIfFailed()
		}
		containerlab("destroy", "--keep-mgmt-net")
	})
	containerlab("deploy", "--topo", "lab.clab.yml", "--network", management)
	topology, err := topo.Load(file, 1)
	labtest.Must(t, err)
	for _, n := range topology.Nodes {
		if !n.LAN {
			d.nodes[n.Name] = container{t, "clab-" + name + "-" + n.Name}
			d.nodes[n.Name].isolate()
		}
	}
	d.restart = func(node string) {
		containerlab("restart", "--node", node)
		d.nodes[node].isolate()
	}
	return d
}
