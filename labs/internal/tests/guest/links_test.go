//go:build guest

package guest

import (
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"keiro/fib"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// Each script builds its kind of link on eth1 of two routers, numbered $me and
// $other.
var kindsOfLink = []struct {
	name, script string
	settings     []string
	// vrf is where the routers' own addresses live, if not in the default one.
	vrf string
}{
	{name: "wireguard", script: `
		ip addr add 192.0.2.$me/24 dev eth1
		ip link add wg0 type wireguard
		echo $private | wg set wg0 listen-port 51820 private-key /proc/self/fd/0 \
			peer $public endpoint 192.0.2.$other:51820 allowed-ips 0.0.0.0/0,::/0
		ip addr add fe80::$me/64 dev wg0
		ip link set wg0 up`,
		settings: []string{`interfaces=[{name: wg0, neighbors: ["fe80::$other"]}]`}},
	{name: "vlan", script: `
		ip link add link eth1 name vlan7 type vlan id 7
		ip link set vlan7 up`,
		settings: []string{"interfaces=[vlan7]"}},
	{name: "bond", script: `
		ip link add bond1 type bond mode active-backup miimon 100
		ip link set eth1 down
		ip link set eth1 master bond1
		ip link set bond1 up`,
		settings: []string{"interfaces=[bond1]"}},
	{name: "vrf", vrf: "red", script: `
		ip link add red type vrf table 100
		ip link set red up
		ip link set eth1 master red
		ip addr flush dev lo scope global
		ip addr add $v4/32 dev red
		ip addr add $v6/128 dev red nodad
		ip addr replace fe80::$me/64 dev eth1 nodad`,
		settings: []string{"table=100"}},
}

func wireGuardKeys(t *testing.T) (private, public [2]string) {
	for i := range private {
		key, err := ecdh.X25519().GenerateKey(rand.Reader)
		labtest.Must(t, err)
		private[i], public[i] = base64.StdEncoding.EncodeToString(key.Bytes()), base64.StdEncoding.EncodeToString(key.PublicKey().Bytes())
	}
	return private, public
}

// Kernel routes must cross each kind of link, and then labels, in eBPF.
func TestKindsOfLink(t *testing.T) {
	private, public := wireGuardKeys(t)
	for _, kind := range kindsOfLink {
		t.Run(kind.name, func(t *testing.T) {
			p := labtest.Plan(t, "line:2", "spt")
			l := labtest.Up(t, p, lab.Options{Bare: true, Config: config(t)})
			for i, node := range p.Nodes {
				expand := strings.NewReplacer("$me", strconv.Itoa(1+i), "$other", strconv.Itoa(2-i),
					"$private", private[i], "$public", public[1-i], "$v4", node.V4.String(), "$v6", node.V6.String()).Replace
				sh(t, l, node.Name, expand(kind.script))
				labtest.Must(t, l.EditConfig(t.Context(), node.Name, func(c lab.Config) {
					for _, setting := range kind.settings {
						labtest.Must(t, c.Set(expand(setting)))
					}
				}))
				labtest.Must(t, l.Start(t.Context(), node.Name))
			}
			reach := func() {
				for _, addr := range []fmt.Stringer{p.Nodes[1].V4, p.Nodes[1].V6} {
					command := []string{"ping", "-nc1", "-W1", addr.String()}
					if kind.vrf != "" {
						command = append(command, "-I", kind.vrf)
					}
					testenv.Eventually(t, "n1 reaches "+addr.String(), func() error {
						if _, err := l.Output(t.Context(), "n1", command...); err != nil {
							return fmt.Errorf("%w\n%s", err, sh(t, l, "n1", "ip addr; ip route show table all; keiro show dataplane; keiro show interfaces"))
						}
						return nil
					})
				}
			}
			reach()
			for _, node := range p.Nodes {
				labtest.Must(t, l.EditConfig(t.Context(), node.Name, func(c lab.Config) {
					c["protocols"], c["networks"] = map[string]any{"compact": nil}, []string{"10.0.0.0/8", "fd00::/8"}
				}))
			}
			for _, node := range p.Nodes {
				waitDataplane(t, l, node.Name, "pushes and pops in the kernel", func(s *fib.ForwarderStatus) bool {
					reach()
					return s.EBPF.Pushed > 1 && s.EBPF.Popped > 1
				})
			}
		})
	}
}
