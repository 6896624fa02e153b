package lab

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

func mustPlan(t *testing.T, source string, configs ...string) *plan.Plan {
	t.Helper()
	topology, err := topo.Load(source, 1)
	if err != nil {
		t.Fatal(err)
	}
	for i, config := range configs {
		topology.Nodes[i].Config = config
	}
	p, err := plan.New(topology)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestConfigsAreLayeredKeyByKey(t *testing.T) {
	l := &Lab{Plan: mustPlan(t, "line:3", "announce: [192.168.7.0/24, 192.168.7.1/32]\ndataplane: auto\nname: own", "# nothing")}
	configs, err := l.planConfigs(Options{Config: Config{"dataplane": "ebpf"}, NodeConfig: map[string]Config{"n2": {"dataplane": "userspace", "id": nil}}})
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprintln(configs[0]["name"], configs[0]["dataplane"], configs[0]["interfaces"], configs[1]["dataplane"], configs[1]["id"], configs[2]["networks"])
	if want := "own ebpf [map[cost:10 name:eth1]] userspace <nil> [10.0.0.0/8 fd00:6b::/32 192.168.7.0/24]\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	var n Node
	if n.adopt(configs[0]); n.V4.String() != "192.168.7.1" || n.V6.IsValid() || len(n.Loopback) != 1 {
		t.Errorf("the node is %+v", n)
	}
	l.Plan = mustPlan(t, "line:2", "- a list")
	if _, err := l.planConfigs(Options{}); err == nil || !strings.Contains(err.Error(), "the config of n1: a config is a mapping") {
		t.Errorf("a list for a config: %v", err)
	}
}

func TestScalarsKeepTheirSpelling(t *testing.T) {
	c, err := ParseConfig([]byte("{id: 0010, name: 1.10, 7: &x {a: 1e5, b: 5, c: 2.5, d: true, e: 2001-01-01, f: ~}, z: {<<: *x, b: .inf}}"))
	got, _ := json.Marshal(c)
	const rest = `"c":2.5,"d":true,"e":"2001-01-01","f":null}`
	if want := `{"7":{"a":"1e5","b":5,` + rest + `,"id":"0010","name":"1.10","z":{"a":"1e5","b":".inf",` + rest + `}`; err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzConfig(f *testing.F) {
	f.Add("announce: 10.0.0.1\ninterfaces: [eth1, [a], {name: {}}]\nprotocols: &p {spt: *p}")
	f.Add("announce: [fd00::1/128]\ninterfaces: [eth1, [a], {name: {}}]\nprotocols: {spt: }")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := ParseConfig([]byte(text))
		if err != nil {
			return
		}
		new(Node).adopt(c)
		c.SetCost("eth1", 5)
		if c, err = c.plain(); err != nil {
			t.Fatal(err)
		}
		if _, err := c.rewrite(text); err != nil {
			t.Error(err)
		}
	})
}

func TestCostOverridesAPattern(t *testing.T) {
	for before, want := range map[string]string{
		`interfaces: ["eth*"]`:                              `[{"cost":30,"name":"eth1"},"eth*"]`,
		`interfaces: [eth2, eth1]`:                          `["eth2",{"cost":30,"name":"eth1"}]`,
		`interfaces: [{name: eth2}, {name: eth1, cost: 5}]`: `[{"name":"eth2"},{"cost":30,"name":"eth1"}]`,
		`interfaces: [a, "e*", eth1]`:                       `["a",{"cost":30,"name":"eth1"},"e*"]`,
	} {
		c, err := ParseConfig([]byte(before))
		if err != nil {
			t.Fatal(err)
		}
		c.SetCost("eth1", 30)
		if got, _ := json.Marshal(c["interfaces"]); string(got) != want {
			t.Errorf("%s became %s", before, got)
		}
	}
}

func TestAnEditKeepsTheUsersText(t *testing.T) {
	const before = `# my router
name:   0010   # odd, but mine

# the ports
interfaces:
  - eth2 # to b
  # the slow one
  - {name: eth1, cost: 5} # to c
  - eth3
  # - eth4

liveness: &quick {interval: 50ms}
# the end`
	c, err := ParseConfig([]byte(before))
	if err != nil {
		t.Fatal(err)
	}
	c.SetCost("eth1", 30)
	c.SetCost("eth2", 7)
	c.Append("announce", "10.0.0.1/32")
	c, _ = c.plain()
	want := strings.NewReplacer("cost: 5", "cost: 30", "- eth2", "- {name: eth2, cost: 7}").Replace(before) + "\nannounce: [10.0.0.1/32]\n"
	if got, err := c.rewrite(before); err != nil || got != want {
		t.Errorf("got %v:\n%s", err, got)
	}
	// A lab of the first release has its configs as JSON.
	if got, err := (Config{"name": "a", "id": "0010"}).rewrite(`{"name": "b"}`); err != nil || got != "name: a\nid: \"0010\"\n" {
		t.Errorf("got %v:\n%s", err, got)
	}
}

func TestLivenessSlowsOnlyInLargeLabs(t *testing.T) {
	if got := livenessInterval(mustPlan(t, "ring:60"), 2); got != 0 {
		t.Errorf("60 links: %v", got)
	}
	if got := livenessInterval(mustPlan(t, "ring:250"), 2); got != 400*time.Millisecond {
		t.Errorf("250 links: %v", got)
	}
}

func TestHostnamesDiffer(t *testing.T) {
	var s state
	for _, name := range []string{"New York", "new-york", "#", "localhost", "São Paulo", "10.0.0.1", strings.Repeat("東", 40)} {
		s.Nodes = append(s.Nodes, Node{Name: name})
	}
	want := []string{"New-York-2", "new-york", "node", "localhost-2", "São-Paulo", "10-0-0-1", strings.Repeat("東", 18)}
	if got := s.hostnames(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestReachFollowsFaultsAndProtocols(t *testing.T) {
	s := newState(mustPlan(t, "line:6"), defaultMTU)
	for i, protocols := range [][]string{{"spt"}, {"spt", "zone"}, {"zone"}, {"zone"}, {"zone", "circuit"}, {"circuit"}} {
		s.Nodes[i].Protocols = protocols
	}
	check := func(want string) {
		t.Helper()
		var got []string
		for i, a := range s.Nodes {
			for _, b := range s.Nodes[i+1:] {
				if s.reach().Connected(a.Name, b.Name) {
					got = append(got, a.Name[1:]+b.Name[1:])
				}
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got the pairs %v, want %s", got, want)
		}
	}
	check("12 23 24 25 34 35 45")
	s.Links[2].LossA, s.Links[3].LossB = 1, 0.5
	check("12 23 45")
	s.Nodes[1].Stopped = true
	check("45")
}

func TestBadLinkActionsAreRefused(t *testing.T) {
	for _, action := range []string{"loss", "loss 5", "loss NaN%", "loss 101%", "loss -1%", "cost 0", "cost 16777216", "cost 1 2", "mtu 100", "down now", "dwon"} {
		words := strings.Fields(action)
		if _, err := ParseLinkAction(words[0], words[1:]...); err == nil {
			t.Errorf("%q was accepted", action)
		}
	}
}

func FuzzNames(f *testing.F) {
	f.Add("../Zürich Süd\n")
	f.Fuzz(func(t *testing.T, text string) {
		if err := CheckName(UniqueName(text)); err != nil {
			t.Error(err)
		}
		if name := hostname(text); len(name) > 64 || !validName().MatchString(name) {
			t.Errorf("the host name of %q is %q", text, name)
		}
	})
}

func TestOSPFIsNoWayRoundAGapInKeiro(t *testing.T) {
	s := newState(mustPlan(t, "../../ospf-border.gml"), defaultMTU)
	for i := 1; i <= 3; i++ {
		s.Nodes[i].adopt(Config{})
	}
	const coreToB1, b1ToR1 = 1, 3
	if s.Links[b1ToR1].Down = true; !s.reach().Connected("alice", "bob") || !s.reach().Connected("b1", "r1") {
		t.Error("one border is not enough")
	}
	s.Links[b1ToR1].Down, s.Links[coreToB1].Down = false, true
	if r := s.reach(); r.Connected("b1", "b2") || !r.Connected("alice", "b2") || !r.Connected("r1", "bob") {
		t.Errorf("the parts are %v", r.parts)
	}
}
