package topo

import (
	"slices"
	"strings"
	"testing"
)

func TestRolesOfContainerlabNodes(t *testing.T) {
	file := write(t, "lab.yml", `
topology:
  defaults: {kind: linux, exec: [first]}
  nodes:
    pc: {image: alpine, exec: ["ip a add '1 2' \\\"x \"\""]}
    own: {image: keiro}
    other: {image: "quay.io/frrouting/frr"}
    asked: {image: alpine, labels: {keiro-role: BIRD}}
    vendor: {kind: nokia_srlinux}
`)
	top, err := Options{LinuxHosts: true, Exec: true}.Load(file)
	if err != nil {
		t.Fatal(err)
	}
	if want := []Node{{Name: "pc", Host: true}, {Name: "own"}, {Name: "other"}, {Name: "asked", Router: "bird"}, {Name: "vendor"}}; !slices.Equal(top.Nodes, want) {
		t.Errorf("got %+v", top.Nodes)
	}
	if got := top.Exec["pc"]; len(got) != 2 || got[0][0] != "first" || !slices.Equal(got[1], []string{"ip", "a", "add", "1 2", `"x`, ""}) {
		t.Errorf("the commands are %q", got)
	}
	if warnings := strings.Join(top.Warnings, "\n"); !strings.Contains(warnings, "do not run: other, vendor") {
		t.Errorf("warnings:\n%s", warnings)
	}
	if plain := mustLoad(t, file); plain.Exec != nil || plain.Nodes[0].Host {
		t.Errorf("without being asked: %+v", plain)
	}
	wantError(t, write(t, "lab.yml", "topology: {nodes: {a: {labels: {keiro-role: hots}}}}"), `did you mean "host"`)
}

func FuzzSplitWords(f *testing.F) {
	f.Add(`sh -c 'a "b"' c\ d`)
	f.Fuzz(func(t *testing.T, line string) {
		words, err := splitWords(line)
		if plain := strings.ToValidUTF8(line, "?") == line && !strings.ContainsAny(line, `'"\`); plain && (err != nil || !slices.Equal(words, strings.Fields(line))) {
			t.Errorf("%q gives %q, %v", line, words, err)
		}
	})
}
