//go:build system

package nodes

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/peer"
	"keiro/labs/internal/plan"
)

func needs(t *testing.T, routers ...string) {
	for _, name := range routers {
		if _, err := peer.Find(name).Steps("", ""); err != nil {
			testenv.Lacking(t, "%v", err)
		}
	}
}

func TestKeiroBordersOtherRouters(t *testing.T) {
	t.Parallel()
	example, err := os.ReadFile(filepath.Join(testenv.Module(t), "labs", "ospf-border.gml"))
	labtest.Must(t, err)
	for _, c := range [][2]string{{"frr", "spt"}, {"bird", "spt"}, {"babeld", "spt"}, {"frr", "compact"}, {"bird", "zone"}, {"bird", "demand"}} {
		t.Run(c[0]+"-"+c[1], func(t *testing.T) {
			t.Parallel()
			needs(t, c[0])
			file := write(t, "lab.gml", strings.ReplaceAll(string(example), `"frr"`, `"`+c[0]+`"`))
			l := labtest.Up(t, planned(t, plan.Reading{}, file, c[1]), lab.Options{})
			labtest.Must(t, l.WaitRouted(t.Context()))
			if c[1] != "spt" {
				return
			}
			labtest.WaitPath(t, l, lab.IPv4, "alice", "core", "b1", "r1", "r3", "bob")
			labtest.WaitPath(t, l, lab.IPv4, "b2", "r2")
			labtest.Must(t, l.Link("b1", "r1").Down())
			labtest.Must(t, l.WaitRouted(t.Context()))
			if path, err := l.Trace(t.Context(), "bob", "alice", lab.IPv4); err != nil || !strings.Contains(path.String(), "r2 > b2 > core") {
				t.Errorf("the way back is %v: %v", path, err)
			}
			// b1 now has keiro's route to bob, which must not keep the other daemon's out.
			labtest.Must(t, l.Link("b1", "r1").Up())
			for _, family := range lab.Families {
				labtest.WaitPath(t, l, family, "alice", "core", "b1", "r1", "r3", "bob")
			}
		})
	}
}

func TestAllThreeShareBabelOnALAN(t *testing.T) {
	t.Parallel()
	needs(t, "frr", "bird", "babeld")
	file := write(t, "lab.gml", `graph [
		node [ id "k" ] node [ id "lan" lan 1 ] node [ id "f" router "frr" ] node [ id "bi" router "bird" ] node [ id "ba" router "babeld" ]
		edge [ source "k" target "lan" ] edge [ source "f" target "lan" ] edge [ source "bi" target "lan" ] edge [ source "ba" target "bi" ] ]`)
	l := labtest.Up(t, planned(t, plan.Reading{EndHosts: true}, file), lab.Options{})
	labtest.Must(t, l.WaitRouted(t.Context()))
	// FRR is left out, as Babel may ignore it for minutes after a crash; see docs/labs.md.
	crash(t, l, "bi", "ba")
}

// crash kills some routers and starts them again, and waits until all pairs answer.
func crash(t *testing.T, l *lab.Lab, nodes ...string) {
	t.Helper()
	for _, node := range nodes {
		labtest.Must(t, l.Kill(t.Context(), node))
		if pid, err := l.Pid(node); pid != 0 || err != nil {
			t.Errorf("%s has the pid %d: %v", node, pid, err)
		}
		labtest.Must(t, l.Start(t.Context(), node))
	}
	labtest.Must(t, l.WaitRouted(t.Context()))
}

func TestFRRComesBackFromACrash(t *testing.T) {
	t.Parallel()
	needs(t, "frr")
	file := write(t, "lab.gml", `graph [ node [ id "k" ] node [ id "f" router "frr" ] edge [ source "k" target "f" ] ]`)
	l := labtest.Up(t, planned(t, plan.Reading{EndHosts: true}, file), lab.Options{})
	labtest.Must(t, l.WaitRouted(t.Context()))
	crash(t, l, "f")
}

func TestOtherRoutersTakeTheUsersConfig(t *testing.T) {
	t.Parallel()
	needs(t, "frr", "bird")
	file := write(t, "bgp.clab.yml", `
topology:
  nodes:
    f: {labels: {keiro-role: frr}, binds: ["frr.conf:/etc/frr/frr.conf"]}
    b: {labels: {keiro-role: bird}, binds: ["bird.conf:/etc/bird/bird.conf"]}
  links: [{endpoints: ["f:eth1", "b:eth1"]}]`)
	beside := func(name, text string) {
		labtest.Must(t, os.WriteFile(filepath.Join(filepath.Dir(file), name), []byte(text), 0o600))
	}
	beside("frr.conf", "router bgp 65001\n no bgp ebgp-requires-policy\n neighbor 172.16.0.2 remote-as 65002\n address-family ipv4 unicast\n  redistribute connected\n")
	beside("bird.conf", `protocol device {} protocol direct { ipv4; } protocol kernel { ipv4 { export where source = RTS_BGP; }; }
		protocol bgp { local as 65002; neighbor 172.16.0.1 as 65001; connect delay time 1; ipv4 { import all; export all; }; }`)
	l := labtest.Up(t, planned(t, plan.Reading{}, file), lab.Options{})
	labtest.WaitPath(t, l, lab.IPv4, "f", "b")
	if shown := labtest.Output(t, l, "f", "vtysh", "-c", "show ip route bgp"); !strings.Contains(shown, "10.255.0.2/32") {
		t.Errorf("vtysh shows:\n%s", shown)
	}
	if shown := labtest.Output(t, l, "b", "birdc", "show", "protocols"); !strings.Contains(shown, "Established") {
		t.Errorf("birdc shows:\n%s", shown)
	}

	beside("bird.conf", "protocol devise {}")
	_, err := lab.Up(t.Context(), planned(t, plan.Reading{}, file), lab.Options{Binary: testenv.Binary(t)})
	if err == nil || !strings.Contains(err.Error(), "bird.conf:1") {
		t.Errorf("a bad config gives %v", err)
	}
}
