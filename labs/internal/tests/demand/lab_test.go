package demand_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

// realNet is a lab of daemons in namespaces.
type realNet struct {
	*lab.Lab
	t testing.TB
}

// build returns a lab whose manager knows all of it, and that has carried no
// traffic. source is for draw, or else for load. Without managers, the plan picks one.
func build(t testing.TB, source string, options lab.Options, managers ...string) realNet {
	t.Helper()
	var topology *topo.Topology
	if strings.Contains(source, "-") {
		topology = draw(source)
	} else {
		topology = load(t, source, 1)
	}
	p, err := plan.New(topology, "demand")
	labtest.Must(t, err)
	for i, name := range managers {
		for _, at := range p.Routers() {
			if node := &p.Nodes[at]; node.Name == name {
				node.Protocols["demand"] = map[string]any{"manager": true}
			} else if i == 0 {
				node.Protocols["demand"] = nil
			}
		}
	}
	r := realNet{Lab: labtest.Up(t, p, options), t: t}
	arcs := 0
	for _, out := range p.Graph() {
		arcs += len(out)
	}
	r.awaitTopology(p.Nodes[p.Routers()[0]].Name, len(p.Routers()), arcs/2)
	return r
}

// awaitTopology waits until the manager that node follows knows this much.
func (r realNet) awaitTopology(node string, nodes, links int) {
	r.t.Helper()
	testenv.Eventually(r.t, "the manager knows the topology", func() error {
		var s status
		if s = r.status(node); s.Manager != "" {
			if err := r.Show(r.t.Context(), s.Manager, "demand", &s); err != nil {
				return err
			}
		}
		if s.Topology.Nodes != nodes || s.Topology.Links != links {
			return fmt.Errorf("it knows %+v", s.Topology)
		}
		return nil
	})
}

func (r realNet) status(node string) (s status) {
	r.t.Helper()
	var raw json.RawMessage
	labtest.Must(r.t, r.Show(r.t.Context(), node, "demand", &raw))
	labtest.Must(r.t, json.Unmarshal(raw, &s))
	return s
}

func (r realNet) addr(node string, f lab.Family) netip.Addr {
	r.t.Helper()
	n, err := r.Node(node)
	labtest.Must(r.t, err)
	return n.Addr(f)
}

func (r realNet) run(node string, args ...string) string {
	r.t.Helper()
	if args[0] != "keiro" {
		testenv.Program(r.t, args[0])
	}
	return labtest.Output(r.t, r.Lab, node, args...)
}

// ping sends a single request, which must be answered.
func (r realNet) ping(node string, args ...string) {
	r.t.Helper()
	r.run(node, append([]string{"ping", "-n", "-c1", "-W30"}, args...)...)
}

// refused waits until a ping gets an ICMP error.
func (r realNet) refused(node string, dst netip.Addr) {
	r.t.Helper()
	testenv.Eventually(r.t, "a ping is refused", func() error {
		if output, _ := r.Output(r.t.Context(), node, "ping", "-n", "-c1", "-W2", dst.String()); !strings.Contains(strings.ToLower(output), "unreachable") {
			return fmt.Errorf("it says %s", output)
		}
		return nil
	})
}

func (r realNet) route(node string, addr netip.Addr) string {
	for _, route := range r.status(node).Routes {
		if route.Prefix.Contains(addr) {
			return route.Via + " " + route.Origin
		}
	}
	return ""
}

func (r realNet) edit(node string, edit func(lab.Config)) {
	r.t.Helper()
	labtest.Must(r.t, r.EditConfig(r.t.Context(), node, edit))
}

func TestRealFirstPingAndTraceroute(t *testing.T) {
	r := build(t, "a-b b-c c-d b-m m-off", lab.Options{}, "m")
	for _, f := range lab.Families {
		d := r.addr("d", f)
		r.ping("a", d.String())
		if route := r.run("b", "ip", "route", "get", d.String()); !strings.Contains(route, "dev eth2") {
			t.Errorf("the kernel of b says %s", route)
		}
		if why := r.run("a", "keiro", "why", d.String()); !strings.Contains(why, "queried the manager") {
			t.Error(why)
		}
		for _, node := range []string{"m", "off"} {
			if route := r.route(node, d); route != "" {
				t.Errorf("%s is off the path, but has the route %q", node, route)
			}
		}

		// Every hop of this path answers from an address that off has no route to.
		var hops []string
		for line := range strings.Lines(r.run("off", "traceroute", "-n", "-q1", "-N1", "-w30,0,0", d.String())) {
			hops = append(hops, strings.Fields(line)[1])
		}
		want := fmt.Sprint([]any{"to", r.addr("m", f), r.addr("b", f), r.addr("c", f), d})
		if fmt.Sprint(hops) != want {
			t.Errorf("traceroute found %v, want %v", hops, want)
		}
	}
	r.refused("a", ip("10.9.9.9"))
	r.refused("a", ip("fd00:6b:9::9"))

	labtest.Must(t, r.Stop(t.Context(), "d"))
	r.refused("a", r.addr("d", lab.IPv4))
	labtest.Must(t, r.Kill(t.Context(), "c"))
	if tables := r.run("d", "nft", "list", "tables"); tables != "" {
		t.Errorf("a stopped daemon left %s", tables)
	}
	if tables := r.run("c", "nft", "list", "ruleset"); !strings.Contains(tables, "table inet keiro") {
		t.Errorf("the ruleset is %s", tables)
	}
	if r.run("c", "keiro", "flush"); r.run("c", "nft", "list", "tables") != "" {
		t.Error("flush left the table")
	}
}

func TestRealLearningAndExpiry(t *testing.T) {
	r := build(t, "x-b b-lan a-lan c-lan", lab.Options{}, "b")
	for f, sources := range map[lab.Family]string{lab.IPv4: "10.1.0.%d", lab.IPv6: "fd00:6b:1::%d"} {
		dst, serial := r.addr("a", f).String(), 0
		r.ping("x", dst)
		// A node recognises a new neighbour's frames only after a moment.
		testenv.Eventually(t, "the way back is learned", func() error {
			serial++
			src := ip(fmt.Sprintf(sources, serial))
			r.edit("x", func(c lab.Config) { c.Append("announce", netip.PrefixFrom(src, src.BitLen()).String()) })
			before := r.status("a").Counters.Queries
			r.ping("x", "-I", src.String(), dst)
			if got := r.route("b", src) + ", " + r.route("a", src); got != "x learned, b learned" || r.status("a").Counters.Queries != before {
				return fmt.Errorf("the routes are %q, or a asked", got)
			}
			return nil
		})
	}

	r.edit("b", func(c lab.Config) { c.Protocol("demand")["idle"] = "2s" })
	testenv.Eventually(t, "idle routes have left the kernel", func() error {
		if routes := r.run("b", "ip", "route", "show", "proto", "107"); strings.Contains(routes, "via") {
			return fmt.Errorf("it has %s", routes)
		}
		return nil
	})
}

// x's packets teach b that an address lies behind x, while x itself has a route
// to it through b.
func TestRealContradiction(t *testing.T) {
	r := build(t, "x-b b-owner", lab.Options{}, "b")
	for f, pattern := range map[lab.Family]string{lab.IPv4: "10.1.0.%d", lab.IPv6: "fd00:6b:1::%d"} {
		r.ping("x", r.addr("b", f).String())
		gateway, serial := strings.Fields(r.run("x", "ip", "-6", "neigh", "show", "dev", "eth1"))[0], 0
		testenv.Eventually(t, "a contradiction is caught", func() error {
			serial++
			addr := ip(fmt.Sprintf(pattern, serial))
			host := netip.PrefixFrom(addr, addr.BitLen()).String()
			r.edit("owner", func(c lab.Config) { c.Append("announce", host) })
			time.Sleep(600 * time.Millisecond) // Just after a change, learned routes are checked at once.
			before := r.status("b").Counters.Contradictions
			r.forge("x", "b", addr)
			r.run("x", "ip", fmt.Sprint("-", int(f)), "route", "add", host, "via", "inet6", gateway, "dev", "eth1")
			r.ping("x", addr.String())
			if r.status("b").Counters.Contradictions == before {
				return fmt.Errorf("b counted none, and has the route %q", r.route("b", addr))
			}
			return nil
		})
	}
}

func TestRealRepairBetterPathAndTakeover(t *testing.T) {
	r := build(t, "a-b b-c a-d d-e e-c m1-d m2-d e-f", lab.Options{}, "m1", "m2")
	labtest.WaitPath(t, r.Lab, lab.IPv6, "a", "b", "c")
	_, err := r.Across(t.Context(), "a", "c", lab.IPv4, func(lab.Path) error { return r.Link("b", "c").Down() })
	labtest.Must(t, err)
	labtest.WaitPath(t, r.Lab, lab.IPv6, "a", "d", "e", "c")
	labtest.Must(t, r.Link("b", "c").Up())
	labtest.WaitPath(t, r.Lab, lab.IPv4, "a", "b", "c")

	stream, err := r.Stream(t.Context(), "a", "c", lab.IPv4)
	labtest.Must(t, err)
	defer stream.Stop()
	labtest.Must(t, r.Restart(t.Context(), "b"))
	labtest.Must(t, r.Stop(t.Context(), r.status("a").Manager))
	r.awaitTopology("a", 7, 7)
	r.ping("b", r.addr("e", lab.IPv6).String())

	labtest.Must(t, r.Stop(t.Context(), r.status("a").Manager))
	r.refused("a", r.addr("f", lab.IPv4))
	if text := r.run("a", "keiro", "show", "demand"); !strings.Contains(text, "no manager is reachable") {
		t.Error(text)
	}
	labtest.Must(t, stream.WaitFlowing(t.Context()))
	if loss := stream.Stop(); loss.Lost > 0 {
		t.Errorf("the flow was disturbed: %v", loss)
	}
}
