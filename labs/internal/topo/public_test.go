package topo

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"keiro/internal/testenv"
)

// Each public file is also read in a naive way that shares no code with Load.
func TestPublicTopologies(t *testing.T) {
	for pattern, read := range map[string]func(*testing.T, []byte) (map[string]bool, [][]string){
		"zoo/*.graphml":         byPatterns(`<node id="(.*?)"`, `<edge source="(.*?)" target="(.*?)"`),
		"zoo/*.gml":             byPatterns(`node \[\s+id (\d+)`, `source (\d+)\s+target (\d+)`),
		"mesh/*.json":           naiveJSON,
		"containerlab/*.clab.*": naiveContainerlab,
	} {
		paths, err := filepath.Glob(filepath.Join(testenv.Topologies(t), pattern))
		if err != nil || len(paths) == 0 {
			t.Fatalf("nothing matches %s (%v)", pattern, err)
		}
		for _, path := range paths {
			data, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			nodes, ends := read(t, data)
			links := 0
			for _, end := range ends {
				if end[0] != end[1] && nodes[end[0]] && nodes[end[1]] {
					links++
				}
			}
			if top := mustLoad(t, path); len(top.Nodes) != len(nodes) || len(top.Links) != links {
				t.Errorf("%s has %d nodes and %d links, want %d and %d", path, len(top.Nodes), len(top.Links), len(nodes), links)
			}
		}
	}
}

func byPatterns(node, link string) func(*testing.T, []byte) (map[string]bool, [][]string) {
	return func(_ *testing.T, data []byte) (nodes map[string]bool, links [][]string) {
		nodes = map[string]bool{}
		for _, match := range regexp.MustCompile(node).FindAllStringSubmatch(string(data), -1) {
			nodes[match[1]] = true
		}
		for _, match := range regexp.MustCompile(link).FindAllStringSubmatch(string(data), -1) {
			links = append(links, match[1:])
		}
		return nodes, links
	}
}

func naiveJSON(t *testing.T, data []byte) (nodes map[string]bool, links [][]string) {
	var file struct {
		Nodes []struct{ ID any }
		Links []struct{ Source, Target any }
	}
	if err := json.Unmarshal(data, &file); err != nil {
		t.Fatal(err)
	}
	nodes = map[string]bool{}
	for _, n := range file.Nodes {
		nodes[fmt.Sprint(n.ID)] = true
	}
	for _, l := range file.Links {
		a, b := fmt.Sprint(l.Source), fmt.Sprint(l.Target)
		nodes[a], nodes[b], links = true, true, append(links, []string{a, b})
	}
	return nodes, links
}

func naiveContainerlab(t *testing.T, data []byte) (nodes map[string]bool, links [][]string) {
	var file struct {
		Topology struct {
			Nodes map[string]any
			Links []struct{ Endpoints []string }
		}
	}
	if err := yaml.Unmarshal(data, &file); err != nil {
		t.Fatal(err)
	}
	nodes = map[string]bool{}
	for name := range file.Topology.Nodes {
		nodes[name] = true
	}
	for _, l := range file.Topology.Links {
		links = append(links, []string{strings.Split(l.Endpoints[0], ":")[0], strings.Split(l.Endpoints[1], ":")[0]})
	}
	return nodes, links
}
