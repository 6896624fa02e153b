package topo

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"

	"keiro/proto"
)

// samples hold one network in every format.
var samples = []string{"tri.clab.yml", "tri.graphml", "tri.gml", "tri.json", "tri.netjson", "tri.csv", "tri.edges"}

const sampleLinks = "Zürich|São Paulo|15 São Paulo|007|20 007|Zürich|12000 007|Zürich|100"

func sample(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// write saves pairs of a name and a content in a new folder, and returns the
// first one's path.
func write(t testing.TB, files ...string) string {
	t.Helper()
	dir := t.TempDir()
	for file := range slices.Chunk(files, 2) {
		path := filepath.Join(dir, file[0])
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(file[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, files[0])
}

func mustLoad(t testing.TB, source string) *Topology {
	t.Helper()
	top, err := Load(source, 1)
	if err != nil {
		t.Fatal(err)
	}
	checkPromises(t, top)
	return top
}

func wantError(t *testing.T, source, want string) {
	t.Helper()
	if _, err := Load(source, 1); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

// wantLinks also expects a warning that holds warning, or none if that is empty.
func wantLinks(t *testing.T, top *Topology, links, warning string) {
	t.Helper()
	if got := linksOf(top); got != links {
		t.Errorf("got the links %q, want %q", got, links)
	}
	if got := strings.Join(top.Warnings, "\n"); !strings.Contains(got, warning) || warning == "" && got != "" {
		t.Errorf("got the warnings %q, want %q", got, warning)
	}
}

func linksOf(top *Topology) string {
	var links []string
	for _, l := range top.Report().Links {
		links = append(links, fmt.Sprintf("%s|%s|%d", l.A, l.B, l.Cost))
	}
	return strings.Join(links, " ")
}

// checkPromises holds a topology to what its types say.
func checkPromises(t testing.TB, top *Topology) {
	t.Helper()
	names := map[string]bool{}
	for _, n := range top.Nodes {
		if n.Name == "" || len(n.Name) > 255 || names[n.Name] || !utf8.ValidString(n.Name) || strings.ContainsFunc(n.Name, unicode.IsControl) {
			t.Fatalf("bad or repeated name %q", n.Name)
		}
		names[n.Name] = true
	}
	ends := map[string]bool{}
	for _, l := range top.Links {
		if l.A == l.B || top.Nodes[l.A].LAN && top.Nodes[l.B].LAN || l.Cost < 1 || l.Cost > proto.MaxCost {
			t.Fatalf("bad link %+v", l)
		}
		for node, iface := range map[int]string{l.A: l.IfaceA, l.B: l.IfaceB} {
			end := fmt.Sprint(node, "/", iface)
			if iface != "" && (ends[end] || !validInterface(iface)) {
				t.Fatalf("bad or repeated interface in %+v", l)
			}
			ends[end] = true
		}
	}
	if _, err := json.Marshal(top.Report()); err != nil || top.Parts() == 0 {
		t.Fatalf("%d parts, and as JSON: %v", top.Parts(), err)
	}
}

func TestEveryFormatAndEncodingGivesTheSameNetwork(t *testing.T) {
	encode := func(e encoding.Encoding) func(string) string {
		return func(text string) string {
			encoded, err := e.NewEncoder().String(text)
			if err != nil {
				t.Fatal(err)
			}
			return encoded
		}
	}
	savings := map[string]func(string) string{
		"plain":          encode(encoding.Nop),
		"BOM":            encode(utf16.UTF8BOM),
		"UTF-16LE":       encode(utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)),
		"UTF-16BE":       encode(utf16.UTF16(utf16.BigEndian, utf16.UseBOM)),
		"UTF-16, no BOM": encode(utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)),
		"UTF-32":         encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Latin-1":        encode(charmap.ISO8859_1),
		"decomposed":     norm.NFD.String,
		"stray byte":     func(s string) string { return strings.Replace("\ufeff"+s, "ü", "\xfc", 1) },
		"CRLF":           strings.NewReplacer("\n", "\r\n").Replace,
		"CR":             strings.NewReplacer("\n", "\r").Replace,
	}
	for _, name := range samples {
		want := mustLoad(t, filepath.Join("testdata", name))
		wantLinks(t, want, sampleLinks, "multiplied by 10,")
		if name != "tri.csv" && name != "tri.edges" && !slices.EqualFunc(want.Nodes, []Node{
			{Name: "Zürich", X: 8.5, Y: 47.4, Placed: true, Zone: "east"},
			{Name: "São Paulo", X: -46.6, Y: -23.5, Placed: true}, {Name: "007"},
		}, func(got, want Node) bool { got.Geographic = false; return got == want }) {
			t.Errorf("%s has the nodes %+v", name, want.Nodes)
		}
		for how, save := range savings {
			t.Run(name+"/"+how, func(t *testing.T) {
				// The wrong extension leaves only the content to go by.
				got := mustLoad(t, write(t, "tri.txt", save(sample(t, name))))
				if got.Name != "tri" || !slices.Equal(got.Nodes, want.Nodes) || !slices.Equal(got.Links, want.Links) {
					t.Errorf("got %+v, want %+v", got, want)
				}
			})
		}
	}
}

func TestReportReadsBack(t *testing.T) {
	for _, source := range []string{"abilene", "ring:2", "testdata/tri.clab.yml", write(t, "lan.yml", bridgedLab)} {
		want := mustLoad(t, source)
		data, err := json.Marshal(want.Report())
		if err != nil {
			t.Fatal(err)
		}
		want.Warnings = nil
		if got := mustLoad(t, write(t, "again.json", string(data))); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestReportText(t *testing.T) {
	text := mustLoad(t, write(t, "lan.yml", bridgedLab)).Report().Text()
	for _, want := range []string{"lan: 3 routers, 1 LAN, 2 links, in 2 separate parts\n", "a:eth1", "\nwarning: linked bridges"} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}

func TestSourcesThatAreNoTopology(t *testing.T) {
	huge := write(t, "huge.txt", "")
	if err := os.Truncate(huge, MaxFileBytes+1); err != nil {
		t.Fatal(err)
	}
	for source, want := range map[string]string{
		"missing.gml": "missing.gml: no such file", "abiline": `did you mean "abilene"`, "rng:4": `did you mean "ring"`,
		t.TempDir(): "is a folder", huge: "limit of 64 MiB",
		write(t, "empty.json", "\n"):                      "no usable node",
		write(t, "a.zip", "PK\x03\x04\x00\x00\x01\x02"):   "not a text file",
		write(t, "compose.yml", "services:\n  web: {}\n"): "no usable node",
	} {
		wantError(t, source, want)
	}
}
