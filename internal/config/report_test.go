package config

import (
	"encoding/json"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func parsed(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("test.yaml", []byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return c
}

func TestAShownConfigReadsBackTheSame(t *testing.T) {
	for _, text := range []string{"id: 1", "id: 10\nannounce: []", `
name: "007"
id: 00ab
interfaces: ["eth[1-9]*", {name: wg0, cost: auto, neighbors: ["fe80::2"]}, {name: lan, passive: true}, {name: e, cost: 7}]
announce: [10.255.0.1, "fd00::/64"]
redistribute: [static, connected, 3, 4, 77, {from: bird, table: 100, interfaces: ["x*"], allow: [10.0.0.0/9], deny: [10.8.0.0/16]}]
networks: [10.0.0.0/8, "fd00::/16"]
liveness: {interval: 1500ms}
protocols: {circuit: {}, compact: {}, demand: {manager: true}, spt: {}, zone: {id: west}}
metrics: {listen: "[::1]:9647"}`} {
		c := parsed(t, text)
		asJSON, err := json.Marshal(c.Report())
		if err != nil {
			t.Fatal(err)
		}
		for _, shown := range []string{c.Report().Text(), string(asJSON)} {
			if again := parsed(t, shown); !reflect.DeepEqual(again, c) {
				t.Errorf("%s\nreads back as\n%+v\nnot\n%+v", shown, again, c)
			}
		}
	}
}

func TestSecretsAreHiddenAndShortOnesWarnedOf(t *testing.T) {
	file := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(file, []byte("plenty of hunter2 in a file"), 0o600); err != nil {
		t.Fatal(err)
	}
	c := parsed(t, "keys: [{id: 1, secret: hunter2}, {id: 2, file: "+file+"}]")
	asJSON, _ := json.Marshal(c.Report())
	if all := c.Report().Text() + string(asJSON) + strings.Join(c.Warnings(), ""); strings.Contains(all, "hunter2") || !strings.Contains(all, file) {
		t.Errorf("shown:\n%s", all)
	}
	if w := c.Warnings(); len(w) != 1 || !strings.Contains(w[0], "key 1") {
		t.Errorf("the warnings are %q", w)
	}
}

func TestWhatIsRedistributedPassesItsOwnListsAndTheNodes(t *testing.T) {
	for text, verdicts := range map[string]map[string]bool{
		"redistribute: [static]": {"10.8.0.0/24": true, "0.0.0.0/0": false, "128.0.0.0/1": false},
		"redistribute: [{from: bird, allow: [10.0.0.0/8], deny: [10.8.0.0/16]}]\ndeny: [10.9.0.0/16]": {
			"10.7.0.0/24": true, "10.8.0.0/24": false, "10.9.0.0/24": false, "192.168.0.0/24": false,
		},
		"redistribute: [{from: static, allow: [0.0.0.0/0]}]":                       {"0.0.0.0/0": true, "::/0": false},
		"redistribute: [{from: static, allow: [0.0.0.0/0]}]\nallow: [10.0.0.0/8]":  {"0.0.0.0/0": false, "10.1.0.0/16": true},
		"redistribute: [{from: static, deny: [10.8.0.0/16]}]\nallow: [0.0.0.0/0]":  {"0.0.0.0/0": true, "10.8.0.0/16": false},
		"redistribute: [{from: static, allow: [10.8.0.0/16]}]\nallow: [0.0.0.0/0]": {"0.0.0.0/0": false, "10.8.0.0/16": true},
	} {
		c := parsed(t, text)
		for p, want := range verdicts {
			if c.Redistributes(c.Redistribute[0])(netip.MustParsePrefix(p)) != want {
				t.Errorf("%s\n%s passes is not %v", text, p, want)
			}
		}
	}
}
