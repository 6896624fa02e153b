//go:build system

package lookup

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/proto"
)

// realNet is a lab with the hosts ha behind a, and hd behind d.
type realNet struct {
	*lab.Lab
	t *testing.T
}

// eachLab runs one lab for each way of running zone, and one for demand.
func eachLab(t *testing.T, links string, config lab.Config, test func(realNet)) {
	testenv.Program(t, "ping")
	for _, s := range []setup{setups[0], setups[1], setups[3]} {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			r := realNet{labtest.Up(t, s.plan(t, links), lab.Options{Config: config}), t}
			r.addHosts()
			test(r)
		})
	}
}

func (r realNet) addHosts() {
	for _, router := range []string{"a", "d"} {
		_, err := r.AddHost(r.t.Context(), "h"+router, router)
		labtest.Must(r.t, err)
	}
}

func (r realNet) set(node, key string, list ...string) {
	labtest.Must(r.t, r.EditConfig(r.t.Context(), node, func(c lab.Config) { c[key] = append([]string{}, list...) }))
}

func (r realNet) wantPath(nodes ...string) {
	r.t.Helper()
	labtest.WaitPath(r.t, r.Lab, lab.IPv4, nodes...)
}

func (r realNet) wantPing(from, addr string, answered bool) {
	r.t.Helper()
	testenv.Eventually(r.t, from+" pings "+addr, func() error {
		text, err := r.Output(r.t.Context(), from, "ping", "-nc1", "-W0.3", addr)
		if (err == nil) != answered {
			return errors.New(text)
		}
		return nil
	})
}

// The host hd is in 10.1.2.0/24.
func (r realNet) goesRoundAFilter() {
	r.wantPath("ha", "a", "b", "d", "hd")
	r.set("b", "deny", "10.1.2.0/24")
	r.wantPath("ha", "a", "c", "d", "hd")
	r.set("b", "deny")
	r.wantPath("ha", "a", "b", "d", "hd")
}

func TestFiltersSteerAndStopRealPackets(t *testing.T) {
	eachLab(t, diamond, nil, func(r realNet) {
		r.goesRoundAFilter()
		r.set("a", "deny", "10.1.2.0/24")
		r.wantPing("ha", "10.1.2.2", false)
		r.set("a", "deny")
		r.wantPing("ha", "10.1.2.2", true)
	})
}

// The source and the way round are of the release. They are taken to have the
// manager's lists, so the manager is not the node that filters.
func TestFiltersAndDrainsWorkBesideReleasedNodes(t *testing.T) {
	for _, s := range []setup{setups[0], setups[1], setups[4]} {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			link := filepath.Join(t.TempDir(), "keiro")
			labtest.Must(t, os.Symlink(testenv.Released(t), link))
			r := realNet{labtest.Up(t, s.plan(t, diamond), lab.Options{Binary: link}), t}
			r.addHosts()
			r.wantPath("ha", "a", "b", "d", "hd")
			labtest.Must(t, errors.Join(os.Remove(link), os.Symlink(testenv.Binary(t), link)))
			for _, node := range []string{"b", "d"} {
				labtest.Must(t, r.Restart(t.Context(), node))
			}
			if s.name != "one zone" { // There the released members choose for themselves.
				r.goesRoundAFilter()
			}
			labtest.Must(t, r.Link("b", "d").SetCost(t.Context(), proto.MaxCost))
			r.wantPath("ha", "a", "c", "d", "hd")
			r.wantPath("hd", "d", "c", "a", "ha")
			r.wantPath("b", "a", "c", "d")
		})
	}
}

func TestADefaultGatewayAndAnAggregateCarryRealPackets(t *testing.T) {
	all := []string{"0.0.0.0/0", "fd00::/8"}
	eachLab(t, chain, lab.Config{"networks": all, "allow": all}, func(r realNet) {
		// The ranges that are local to c stand for the world beyond it.
		labtest.Output(r.t, r.Lab, "c", "sh", "-ec", `ip route add blackhole default proto static
			ip route add local 198.51.100.0/24 dev lo; ip route add local 1.1.1.0/24 dev lo`)
		labtest.Output(r.t, r.Lab, "b", "sh", "-ec", "ip route add blackhole 10.0.0.0/8 proto static; ip route add local 10.9.0.0/16 dev lo")
		r.set("b", "redistribute", "static")
		r.set("c", "redistribute", "static")
		for _, host := range []string{"ha", "hd"} {
			for _, addr := range []string{"198.51.100.7", "1.1.1.1", "10.9.0.1"} {
				r.wantPing(host, addr, true)
			}
		}
		r.wantPath("ha", "a", "b", "c", "d", "hd")
		r.wantPath("b", "c", "d", "hd")
		r.wantPath("c", "b", "a", "ha")
	})
}

func TestRealDaemonsHoldOnLongLinks(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol string) {
		t.Parallel()
		l := labtest.Up(t, labtest.Delayed(labtest.Plan(t, "ring:5", protocol), longLink), lab.Options{})
		labtest.Must(t, l.WaitRouted(t.Context()))
		s, err := l.Stream(t.Context(), "n1", "n3", lab.IPv4)
		labtest.Must(t, err)
		labtest.Must(t, l.Link("n1", "n2").SetCost(t.Context(), 100))
		labtest.WaitPath(t, l, lab.IPv4, "n1", "n5", "n4", "n3")
		if loss := s.Stop(); loss.Lost > 0 {
			t.Errorf("a change of cost: %v", loss)
		}
	})
}
