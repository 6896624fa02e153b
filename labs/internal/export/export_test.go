package export

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"keiro/internal/catalog"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

func mustExport(t *testing.T, topology *topo.Topology, o Options) *Result {
	t.Helper()
	result, err := Containerlab(topology, o)
	labtest.Must(t, err)
	return result
}

// readBack reads a file as "keiro lab up" would.
func readBack(t *testing.T, f File) *topo.Topology {
	t.Helper()
	paths, err := (&Result{Files: []File{f}}).Save(t.TempDir(), false)
	labtest.Must(t, err)
	topology, err := topo.Load(paths[0], 1)
	if err != nil {
		t.Fatalf("%v in:\n%s", err, f.Text)
	}
	return topology
}

func TestExportReadsBackAsTheSameLab(t *testing.T) {
	for _, source := range []string{"abilene", "ring:2", "clos:2x3", "a b 25; b c; x y 7;"} {
		for _, protocol := range catalog.Names() {
			p := labtest.Plan(t, source, protocol)
			o := Options{Protocols: p.Protocols, Config: lab.Config{"dataplane": "ebpf"}}
			first := mustExport(t, p.Topology, o).Files[0]
			back := readBack(t, first)
			if !reflect.DeepEqual(back.Links, p.Links) || len(back.Warnings) > 0 {
				t.Errorf("%s: the links are %v and not %v; warnings: %q", source, back.Links, p.Links, back.Warnings)
			}
			for i, n := range back.Nodes {
				if !strings.Contains(n.Config, protocol+":") || !strings.Contains(n.Config, p.Nodes[i].V4.String()+"/32") || !strings.Contains(n.Config, "dataplane: ebpf") {
					t.Errorf("%s under %s has the config:\n%s", n.Name, protocol, n.Config)
				}
			}
			if second := mustExport(t, back, Options{}).Files[0]; string(second.Text) != string(first.Text) {
				t.Errorf("exported again, this:\n%s\nbecame:\n%s", first.Text, second.Text)
			}
		}
	}
}

func TestNamesAreMadeFitAndKeptInTheConfig(t *testing.T) {
	names := [][2]string{
		{"São Paulo", "Sao-Paulo-2"}, {"Sao-Paulo", "Sao-Paulo"}, {"東京", "node"}, {"大阪", "node-2"}, {"host", "host-2"}, {"007", "007"},
		{"null", "null"}, {"R1", "R1"}, {"r1", "r1-2"}, {"$HOME {{x}} $$", "HOME-x"}, {"a:b|c", "a-b-c"}, {strings.Repeat("x", 200), strings.Repeat("x", maxName)},
	}
	topology := &topo.Topology{Name: "Ünï/code"}
	for i, name := range names {
		topology.Nodes = append(topology.Nodes, topo.Node{Name: name[0]})
		topology.Links = append(topology.Links, topo.Link{A: i, B: (i + 1) % len(names), Cost: 10, IfaceA: "eth0"})
	}
	result := mustExport(t, topology, Options{})
	back := readBack(t, result.Files[0])
	for i, n := range back.Nodes {
		if n.Name != names[i][1] || !strings.Contains(n.Config, names[i][0]) {
			t.Errorf("%q became %q, with the config:\n%s", names[i][0], n.Name, n.Config)
		}
	}
	if back.Name != "uni-code" || len(result.Notes) != 2 || strings.Contains(string(result.Files[0].Text), "eth0") {
		t.Errorf("the notes are %q, and the file:\n%s", result.Notes, result.Files[0].Text)
	}
}

func TestLANBecomesABridgeThatNeedsNoSetUp(t *testing.T) {
	topology := &topo.Topology{
		Nodes: []topo.Node{{Name: "office", LAN: true}, {Name: "a"}, {Name: "b"}, {Name: "c"}, {Name: "unused", LAN: true}},
		Links: []topo.Link{{A: 1, B: 0, Cost: 10}, {A: 0, B: 2, Cost: 10}, {A: 3, B: 0, Cost: 10}},
	}
	f := mustExport(t, topology, Options{}).Files[0]
	back := readBack(t, f)
	if !back.Nodes[0].LAN || len(back.Nodes) != 4 || len(back.Links) != 3 || !strings.Contains(string(f.Text), "network-mode: container:a") {
		t.Errorf("the file is:\n%s", f.Text)
	}
	var both string
	for _, f := range mustExport(t, topology, Options{Hosts: []string{"one", "two"}}).Files {
		both += string(f.Text)
	}
	if strings.Count(both, "kind: bridge") != 1 || strings.Count(both, "mtu: 1400") != strings.Count(both, "endpoint") {
		t.Errorf("a split LAN needs one bridge and one MTU:\n%s", both)
	}
}

func TestLargeLab(t *testing.T) {
	result := mustExport(t, labtest.Plan(t, "grid:20x15").Topology, Options{Protocols: []string{"circuit"}})
	text := string(result.Files[0].Text)
	if len(result.Notes) != 2 || !strings.Contains(text, "network-mode: none") || strings.Contains(text, "routes:") || strings.Contains(text, "liveness") {
		t.Errorf("the notes are %q, and the file begins:\n%.800s", result.Notes, text)
	}
}

func TestSplitIsEvenAndCutsFewLinks(t *testing.T) {
	for _, c := range []struct {
		source      string
		hosts, most int
	}{{"line:10", 3, 2}, {"ring:12", 2, 2}, {"abilene", 2, 3}, {"grid:10x10", 2, 15}, {"grid:12x12", 4, 40}, {"a b; c d; e f;", 3, 0}, {"clique:4", 4, 6}} {
		p := labtest.Plan(t, c.source)
		host := split(p.Graph(), p.Routers(), c.hosts)
		sizes := make([]int, c.hosts)
		for _, node := range p.Routers() {
			sizes[host[node]]++
		}
		for _, size := range sizes {
			if fair := len(p.Nodes) / c.hosts; size != fair && size != fair+1 {
				t.Errorf("%s: the shares are %v", c.source, sizes)
			}
		}
		if cut := cutLinks(p, host); cut > c.most {
			t.Errorf("%s: %d links are cut, and %d would do", c.source, cut, c.most)
		}
	}
}

func cutLinks(p *plan.Plan, host []int) (cut int) {
	for _, l := range p.Links {
		if host[l.A] != host[l.B] {
			cut++
		}
	}
	return cut
}

func TestMistakes(t *testing.T) {
	topology := labtest.Plan(t, "line:2").Topology
	for want, o := range map[string]Options{
		"at least two hosts":       {Hosts: []string{"a"}},
		"given twice":              {Hosts: []string{"2001:db8::1", "2001:DB8:0::1"}},
		"neither an IP address":    {Hosts: []string{"a", "192.0.2.300"}},
		`"../b" is neither`:        {Hosts: []string{"a", "../b"}},
		"cannot send to 127.0.0.1": {Hosts: []string{"a", "127.0.0.1"}},
		"all by IPv6":              {Hosts: []string{"192.0.2.1", "2001:db8::1"}},
		"not one for each host":    {Hosts: []string{"a", "b", "c"}},
		"cannot name containers":   {Name: "東京"},
		`unknown key "tabel"`:      {Config: lab.Config{"tabel": 7}},
		"environment takes":        {Config: lab.Config{"name": strings.Repeat("x", 1<<17)}},
	} {
		if _, err := Containerlab(topology, o); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSaveKeepsWhatIsThere(t *testing.T) {
	dir := t.TempDir()
	result := mustExport(t, labtest.Plan(t, "line:2").Topology, Options{Name: "x", Hosts: []string{"a", "b"}})
	mine := filepath.Join(dir, "x.b.clab.yml")
	labtest.Must(t, os.WriteFile(mine, []byte("mine"), 0o600))
	_, err := result.Save(dir, false)
	text, _ := os.ReadFile(mine)
	if files, _ := os.ReadDir(dir); err == nil || len(files) != 1 || string(text) != "mine" {
		t.Errorf("the error is %v, and the folder holds %v", err, files)
	}
	if paths, err := result.Save(dir, true); err != nil || len(paths) != 2 {
		t.Errorf("with replace: %v, %v", paths, err)
	}
}

func TestShapesAndHostsAreCarried(t *testing.T) {
	source := &topo.Topology{
		Name:  "long",
		Nodes: []topo.Node{{Name: "a"}, {Name: "b"}, {Name: "lan", LAN: true}, {Name: "pc", Host: true}},
		Links: []topo.Link{
			{A: 0, B: 1, Cost: 10, Delay: 40 * time.Millisecond, Jitter: 500 * time.Microsecond, Rate: 20e6},
			{A: 1, B: 2, Cost: 10}, {A: 3, B: 2, Cost: 10, Rate: 1e6},
		},
	}
	f := mustExport(t, source, Options{}).Files[0]
	for want, times := range map[string]int{
		"keiro lab netem eth1 --delay 40ms --jitter 500us --rate 20mbit": 2, "keiro lab netem lan1p2 --rate 1mbit": 1,
		"ip address add 10.1.1.1/24 dev eth2": 1, "ip -6 route replace default via fd00:6b:1:1::1": 1, "KEIRO_CONFIG": 2,
	} {
		if strings.Count(string(f.Text), want) != times {
			t.Errorf("%q is not %d times in:\n%s", want, times, f.Text)
		}
	}
	back := readBack(t, f)
	if got, want := back.Links[0], source.Links[0]; got.Delay != want.Delay || got.Jitter != want.Jitter || got.Rate != want.Rate || !back.Nodes[3].Host {
		t.Errorf("it reads back as %+v", back)
	}
}
