package circuit_test

import (
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/pin"
	"keiro/proto/circuit"
)

// These tests send real packets through real namespaces, and give the commands
// that a user would.

// exits runs a command line in a node, and checks its exit status.
func exits(t *testing.T, l *lab.Lab, status int, node, line string) string {
	t.Helper()
	output, err := l.Output(t.Context(), node, strings.Fields(line)...)
	return checkExit(t, line, status, output, err)
}

// outside runs a "keiro lab" command line on the lab.
func outside(t *testing.T, l *lab.Lab, status int, line string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), testenv.Binary(t), strings.Fields("lab "+line+" --name "+l.Name)...).CombinedOutput()
	return checkExit(t, line, status, string(output), err)
}

func checkExit(t *testing.T, line string, status int, output string, err error) string {
	t.Helper()
	var exit *exec.ExitError
	if status == 0 && err != nil || status != 0 && (!errors.As(err, &exit) || exit.ExitCode() != status) {
		t.Fatalf("%s: %v, want status %d\n%s", line, err, status, output)
	}
	return fmt.Sprint(output, err)
}

func waitPaths(t *testing.T, l *lab.Lab, path string) {
	t.Helper()
	nodes := strings.Fields(path)
	labtest.WaitPath(t, l, lab.IPv4, nodes...)
	slices.Reverse(nodes)
	labtest.WaitPath(t, l, lab.IPv6, nodes...)
}

func waitActive(t *testing.T, l *lab.Lab, id uint32, first, last string) {
	t.Helper()
	_, err := pin.Wait(t.Context(), l, id, first, last)
	must(t, err)
}

func waitFault(t *testing.T, l *lab.Lab, node string, id uint32, want string) {
	t.Helper()
	testenv.Eventually(t, "the test says "+want, func() error {
		if output, _ := l.Output(t.Context(), node, "keiro", "circuit", "test", fmt.Sprint(id)); !strings.Contains(output, want) {
			return errors.New(output)
		}
		return nil
	})
	exits(t, l, 1, node, fmt.Sprint("keiro circuit test ", id))
}

func waitNoRoute(t *testing.T, l *lab.Lab, node, addr string) {
	t.Helper()
	testenv.Eventually(t, node+" has no route to "+addr, func() error {
		if route, err := l.Output(t.Context(), node, "ip", "route", "get", addr); err == nil {
			return errors.New(route)
		}
		return nil
	})
}

// losesNothing runs a stream each way across a change.
func losesNothing(t *testing.T, l *lab.Lab, a, b, what string, change func()) {
	t.Helper()
	there, err := l.Stream(t.Context(), a, b, lab.IPv4)
	must(t, err)
	defer there.Stop()
	back, err := l.Across(t.Context(), b, a, lab.IPv6, func(lab.Path) error { change(); return nil })
	must(t, err)
	if loss := there.Stop(); loss.Lost+back.Lost > 0 {
		t.Errorf("%s: %v there, and %v back", what, loss, back)
	}
}

func TestLabNodeByNode(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"ip", "ping", "traceroute"} {
		testenv.Program(t, program)
	}
	l := labtest.Up(t, labtest.Plan(t, "a b; b c; c d;", "circuit"), lab.Options{})
	exits(t, l, 0, "b", "keiro circuit add 7 eth1 eth2")
	exits(t, l, 0, "d", "keiro circuit add 7 eth1 --carry 10.255.0.1/32,fd00:6b::1/128")
	exits(t, l, 0, "a", "keiro circuit add 7 eth1 --carry 10.255.0.4 --carry fd00:6b::4")
	waitFault(t, l, "a", 7, "stops at c: not defined")
	exits(t, l, 0, "c", "keiro circuit add 7 eth3 eth2")
	waitFault(t, l, "a", 7, "stops at c: wrong incoming link")
	waitNoRoute(t, l, "a", "10.255.0.4")
	exits(t, l, 1, "c", "keiro circuit add 7 eth1 eth2")
	exits(t, l, 0, "c", "keiro circuit add 7 eth1 eth2 --replace")
	waitPaths(t, l, "a b c d")
	wantText(t, exits(t, l, 0, "a", "keiro circuit test 7"), "works from a to d")
	wantText(t, exits(t, l, 0, "a", "keiro why 10.255.0.4"), "Circuit 7 (preference 0) carries 10.255.0.4/32")

	for _, network := range []string{"10.255.0.", "fd00:6b::"} {
		for _, transit := range []string{"b", "c"} {
			waitNoRoute(t, l, transit, network+"1")
			waitNoRoute(t, l, transit, network+"4")
		}
		exits(t, l, 0, "a", "ping -c 1 -W 30 "+network+"4")
		testenv.Eventually(t, "traceroute shows every hop", func() error {
			output := exits(t, l, 0, "a", "traceroute -n -q 1 -N 1 -m 3 "+network+"4")
			for hop := 1; hop <= 3; hop++ {
				if !strings.Contains(output, fmt.Sprintf(" %d  %s%d ", hop, network, hop+1)) {
					return errors.New(output)
				}
			}
			return nil
		})
	}

	must(t, l.Link("c", "d").Down())
	waitFault(t, l, "a", 7, "stops at c: link down")
	waitNoRoute(t, l, "a", "10.255.0.4")
	must(t, l.Link("c", "d").Up())
	waitPaths(t, l, "a b c d")
	exits(t, l, 0, "b", "keiro circuit del 7")
	waitNoRoute(t, l, "d", "10.255.0.1")

	for _, wrong := range []string{"add 7", "add 0 eth1", "add 7 a b c", "add 7 a b --carry 10.0.0.0/8", "add 7 a --carry x", "del", "test seven"} {
		exits(t, l, 2, "a", "keiro circuit "+wrong)
	}
}

func TestLabFailover(t *testing.T) {
	t.Parallel()
	l := labtest.Routed(t, threeWays, "circuit", "spt")
	wantText(t, outside(t, l, 0, "circuit add 2 a c z --preference 2"), "works from a to z")
	outside(t, l, 0, "circuit add 1 a b z --preference 1")
	waitPaths(t, l, "a b z")
	must(t, l.Link("b", "z").Down())
	waitPaths(t, l, "a c z")
	must(t, l.Link("a", "c").Silence())
	waitPaths(t, l, "a z")
	must(t, l.Link("a", "c").Up())
	waitPaths(t, l, "a c z")
	must(t, l.Link("b", "z").Up())
	waitPaths(t, l, "a b z")
	wantText(t, outside(t, l, 0, "circuit del 1"), "deleted on a, b, z")
	waitPaths(t, l, "a c z")
}

func TestLabChangesLoseNothingOnOtherCircuits(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, labtest.Plan(t, threeWays, "circuit"), lab.Options{})
	outside(t, l, 0, "circuit add 1 a b z --preference 1")
	waitPaths(t, l, "a b z")
	losesNothing(t, l, "a", "z", "definitions changed", func() {
		for id := uint32(2); id < 20; id++ {
			_, err := pin.Along(t.Context(), l, id, 2, "a", "b", "z", "c")
			must(t, err)
			must(t, pin.Replace(t.Context(), l, "b", circuit.Route{ID: id, Links: []string{"eth2"}}))
			_, err = pin.Delete(t.Context(), l, id)
			must(t, err)
		}
		var routes []circuit.Route
		for id := range uint32(200) {
			routes = append(routes, circuit.Route{ID: 100 + id, Links: []string{"eth1", "eth2"}})
		}
		for _, routes := range [][]circuit.Route{routes, nil} {
			must(t, l.EditConfig(t.Context(), "b", func(c lab.Config) { c.Protocol("circuit")["routes"] = routes }))
		}
	})
	losesNothing(t, l, "a", "z", "a better circuit came", func() {
		outside(t, l, 0, "circuit add 2 a c z")
		waitPaths(t, l, "a c z")
	})
}

func TestLabDefinitionsSurviveRestarts(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, labtest.Plan(t, "a b; b c;", "circuit"), lab.Options{})
	outside(t, l, 0, "circuit add 1 a b c")
	exits(t, l, 0, "b", "keiro circuit add 2 eth1")
	exits(t, l, 0, "b", "keiro circuit del 2")
	for _, action := range []string{"kill", "stop", "restart"} {
		for _, node := range []string{"b", "a"} {
			outside(t, l, 0, "node "+node+" "+action)
			must(t, l.Start(t.Context(), node))
			waitActive(t, l, 1, "a", "c")
			waitPaths(t, l, "a b c")
		}
		exits(t, l, 1, "b", "keiro circuit del 2")
	}
}

func TestLabCommandOnALAN(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, planOf(t, "a lan; b lan; c lan; c d;"), lab.Options{})
	_, err := l.AddHost(t.Context(), "host", "d")
	must(t, err)
	outside(t, l, 0, "circuit add 1 a b c d")
	waitPaths(t, l, "a b c d")
	labtest.WaitPath(t, l, lab.IPv4, "a", "b", "c", "d", "host")

	exits(t, l, 0, "d", "keiro circuit add 2 eth7")
	for line, want := range map[string]string{
		"add 2 a c d": `d: circuit 2 is defined already, on eth7; choose another id, or run "keiro lab circuit del 2" first`,
		"add 3 a d":   "no link joins a to d",
		"add 3 a lan": "lan is a LAN",
		"add 3 a b a": "a is named twice",
		"add 3 a e":   `no node is named "e"`,
		"del 3":       "no router has circuit 3",
	} {
		wantText(t, outside(t, l, 1, "circuit "+line), want)
	}
	// The refused definition has left nothing on the nodes before d.
	wantText(t, outside(t, l, 0, "circuit del 2"), "deleted on d\n")
	must(t, l.Link("c", "d").Down())
	wantText(t, outside(t, l, 1, "circuit add 2 a c d"), "stops at c: link down")
}

// The far end routes what it pops, even into another circuit or back into the same.
func TestLabOverlappingPrefixes(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "ping")
	l := labtest.Up(t, labtest.Plan(t, "a b; b c;", "circuit"), lab.Options{})
	const all = " --carry 10.255.0.0/24,fd00:6b::/64"
	exits(t, l, 0, "a", "keiro circuit add 1 eth1"+all)
	exits(t, l, 0, "b", "keiro circuit add 1 eth1"+all)
	exits(t, l, 0, "b", "keiro circuit add 2 eth2 --carry 10.255.0.3,fd00:6b::3 --preference 9")
	exits(t, l, 0, "c", "keiro circuit add 2 eth1"+all)
	waitPaths(t, l, "a b c")
	testenv.Eventually(t, "a packet for nobody runs out of hops", func() error {
		if output, _ := l.Output(t.Context(), "a", "ping", "-c", "1", "-W", "1", "10.255.0.99"); !strings.Contains(output, "exceeded") {
			return errors.New(output)
		}
		return nil
	})
}
