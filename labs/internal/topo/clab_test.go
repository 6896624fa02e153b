package topo

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const bridgedLab = `
topology:
  groups: {switches: {kind: ovs-bridge}}
  nodes: {a: , sw1: {kind: bridge}, sw2: {group: switches}, b: , alone: }
  links:
    - endpoints: [a:eth1, sw1:p1]
    - endpoints: [sw1:p2, sw2:p2]
    - endpoints: [sw2:p1, b:ethernet-1/1]
    - endpoints: [b:eth2, host:b-eth2]
    - {type: vxlan, endpoint: {node: a, interface: eth2}}
`

func TestBridgesBecomeLANs(t *testing.T) {
	top := mustLoad(t, write(t, "lab.yml", bridgedLab))
	for _, warning := range []string{"one LAN: sw1 - sw2", "replaced: sw1:p1, b:ethernet-1/1", "b:eth2 - host:b-eth2, a:eth2 (vxlan)"} {
		wantLinks(t, top, "a|sw1|10 sw1|b|10", warning)
	}
	if want := []Link{{A: 0, B: 1, Cost: 10, IfaceA: "eth1", IfaceB: "p1"}, {A: 1, B: 2, Cost: 10}}; !slices.Equal(top.Links, want) || !top.Nodes[1].LAN {
		t.Errorf("got %+v", top)
	}
}

const inheritingLab = `
topology:
  defaults:
    kind: linux
    labels: {keiro-zone: default}
    binds: ["conf/__clabNodeName__.yaml:/etc/keiro/keiro.yaml:ro"]
  kinds:
    vendor: {labels: {keiro-zone: kind}, env: {KEIRO_CONFIG: "name: kind"}}
  groups:
    edge: {kind: vendor, labels: {keiro-zone: group}}
  nodes:
    plain:
    kind: &vendor {kind: vendor}
    group: {group: edge}
    own:
      <<: *vendor
      group: edge
      labels: {keiro-zone: own}
      env:
        KEIRO_CONFIG: |
          name: own
    folder: {binds: ["conf:/etc/keiro/"]}
`

func TestSettingsAreInherited(t *testing.T) {
	top := mustLoad(t, write(t, "lab.yml", inheritingLab, "conf/plain.yaml", "\ufeffname: file\r\n", "conf/keiro.yaml", "name: folder"))
	want := []Node{
		{Name: "plain", Zone: "default", Config: "name: file\n"},
		{Name: "kind", Zone: "kind", Config: "name: kind"},
		{Name: "group", Zone: "group", Config: "name: kind"},
		{Name: "own", Zone: "own", Config: "name: own\n"},
		{Name: "folder", Zone: "default", Config: "name: folder"},
	}
	if !slices.Equal(top.Nodes, want) {
		t.Errorf("got %+v, want %+v", top.Nodes, want)
	}
	wantLinks(t, top, "", "became keiro routers: vendor")
}

func TestLabReadsNothingOutsideItsFolder(t *testing.T) {
	outside := write(t, "other.yaml", "name: other")
	binding := func(file string) string {
		return write(t, "lab.yml", fmt.Sprintf("topology: {nodes: {a: {binds: ['%s:/etc/keiro/keiro.yaml']}}}", file))
	}
	wantError(t, binding(outside), "outside the lab's folder")
	wantError(t, binding("../other.yaml"), "outside the lab's folder")
	wantError(t, binding("missing.yaml"), "the config of a: missing.yaml: no such file")
	for name, lab := range map[string]string{"link.yaml": binding("link.yaml"), "lab_vars.yml": write(t, "lab.yml", "{{ . }}")} {
		if err := os.Symlink(outside, filepath.Join(filepath.Dir(lab), name)); err != nil {
			t.Fatal(err)
		}
		wantError(t, lab, "escapes")
	}
	wantError(t, write(t, "lab.yml", `{{ template "other.yaml" }}`, "other.yaml", "name: other"), "not defined")
}

func TestContainerlabMistakes(t *testing.T) {
	aliases := "a0: &a0 [x, x, x, x]\n"
	for i := range 40 {
		aliases += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d, *a%[2]d]\n", i+1, i)
	}
	const head = "topology:\n  nodes: {router1: , router2: }\n  links:\n"
	for text, want := range map[string]string{
		head + "  - endpoints: [router1:e1, ruoter2:e1]":                   `lab.yml:4: the link names "ruoter2", which is not under "nodes"; did you mean "router2"?`,
		head + "  - endpoints: [router1:e1]":                               "lab.yml:4: a link needs two endpoints",
		head + "  - type: vet":                                             `did you mean "veth"`,
		head + "  - router1:e1":                                            "a link must be a mapping",
		"topology:\n  nodes: {a: }\n  link: []":                            `did you mean "links"`,
		"topology:\n  nodes: [a, b]":                                       "lab.yml:2: nodes must be a mapping, and is a list",
		"topology:\n  nodes:\n    a:\n    a:":                              `lab.yml:4: key "a" was already given on line 3`,
		"topology:\n\tnodes:":                                              "not tabs",
		"topology: {nodes: {sw: {kind: bridge}}}":                          "no usable node",
		"topology: {nodes: {a: {env: {KEIRO_CONFIG: {}}}}}":                "KEIRO_CONFIG must be text",
		"topology: &t {nodes: *t}":                                         "inside its own anchor",
		"topology:\n  nodes: {{ 1 }}":                                      "line 2 of the template's output",
		"topology: {nodes: {a: {kind: " + strings.Repeat("k", 300) + "}}}": "longer than 255 bytes",

		aliases: "with its aliases written out",
		strings.Repeat("# padding\n", maxLabBytes/9): "limit of 4 MiB",
	} {
		wantError(t, write(t, "lab.yml", text), want)
	}
}

func TestVariables(t *testing.T) {
	t.Setenv("LAB_SET", "v")
	t.Setenv("LAB_EMPTY", "")
	for text, want := range map[string]string{
		"$LAB_SET ${LAB_SET}x ${LAB_SET:=d}":                 "v vx v",
		"${LAB_UNSET:=d} ${LAB_UNSET-d} ${LAB_UNSET:=\"\"}":  `d d ""`,
		"${LAB_EMPTY:-d} [${LAB_EMPTY-d}]":                   "d []",
		"${LAB_SET:+o} [${LAB_UNSET+o}] [${LAB_EMPTY:+o}]":   "o [] []",
		"${LAB_UNSET:-$LAB_SET} ${LAB_UNSET:-${LAB_NONE=d}}": "v d",
		"$$LAB_SET $LAB_UNSET ${LAB_UNSET} $6$ ${":           "$LAB_SET $LAB_UNSET ${LAB_UNSET} $6$ ${",
	} {
		if got, err := substitute(text); got != want || err != nil {
			t.Errorf("%s gave %q, %v; want %q", text, got, err, want)
		}
	}
}
