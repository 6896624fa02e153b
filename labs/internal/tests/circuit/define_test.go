package circuit_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"testing"

	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/circuit"
)

func TestConfigErrorsNameTheKey(t *testing.T) {
	for routes, want := range map[string]string{
		`{"links":["a"]}`: "routes[0].id: a circuit needs an id",
		`{"id":1}`:        "routes[0].links: an end has one link",
		`{"id":1,"links":["a"]},{"id":1,"links":["b"]}`:     "routes[1].id: circuit 1 is defined already, by routes[0]",
		`{"id":1,"links":["a","b","c"]}`:                    "but circuit 1 has 3",
		`{"id":1,"links":["a","a"]}`:                        "enters and leaves by a",
		`{"id":1,"links":["a/x","a"]}`:                      "name two different neighbours as a/NAME",
		`{"id":1,"links":["a",""]}`:                         `routes[0].links[1]: "" is not an interface name`,
		`{"id":1,"links":["sixteen-bytes-16"]}`:             "1 to 15 bytes",
		`{"id":1,"links":["eth*"]}`:                         "is a pattern",
		`{"id":1,"links":["eth1:r2"]}`:                      "write INTERFACE/NEIGHBOUR",
		`{"id":1,"links":["eth1/"]}`:                        "needs a neighbour's name",
		`{"id":1,"links":["a","b"],"carry":["10.0.0.0/8"]}`: "routes[0].carry: only an end carries",
		`{"id":1,"links":["a"],"carry":["10.0.0.1/8"]}`:     "routes[0].carry[0]: 10.0.0.1/8 has host bits set; did you mean 10.0.0.0/8?",
		`{"id":1,"links":["a"],"carry":["fe80::/64"]}`:      "not a unicast range",
		`{"id":1,"links":["a"],"carry":[""]}`:               "a prefix is missing",
	} {
		var c circuit.Config
		must(t, json.Unmarshal([]byte(`{"routes":[`+routes+`]}`), &c))
		var blamed *proto.ConfigError
		if err := c.Validate(); !errors.As(err, &blamed) {
			t.Fatalf("%s: %v", routes, err)
		}
		wantText(t, blamed, want)
	}
}

func TestCommands(t *testing.T) {
	n := newNetwork(t, "a b;")
	n.configure("a", circuit.Route{ID: 1, Links: []string{"eth1"}})
	for _, c := range [][3]string{
		{"add", `{"id":2,"links":["eth1"]}`, "circuit 2 added"},
		{"add", `{"id":2,"links":["eth1"]}`, "circuit 2 unchanged"},
		{"add", `{"id":2,"links":["eth2"]}`, "defined already, on eth1; add --replace"},
		{"add", `{"id":2,"links":["eth2"],"replace":true}`, "circuit 2 replaced\nnote: link down: eth2"},
		{"add", `{"id":3,"links":["eth1"],"carry":["10.255.0.1/32"]}`, "note: this node announces 10.255.0.1/32"},
		{"add", `{"id":1,"links":["eth1"],"replace":true}`, "defined in the config; change it there"},
		{"add", `{"id":4}`, "an end has one link"},
		{"add", `{"id":4,"link":["eth1"]}`, `unknown field "link"`},
		{"del", `{"id":1}`, "defined in the config; remove it there"},
		{"del", `{"id":2}`, "circuit 2 deleted"},
		{"del", `{"id":2}`, "circuit 2 is not defined on this node"},
		{"tset", `{"id":2}`, `did you mean "test"?`},
	} {
		if report, err := n.Command(0, "circuit", c[0], json.RawMessage(c[1])); err != nil {
			wantText(t, err, c[2])
		} else {
			wantText(t, report.Text(), c[2])
		}
	}
}

func TestConfigOverridesACommandWithoutLosingIt(t *testing.T) {
	n := newNetwork(t, "a b;")
	n.pin(1, 0, "a b")
	elsewhere := circuit.Route{ID: 1, Links: []string{"eth5"}}
	n.configure("a", elsewhere)
	n.Kill(0)
	must(t, n.Start(0))
	n.wantState(1, "inactive", "a", "b")
	wantText(t, n.notes, "the config overrides the definition that was added by command")
	if s := n.show("a"); s.Circuits[0].Source != "config" || len(s.Overridden) != 1 {
		t.Fatalf("%+v", s)
	}
	n.configure("a")
	n.wantPath("a", "b", "a b")

	n.configure("a", elsewhere)
	n.del("a", 1)
	n.wantState(1, "inactive", "a")
	n.configure("a")
	n.wantState(1, "undefined", "a")
}

func TestReloadSignalsOnlyTheDifference(t *testing.T) {
	const count = 10_000
	var sent []string
	n := start(t, planOf(t, "a b; b c;"), sim.Options{OnMessage: func(_, _ int, def *proto.Definition, data []byte) {
		sent = append(sent, def.Messages[data[0]]+" "+def.Describe(data))
	}})
	var ends, transit []circuit.Route
	for id := range uint32(count) {
		ends = append(ends, circuit.Route{ID: id + 1, Links: []string{"eth1"}})
		transit = append(transit, circuit.Route{ID: id + 1, Links: []string{"eth1", "eth2"}})
	}
	n.configure("a", ends...)
	n.configure("b", transit...)
	n.configure("c", ends...)
	n.wantState(count, "active", "a")
	if len(sent) > 100 || len(n.notes) > 200 {
		t.Errorf("%d circuits took %d messages and %d lines of log", count, len(sent), len(n.notes))
	}
	sent = nil
	n.configure("b", transit[1:]...)
	n.settle()
	if len(sent) != 2 || sent[0] != "MD id 1" || sent[1] != "MD id 1" {
		t.Errorf("sent %q", sent)
	}
}

// boot starts a lone node with what it had saved.
func boot(saved []byte) proto.Protocol {
	p := circuit.Definition.New()
	p.Handle(0, proto.Start{Saved: saved}, &proto.Effects{})
	return p
}

func TestSavedFormat1(t *testing.T) {
	sample, err := os.ReadFile("testdata/saved-format-1.json")
	must(t, err)
	p := boot(sample)
	wantText(t, p.Status().Text(), "7           end      inactive  eth1           ?     1           command  10.255.0.5/32, fd00:6b::5/128")
	var out proto.Effects
	p.Handle(0, proto.Command{Verb: "add", Args: []byte(`{"id":4294967295,"links":["eth1/r2","eth2"]}`)}, &out)
	if !bytes.Equal(out.Saved, sample) {
		t.Errorf("saved again as %s", out.Saved)
	}
}

func TestUnreadableSavedStateIsNeverOverwritten(t *testing.T) {
	for saved, want := range map[string]string{
		`{"format":2,"routes":"new"}`:      "format 2, and this keiro reads format 1",
		`{"format":1,"routes":[{"id`:       "unexpected end",
		`{"format":1,"routes":[{"id":1}]}`: "routes[0].links",
	} {
		p := boot([]byte(saved))
		wantText(t, p.Status().Text(), want)
		var out proto.Effects
		p.Handle(0, proto.Command{Verb: "add", Args: []byte(`{"id":1,"links":["eth1"]}`)}, &out)
		if wantText(t, out.Replies[0].Err, want); out.Saved != nil {
			t.Errorf("%s was replaced by %s", saved, out.Saved)
		}
	}
}
