package export

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"go.yaml.in/yaml/v3"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

type tunnel struct {
	Type, Remote string
	Endpoint     struct{ Node, Interface string }
	VNI          int
	Port         int `yaml:"dst-port"`
}

// splitRing runs a ring of four whose links between hosts are the VXLAN tunnels
// that its export describes, over a wire between two more namespaces.
func splitRing(t *testing.T, protocol, dataplane string) (ring, machines *lab.Lab) {
	p, hosts := labtest.Plan(t, "ring:4", protocol), []string{"192.0.2.1", "192.0.2.2"}
	ring, machines = labtest.Up(t, p, lab.Options{Config: lab.Config{"dataplane": dataplane}}), labtest.Bare(t, "line:2")
	for i, f := range mustExport(t, p.Topology, Options{Protocols: p.Protocols, Hosts: hosts}).Files {
		machine := "n" + strconv.Itoa(i+1)
		labtest.Output(t, machines, machine, "ip", "address", "add", hosts[i]+"/24", "dev", "eth1")
		var file struct{ Topology struct{ Links []tunnel } }
		labtest.Must(t, yaml.Unmarshal(f.Text, &file))
		if f.Tunnels != 2 {
			t.Fatalf("a host has %d tunnels", f.Tunnels)
		}
		for _, link := range file.Topology.Links {
			if link.Type != "vxlan" {
				continue
			}
			node, name := link.Endpoint.Node, link.Endpoint.Interface
			if i == 0 {
				labtest.Output(t, ring, node, "ip", "link", "delete", name)
			}
			namespace, err := ring.Namespace(node)
			labtest.Must(t, err)
			labtest.Must(t, machines.Do(machine, func() error {
				wire, err := netlink.LinkByName("eth1")
				if err != nil {
					return err
				}
				device := &netlink.Vxlan{
					LinkAttrs: netlink.LinkAttrs{Name: "tunnel"}, VtepDevIndex: wire.Attrs().Index,
					VxlanId: link.VNI, Group: net.ParseIP(link.Remote), Port: link.Port, Learning: true,
				}
				return errors.Join(netlink.LinkAdd(device), netlink.LinkSetNsFd(device, int(namespace.Fd())), namespace.Close())
			}))
			labtest.Output(t, ring, node, "ip", "link", "set", "tunnel", "name", name, "up")
		}
	}
	return ring, machines
}

func TestRoutesAcrossVXLAN(t *testing.T) {
	testenv.Program(t, "ip")
	for _, c := range [][2]string{{"spt", "auto"}, {"compact", "ebpf"}, {"zone", "userspace"}} {
		t.Run(c[0], func(t *testing.T) {
			ring, machines := splitRing(t, c[0], c[1])
			// Opposite corners are on different hosts.
			for _, family := range []lab.Family{lab.IPv4, lab.IPv6} {
				testenv.Eventually(t, "n1 reaches n3", func() error {
					_, err := ring.Ping(t.Context(), "n1", "n3", family)
					return err
				})
			}
			transfer(t, ring, "n1", "n3", "10.255.0.3:7000")
			transfer(t, ring, "n3", "n1", "[fd00:6b::1]:7000")

			// A tunnel keeps its carrier, so only missed hellos tell of this.
			labtest.Must(t, machines.Link("n1", "n2").Silence())
			testenv.Eventually(t, "n1 has lost the other host", func() error {
				var status struct{ Neighbors int }
				if err := ring.Show(t.Context(), "n1", "status", &status); err != nil || status.Neighbors != 1 {
					return fmt.Errorf("it has %d neighbours (%w)", status.Neighbors, err)
				}
				return nil
			})
		})
	}
}

// transfer sends enough TCP to need offloads, and the tunnels' smaller MTU.
func transfer(t *testing.T, l *lab.Lab, from, to, address string) {
	t.Helper()
	const size = 4 << 20
	var listener net.Listener
	var sender net.Conn
	labtest.Must(t, l.Do(to, func() (err error) { listener, err = net.Listen("tcp", address); return err }))
	defer listener.Close()
	labtest.Must(t, l.Do(from, func() (err error) { sender, err = net.DialTimeout("tcp", address, 45*time.Second); return err }))
	defer sender.Close()
	receiver, err := listener.Accept()
	labtest.Must(t, err)
	defer receiver.Close()
	go func() { _, _ = sender.Write(make([]byte, size)) }() // The receiver sees a failure.
	labtest.Must(t, receiver.SetDeadline(time.Now().Add(45*time.Second)))
	if n, err := io.CopyN(io.Discard, receiver, size); err != nil {
		t.Fatalf("%d of %d bytes reached %s: %v", n, size, address, err)
	}
}
