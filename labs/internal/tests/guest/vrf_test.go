//go:build guest

package guest

import (
	"errors"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// n2 has the passive lan0 in the VRF red, and lan1 in none.
func TestAVRFKeepsItsSubnetsToItself(t *testing.T) {
	l := routed(t, "line:2", "spt")
	set := func(setting string) {
		labtest.Must(t, l.EditConfig(t.Context(), "n2", func(c lab.Config) { labtest.Must(t, c.Set(setting)) }))
	}
	learns := func(subnet, other string) {
		t.Helper()
		testenv.Eventually(t, "n1 has a route to "+subnet+" alone", func() error {
			if routes := sh(t, l, "n1", "ip route"); !strings.Contains(routes, subnet) || strings.Contains(routes, other) {
				return errors.New(routes)
			}
			return nil
		})
	}
	doctorFinds := func(want string) {
		t.Helper()
		report, err := l.Output(t.Context(), "n2", "keiro", "doctor")
		if err == nil || !strings.Contains(report, "problem  interfaces: "+want) || strings.Count(report, "interfaces: lan")+strings.Count(report, "interfaces: eth1 ") != 1 {
			t.Errorf("want only %q, and a failure; the doctor ends with %v:\n%s", want, err, report)
		}
	}
	sh(t, l, "n2", `ip link add red up type vrf table 100
		for i in 0 1; do ip link add lan$i up type veth peer name far$i; ip link set far$i up; done
		ip link set lan0 master red; ip addr add 10.5.0.1/24 dev lan0; ip addr add 10.6.0.1/24 dev lan1`)
	set("interfaces=[eth1, {name: 'lan*', passive: true}]")
	learns("10.6.0.0/24", "10.5.0.0")
	labtest.Output(t, l, "n1", "ping", "-nc1", "-W20", "10.6.0.1")
	waitOutput(t, l, "n2", "keiro show interfaces", "lan0 is passive: it is a member of the VRF red")
	doctorFinds("lan0 is a member of the VRF red")

	sh(t, l, "n2", "ip link set lan0 nomaster; ip link set lan1 master red")
	learns("10.5.0.0/24", "10.6.0.0")

	sh(t, l, "n2", "ip link set lan1 nomaster; ip link set eth1 master red")
	doctorFinds("eth1 is a member of the VRF red")

	// Once keiro runs inside, it is the others that are left out.
	sh(t, l, "n2", "ip link set lan1 master red")
	set("table=100")
	learns("10.6.0.0/24", "10.5.0.0")
	labtest.Output(t, l, "n1", "ping", "-nc1", "-W20", "10.6.0.1")
	doctorFinds("lan0 lies outside the VRF red")
}
