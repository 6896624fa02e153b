//go:build system

package packaging

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"go.yaml.in/yaml/v3"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/topo"
)

// deployment is a containerlab file's routers, running in containers.
type deployment struct {
	nodes map[string]container
	// restart restarts a container, and gives it its links again.
	restart func(node string)
}

func hasContainerlab() bool {
	_, err := exec.LookPath("containerlab")
	return err == nil
}

// deploy uses containerlab if it is installed, and else does as it would.
func deploy(t *testing.T, file string) deployment {
	if hasContainerlab() {
		return deployWithContainerlab(t, file, labtest.Bare(t, "line:2"), "n1")
	}
	topology, err := topo.Load(file, 1)
	labtest.Must(t, err)
	name, management := lab.UniqueName("keiro"), network(t, "--internal")
	d := deployment{nodes: map[string]container{}}
	for _, n := range topology.Nodes {
		if !n.LAN {
			own := []string{"--hostname", n.Name, "--network", management, "--env", "KEIRO_CONFIG=" + n.Config}
			d.nodes[n.Name] = start(t, name+"-"+n.Name, append(own, linuxKind(t, file)...)...)
			d.nodes[n.Name].isolate()
		}
	}
	for _, l := range topology.Links {
		d.connect(t, topology, l)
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
			d.connect(t, topology, l)
		}
	}
	return d
}

// connect makes a link. It arrives after the daemon has started, under another name.
func (d deployment) connect(t *testing.T, topology *topo.Topology, l topo.Link) {
	end := func(node int, temporary, name string) (pid netlink.NsPid, setUp func()) {
		script := fmt.Sprintf("ip link set %s name %s; ip link set %[2]s up", temporary, name)
		c := d.nodes[topology.Nodes[node].Name]
		if bridge, holder, isLAN := strings.Cut(topology.Nodes[node].Name, "|"); isLAN {
			c = d.nodes[holder]
			script += fmt.Sprintf("; ip link add %s type bridge || true; ip link set %[1]s up; ip link set %s master %[1]s", bridge, name)
		}
		return netlink.NsPid(c.pid()), func() { c.sh(script) }
	}
	a, setUpA := end(l.A, "clab-a", l.IfaceA)
	b, setUpB := end(l.B, "clab-b", l.IfaceB)
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU, attrs.Namespace = "clab-a", 9500, a
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerNamespace = "clab-b", b
	labtest.Must(t, netlink.LinkAdd(veth))
	setUpA()
	setUpB()
}

// linuxKind turns a file's settings for the kind linux into arguments of "docker run".
func linuxKind(t *testing.T, file string) []string {
	var top struct {
		Topology struct {
			Kinds map[string]struct {
				Image   string
				Caps    []string `yaml:"cap-add"`
				Devices []string
				Sysctls map[string]string
			}
		}
	}
	labtest.Must(t, yaml.Unmarshal([]byte(read(t, file)), &top))
	linux, args := top.Topology.Kinds["linux"], []string{"--sysctl=net.ipv6.conf.all.disable_ipv6=0"}
	for _, capability := range linux.Caps {
		args = append(args, "--cap-add="+capability)
	}
	for _, device := range linux.Devices {
		args = append(args, "--device="+device)
	}
	for name, value := range linux.Sysctls {
		args = append(args, "--sysctl="+name+"="+value)
	}
	return append(args, linux.Image)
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
	dir, name, management := t.TempDir(), lab.UniqueName("keiro"), network(t, "--internal")
	// These go into the file, as restart and destroy ignore --name and --network.
	write(t, filepath.Join(dir, "lab.clab.yml"), regexp.MustCompile(`(?m)^name: .*`).ReplaceAllString(read(t, file), "name: "+name+"\nmgmt: {network: "+management+"}"))
	// As on a real machine, the management bridge is there, and new interfaces get
	// indexes that no container uses: containerlab assumes that they keep them.
	bridge := "br-" + run(t, "docker", "network", "inspect", "--format", "{{.Id}}", management)[:12]
	labtest.Output(t, hosts, host, "sh", "-ec", "ip link add "+bridge+" type bridge; for i in $(seq 20); do ip link add type veth; done")
	namespace, err := hosts.Namespace(host)
	labtest.Must(t, err)
	t.Cleanup(func() { namespace.Close() })
	containerlab := func(args ...string) {
		t.Helper()
		cmd := exec.Command("nsenter", "--net=/proc/self/fd/3", "unshare", "--mount", "sh", "-ec", confine, "sh", "--topo", "lab.clab.yml")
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
	containerlab("deploy")
	topology, err := topo.Load(file, 1)
	labtest.Must(t, err)
	for _, n := range topology.Nodes {
		if !n.LAN {
			d.nodes[n.Name] = dockerContainer(t, "clab-"+name+"-"+n.Name)
			d.nodes[n.Name].isolate()
		}
	}
	d.restart = func(node string) {
		containerlab("restart", "--node", node)
		d.nodes[node].isolate()
	}
	return d
}
