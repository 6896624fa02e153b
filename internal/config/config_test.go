package config

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

const full = `name: r1
interfaces: ["eth[1-9]*", {name: eth2, cost: auto}, {name: wg0, cost: 20, neighbors: fe80::2}]
announce: [10.255.0.1/32, 10.255.0.2]
networks: [10.255.0.0/16]
redistribute: [static, {from: bird, table: 7}]
protocols:
  spt: {}
  compact:
  zone: {position: [120, 40], size: 100}
  demand: {manager: true}
  circuit:
    routes:
      - &end {id: 7, links: [eth1], carry: [10.255.0.5/32], preference: 1}
      - {<<: *end, id: 8, links: eth2}
dataplane: auto
liveness: {interval: 50ms}
keys: [{id: 1, secret: "hunter2"}]
`

func TestAFullConfigInAnyEncoding(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(full)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, data := range [][]byte{[]byte(full), []byte("\ufeff" + strings.ReplaceAll(full, "\n", "\r\n")), wide} {
		c, err := Parse("r1.yaml", data)
		if err != nil {
			t.Fatal(err)
		}
		switch {
		case c.Interface("eth0") != nil, c.Interface("eth12").Cost != Cost{Value: 10}, !c.Interface("eth2").Cost.Auto,
			c.Interface("wg0").Neighbors[0] != netip.MustParseAddr("fe80::2"):
			t.Errorf("interfaces: %+v", c.Interfaces)
		case c.Liveness != Liveness{50 * time.Millisecond, 3}, c.Announce[1].Bits() != 32, len(c.Protocols) != 5,
			c.Redistribute[0].Table != 254, c.Redistribute[1].From[0] != 12, string(c.Link(1).Keys[0].Secret) != "hunter2":
			t.Errorf("config: %+v", c)
		}
		keys, _ := json.Marshal(c.Keys)
		if shown := fmt.Sprintf("%v %+v %#v %s", c, c, c, keys); strings.Contains(shown, "hunter2") {
			t.Errorf("the secret shows in %s", shown)
		}
	}
}

func TestAGuessedEncodingIsToldOf(t *testing.T) {
	for text, warnings := range map[string]int{"name: z\xfcrich": 1, "name: zürich": 0} {
		c, err := Parse("r1.yaml", []byte(text))
		if err != nil || c.Name != "zürich" || len(c.Warnings()) != warnings {
			t.Errorf("%q: %+v, %v", text, c, err)
		}
	}
}

func TestAnEmptyConfigRunsSPT(t *testing.T) {
	for _, text := range []string{"", "# nothing\n", "{}", "---\n", "protocols:\ninterfaces:\n"} {
		c, err := Parse("r1.yaml", []byte(text))
		if err != nil || c.Protocols[0].Definition.Name != "spt" || c.Announce != nil || c.Interface("eth1") == nil {
			t.Errorf("%q: %+v, %v", text, c, err)
		}
	}
}

var mistakes = map[string]string{
	"name:\u00a0a\ntable: 7":                                 `2:1: not valid YAML: mapping values are not allowed in this context; line 1 has a no-break space`,
	"warnings: [a]":                                          `1:1: unknown key "warnings"`,
	"name: a\ninterface: [eth1]":                             `2:1: unknown key "interface"; did you mean "interfaces"?`,
	"interfaces:\n  - {name: eth1, cots: 3}":                 `2:18: unknown key "cots"; did you mean "cost"?`,
	"interfaces:\n  - name: eth1\n    cost: 0":               `3:11: cost: "0" is neither auto nor a whole number`,
	"interfaces: eth1 eth2":                                  `1:13: interfaces[0]: "eth1 eth2" cannot be an interface's name`,
	"interfaces: [eth[1-9]]":                                 `put a pattern in quotes`,
	"interfaces:\n  - 'eth[1'":                               `2:5: interfaces[0]: "eth[1" is not a valid pattern`,
	"interfaces: [{name: a, neighbors: [10.0.0.1]}]":         `1:36: interfaces[0].neighbors[0]: 10.0.0.1 is not an IPv6 link-local`,
	"announce:\n  - 10.0.0.1/24":                             `2:5: announce: 10.0.0.1/24 has host bits set; did you mean 10.0.0.0/24 or 10.0.0.1/32?`,
	"announce: [10.0.0.256]":                                 `1:12: announce: "10.0.0.256" is not a prefix`,
	"metric: 20":                                             `metric: 20 is not from 2107 to 2147483646`,
	"announce: [127.0.0.1]":                                  `1:12: announce[0]: 127.0.0.1/32 is not a routable range`,
	"networks: [10.0.0.0/8]\nannounce: [10.0.0.1, 11.0.0.1]": `2:22: announce[1]: 11.0.0.1/32 is outside networks`,
	"protocols:\n  stp: {}":                                  `2:3: unknown protocol "stp"; did you mean "spt"?`,
	"protocols:\n  spt: {cost: 1}":                           `2:9: unknown key "cost"`,
	"protocols:\n  - spt: {}":                                `2:5: protocols takes names with their settings`,
	"protocols:\n  compact:":                                 `2:3: protocols.compact: it needs the ranges`,
	"protocols:\n  circuit:\n    routes:\n      - {id: 1}":   `4:9: protocols.circuit.routes[0].links`,
	"liveness: {interval: 100}":                              `1:22: interval: "100" is not a time with its unit`,
	"liveness:\n  misses: 1":                                 `2:11: liveness.misses: 1 is not from 2`,
	"liveness: 100ms":                                        `1:11: liveness takes keys and values`,
	"dataplane: bpf":                                         `1:12: dataplane: unknown forwarder "bpf"; did you mean "ebpf"?`,
	"redistribute: [statik]":                                 `did you mean "static"?`,
	"name: a\nname: b":                                       `2:1: key "name" was already given on line 1`,
	"name: a\n---\nname: b":                                  `3:1: a second document`,
	"liveness:\n\tmisses: 3":                                 `2:1: not valid YAML: found character that cannot start any token; indent with spaces`,
	"announce: &a [*a]":                                      `too large or too deep`,
	"keys: [{id: 1}]":                                        `1:8: keys[0]: a key takes either a secret or a file`,
	"keys: [{id: 1, secret: a}, {id: 1, secret: hunter2}]":   `1:33: keys[1].id: two keys have the id 1`,
	"keys: [{id: 1, secret: a,hunter2}]":                     `a secret belongs in quotes`,
	"keys: [{id: 1, secret: *hunter2}]":                      `in quotes`,
	"keys: [hunter2]":                                        `1:8: keys takes keys and values`,
	"keys: [{id: 1, file: missing}]":                         `1:22: keys[0].file: open missing: no such file`,
}

func TestMistakesGetTheirPlaceAndASuggestion(t *testing.T) {
	for text, want := range mistakes {
		_, err := Parse("r1.yaml", []byte(text))
		if got := fmt.Sprint(err); !strings.HasPrefix(got, "r1.yaml:") || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%q:\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestArgumentsChooseInterfacesAndKeyFilesLieBesideTheConfig(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"c.yaml": "interfaces: [{name: 'eth*', cost: 5}]\nkeys: {id: 1, file: key}", "key": "hunter2\r\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := Origin{File: filepath.Join(dir, "c.yaml"), Interfaces: []string{"eth1", "wg0"}}.Load()
	if err != nil || c.Interface("eth1").Cost.Value != 5 || c.Interface("wg0").Cost.Value != 10 || c.Interface("eth2") != nil || c.Keys[0].Secret != "hunter2" {
		t.Fatalf("%+v, %v", c, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(full)
	for text := range mistakes {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "file") {
			t.Skip("it would read any path")
		}
		c, err := Parse("f.yaml", []byte(text))
		if err != nil && !strings.HasPrefix(err.Error(), "f.yaml:") || err == nil && len(c.Protocols) == 0 {
			t.Fatalf("%+v, %v", c, err)
		}
	})
}
