package topo

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"keiro/internal/testenv"
)

// otherFiles holds each link as a|b|cost, with :port where the file names one.
var otherFiles = []struct{ format, name, text, links, warning string }{
	{"dot", "a", "/* c */ graph{a--b--c [weight=3]; c -- {d e}}", "a|b|3 b|c|3 c|d|10 c|e|10", ""},
	{"dot", "a", `strict digraph "x y" { edge [cost=4] 0 [label="New York"]; 0 -> 1; 1 -> 0; 0 -> 1; subgraph s { edge [cost=7] 1 -> 2 } 2 -> 0 }`,
		"New York|1|4 1|2|7 2|New York|4", ""},
	{"dot", "a", `graph { "r1":"swp1" -- "r2":"swp2":n; r1 -- r3 [style=invis]; r2 [label="<p>x|y"] }`, "r1:swp1|r2:swp2|10", "invisible"},
	{"dot", "a", `graph { a -- b [label=5]; b -- c [label="7"] }`, "a|b|5 b|c|7", "labels were taken"},
	{"gexf", "a", `<gexf><graph defaultedgetype="directed"><attributes class="edge"><attribute id="0" title="cost"/></attributes>
		<nodes><node id="0" label="a"/><node id="1" label="b"/></nodes><edges><edge source="0" target="1"><attvalues>
		<attvalue for="0" value="4"/></attvalues></edge><edge source="1" target="0"/></edges></graph></gexf>`, "a|b|4", ""},
	{"sndlib", "a", sndlibText, "a|b|4 b|c|10", ""},
	{"sndlib", "a", sndlibXML, "a|b|4", ""},
	{"repetita", "a", repetitaText, "a|b|6", "microseconds"},
	{"caida", "a", "# x\n1|2|-1|bgp\n2|3|0|mlp\n", "1|2|10 2|3|10", "CAIDA"},
	{"rocketfuel", "a", "7 @A,+B + bb\t(1) &1 -> <9> {-3} =x r0\n9 @C (1) -> <7> =y! r1\n-3 =z r1\n", "7|9|10", "other networks"},
	{"kathara", "a", "LAB_NAME='x'\na[0]=A\nb[1]=\"A\"\na[1]=B\nb[0]=B\nc[0]=B # c\n", "a:eth0|b:eth1|10 a:eth1|B|10 b:eth0|B|10 c:eth0|B|10", ""},
	{"adjlist", "a.adjlist", "a: b, c\nb: a\nc:\n", "a|b|10 a|c|10", ""},
	{"json", "a", `{"elements": {"nodes": [{"data": {"id": "x", "name": "a"}}, {"data": {"id": "b"}}],
		"edges": [{"data": {"source": "x", "target": "b", "weight": 2}}]}}`, "a|b|2", ""},
	{"json", "a", `{"options": {"type": "directed"}, "nodes": [{"key": "a"}, {"key": "b"}],
		"edges": [{"source": "a", "target": "b", "attributes": {"weight": 5}}, {"source": "b", "target": "a"}]}`, "a|b|5", ""},
	{"json", "a", `{"nodes": [{"id": 5}, {"id": 0}], "adjacency": [[{"id": 0, "weight": 3}], [{"id": 5, "weight": 3}]]}`, "5|0|3", ""},
	{"gml", "a", `graph [ node [id 0 isGroup 1] node [id 1] node [id 2 isGroup 1] edge [source 1 target 2] ]`, "1|2|10", "groups at which"},

	{"matrix", "a", "0 1 0 1\n1 0 1 0\n0 1 0 0\n1 0 0 0\n", "1|2|10 1|4|10 2|3|10", "adjacency matrix"},
	{"matrix", "a", "3\n0,5,inf\n5,0,7\ninf,7,0\n", "1|2|5 2|3|7", "adjacency matrix"},
	{"matrix", "a", ";c;a;b\na;2;;1,5\nb\nc\n", "a|b|15 a|c|20", "multiplied"},
	{"matrix", "a", "   a  b  c\na  0  x  -\nb  x  0  x\nc  -  x  0\n", "a|b|10 b|c|10", ""},
	{"matrix", "a", ",0,1,2\n0,0,4,0\n1,4,0,2\n2,0,2,0\n", "0|1|4 1|2|2", ""},
	{"matrix", "a", "Our costs\n,a,b\na,0,3\nb,3,0\n", "a|b|3", "above the header"},
	{"matrix", "a", "p q r\n0 4 0\n4 0 2\n0 2 0\n", "p|q|4 q|r|2", "adjacency matrix"},

	{"", "a", "Oslo,+NO Lund,+SE 3\nLund,+SE Kiel 2\n", "Oslo,+NO|Lund,+SE|3 Lund,+SE|Kiel|2", ""},
	{"", "a", "Site A,Device A,Port A,Site B,Device B,Port B\nx,r1,e1,x,r2,e1\nx,r2,e1,x,r1,e1\nx,r2,e2,x,r1,e2\n", "r1:e1|r2:e1|10 r2:e2|r1:e2|10", "Site A"},
	{"", "a", "Device,Interface,Peer,Peer Interface\nr1,e1,r2,e3\n", "r1:e1|r2:e3|10", ""},
	{"", "a", "router1 eth1 router2 eth1\nrouter2 eth2 router3 eth1\n", "router1:eth1|router2:eth1|10 router2:eth2|router3:eth1|10", "2 a port, 3 a node"},
	{"", "a", "Laite,Portti,Laite,Portti\nr1,1,r2,1\nr2,2,r3,1\n", "r1:1|r2:1|10 r2:2|r3:1|10", "2 (Portti) a port"},
	{"", "a", "r1:eth1 r2:eth1 4\nr2:eth2 r3:eth1 5\n", "r1:eth1|r2:eth1|4 r2:eth2|r3:eth1|5", "node:port"},
	{"", "a", "1 ams fra 4\n2 fra par 5\n", "ams|fra|4 fra|par|5", "1 ignored, 2 a node, 3 a node, 4 the cost"},
	{"", "a", "1 1 2\n2 2 3\n3 3 1\n4 3 4\n", "1|2|10 2|3|10 3|1|10 3|4|10", "1 ignored"},
	{"", "a", `"","V1","V2"` + "\n" + `"1","a","b"` + "\n" + `"2","b","c"`, "a|b|10 b|c|10", ""},
	{"", "a", "| from | to | cost |\n|---|---|---|\n| a | b | 3 |\n", "a|b|3", ""},
	{"", "a", "4 3\n0 1\n1 2\n2 3\n", "0|1|10 1|2|10 2|3|10", "count the nodes and links"},
	{"", "a", "3\n2\n1 2 5\n2 3 6\n", "1|2|5 2|3|6", "count the nodes and links"},
	{"", "a", "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n", "2|1|10 3|2|10", "count the nodes and links"},
	{"", "a", "Hier;Dort\nBonn;Ulm\nUlm;Kiel\n", "Hier|Dort|10 Bonn|Ulm|10 Ulm|Kiel|10", "if it is a header"},
	{"", "a", "1 2 3\n2 3 1\n3 1 2\n", "1|2|3 2|3|1 3|1|2", ""},
	{"", "a", "1 2 5 100\n2 3 5 100\n3 4 5 100\n4 1 5 100\n", "1|2|5 2|3|5 3|4|5 4|1|5", "4 ignored"},
	{"", "a", "r1 eth1 <-> r2 eth1\nr2 eth2 <-> r3 eth1\n", "r1:eth1|r2:eth1|10 r2:eth2|r3:eth1|10", "2 a port"},
	{"", "a", "1|2|0\n2|3|0\n", "1|2|10 2|3|10", "CAIDA"},
	{"", "a", "link a b\nlink b c\n", "a|b|10 b|c|10", "1 ignored"},
	{"", "a", "r1.eth0 r2.eth0\nr2-eth1 r3[eth0]\n", "r1:eth0|r2:eth0|10 r2:eth1|r3:eth0|10", "node:port"},
	{"", "a", "dc1-p1 dc1-p2\ndc2-p1 dc2-p2\n", "dc1-p1|dc1-p2|10 dc2-p1|dc2-p2|10", ""},
	{"", "a", "Device A  Port A  Device B  Port B\n--------  ------\nr1        e1      r2        e2\n", "r1:e1|r2:e2|10", ""},
	{"", "a", "New York  Boston  3\nBoston    Albany  4\n", "New York|Boston|3 Boston|Albany|4", ""},
	{"", "a", "a  b 5\nb  c\n", "a|b|5 b|c|10", ""},
	{"", "a", "ce1 p1\nce2 p1\nce1 p2\nce2 p2\n", "ce1|p1|10 ce2|p1|10 ce1|p2|10 ce2|p2|10", ""},
	{"", "a", "a b\nc d\ne f\n", "a|b|10 c|d|10 e|f|10", ""},
}

const (
	sndlibText = "?SNDlib native format\nMETA (\n unit = MBITPERSEC\n)\nNODES (\n a ( 4 52 )\n b ( 8 50 )\n c ( 2 48 )\n)\n# links\nLINKS (\n" +
		" L1 ( a b ) 40.00 0.00 4.00 0.00 ( 40.00 1.00 )\n L2 ( b c ) 0.00 0.00 0.00 0.00 ( )\n)\nDEMANDS (\n D ( a c ) 1 2 UNLIMITED\n)\n" +
		"ADMISSIBLE_PATHS (\n D (\n  P ( L1 L2 )\n )\n)\n"
	sndlibXML = `<?xml version="1.0"?><network><meta><unit>MBITPERSEC</unit></meta><networkStructure><nodes><node id="a"/><node id="b"/></nodes>
		<links><link id="L"><source>a</source><target>b</target><routingCost>4</routingCost><preInstalledModule><capacity>40</capacity>
		</preInstalledModule></link></links></networkStructure><demands><demand><source>a</source></demand></demands></network>`
	repetitaText = "NODES 2\nlabel x y\na 4 52\nb 8 50\n\nEDGES 2\nlabel src dest weight bw delay\ne0 0 1 6 40000 2500\ne1 1 0 6 50000 2000\n"
)

func TestOtherFormats(t *testing.T) {
	for i, c := range otherFiles {
		t.Run(fmt.Sprint(c.format, i), func(t *testing.T) {
			for _, path := range []string{write(t, c.name, c.text), write(t, c.name+".gz", zipped(t, strings.ReplaceAll(c.text, "\n", "\r\n")))} {
				top := mustLoad(t, path)
				var links []string
				for _, l := range top.Report().Links {
					links = append(links, fmt.Sprintf("%s|%s|%d", endText(l.A, l.IfaceA), endText(l.B, l.IfaceB), l.Cost))
				}
				warnings := strings.Join(top.Warnings, "\n")
				if got := strings.Join(links, " "); got != c.links || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
					t.Errorf("%q gives %q and the warnings %q, want %q and %q", c.text, got, warnings, c.links, c.warning)
				}
			}
		})
	}
}

func zipped(t testing.TB, text string) string {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	if _, err := w.Write([]byte(text)); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return packed.String()
}

func TestWhatIsNotReadIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"nodes: [a, b]\nlinks: [a-b]\n":                                          "netlab",
		"*Vertices 2\n1 \"a\"\n2 \"b\"\n*Edges\n1 2\n":                           "Pajek",
		"c x\np edge 2 1\ne 1 2\n":                                               "DIMACS",
		"graph TD\n a --> b\n":                                                   "Mermaid",
		`<mxfile><diagram/></mxfile>`:                                            "draw.io",
		`{"project_id": "x", "topology": {"nodes": []}}`:                         "GNS3",
		"from mininet.topo import Topo\n":                                        "Mininet",
		"1 ams\n2 fra\n3 par\n#\n1 2\n2 3\n":                                     "Trivial Graph Format",
		"3 2\n0 50 60\n1 70 80\n2 90 95\n0 1 5\n1 2 5\n":                         "Inet",
		"4 4\n2 4\n1 3\n2 4\n1 3\n":                                              "METIS",
		"1 2 3 4\n2 3\n3 4\n":                                                    "--format adjlist",
		"1 2 4\n2 1 3\n3 2 4\n4 1 3\n":                                           "--format adjlist",
		"0 1 0 1\n1 0 1 0\n0 1 0 1\n":                                            "matrix",
		",a,b\n,(ms),(ms)\na,0,3\nb,3,0\n":                                       "head of a matrix",
		"a,b\n#REF!,c\n":                                                         "net:2: \"#REF! c\" holds a spreadsheet's error",
		"0 5 9\n4 0 7\n9 7 0\n":                                                  "--format matrix",
		"3 2\n1 2\n1 3\n":                                                        "may count the nodes and links",
		"4 5\n0 1 5\n1 2 5\n2 3 5\n":                                             "counts 5 links, and 3 follow",
		"ams 4.9 52.4\nfra 8.7 50.1\n":                                           "table of nodes",
		"name,lat,lon\nams,52,5\nfra,50,9\n":                                     "table of nodes",
		"10.0.0.1 r1\n10.0.0.2 r2\n10.0.0.3 r3\n":                                "table of nodes",
		"name,site\nr1,ams\nr2,ams\nr3,fra\n":                                    "table of nodes",
		"r1 eth0\nr1 eth1\nr2 eth0\n":                                            "table of nodes",
		"a->b 1\nb-c 1\n":                                                        "both ends of a link",
		"010\n101\n010\n":                                                        "nothing between its cells",
		"0.5 1 2\n0.7 2 3\n0.5 3 1\n":                                            "table of nodes",
		"time,value\n1,2\n2,7\n":                                                 "table of nodes",
		`{"switches": {"s1": {}}, "links": [["h1", "s1-p1"]]}`:                   "P4",
		"router,peer\na,\"b,c\"\nb,a\nc,a\n":                                     `net:2: "b,c" looks like several neighbours`,
		"D 1 3\nD 1 4\nI 3 5\nD 4 5\n":                                           "what kind each link is",
		"1 2 1082040961\n2 3 1082155839\n1 2 1082414391\n":                       "dates in seconds",
		"r1 sw\nr2 sw\nTotal 2\n":                                                "looks like a total",
		"a: b c\nb: a\nc: a\n":                                                   "--format adjlist",
		"0\n5 0\n9 3 0\n":                                                        "triangle of a matrix",
		"a pp b\nb pp c\n":                                                       "name their columns in a header",
		"name: x\nport: 5\n":                                                     "does not know this file's format",
		"(0, 1)\n(1, 2)\n":                                                       "does not know this file's format",
		"Dear reader, this is\nno network at all.\n":                             "does not know its format",
		`{"nodes": ["a", "b"], "wires": [["a", "b"]]}`:                           `neither "links" nor "edges"`,
		`{"nodes": [{"uid": "a"}], "links": [["a", "b"]]}`:                       "no link ends at any of the nodes",
		`{"nodes": ` + strings.Repeat("[", 101) + strings.Repeat("]", 101) + "}": "nested too deeply",
		"graph {\n a -- b\n c -- \n}\n":                                          "net:4: not valid Graphviz",
		strings.TrimSuffix(repetitaText, "e1 1 0 6 50000 2000\n"):                "EDGES counts 2",
		sndlibText[:strings.Index(sndlibText, " L2")]:                            "ends inside its section LINKS",
		"\xfd7zXZ\x00":                                                           "xz",
		zipped(t, "a b\nb c\n")[:20]:                                             "damaged",
		zipped(t, strings.Repeat("a b\n", MaxFileBytes/4+1)):                     "once unpacked",
	} {
		wantError(t, write(t, "net", text), want)
	}
}

func TestAFormatSettlesWhatIsAmbiguous(t *testing.T) {
	path := write(t, "net", "0 5 9\n4 0 7\n9 7 0\n")
	for format, want := range map[string]string{
		"matrix": "1|2|5 1|3|9 2|3|7", "edges": "0|5|9 4|0|7 9|7|1", "adjlist": "0|5|10 0|9|10 4|0|10 4|7|10 9|7|10",
	} {
		if top, err := (Options{Format: format}).Load(path); err != nil || linksOf(top) != want {
			t.Errorf("as %s: %+v, %v", format, top, err)
		}
	}
	if _, err := (Options{Format: "matrx"}).Load(path); err == nil || !strings.Contains(err.Error(), `did you mean "matrix"`) {
		t.Errorf("got %v", err)
	}
}

func TestDelaysAndRatesComeAlong(t *testing.T) {
	for text, delay := range map[string]time.Duration{
		sndlibText: 0, sndlibXML: 0, repetitaText: 2500 * time.Microsecond,
		"from,to,Latency (us),Bandwidth (Mbit/s)\na,b,2500,40\n":                                              2500 * time.Microsecond,
		"a b {'delay': '3ms', 'bw': 40}\n":                                                                    3 * time.Millisecond,
		`graph { a -- b [delay="0.5 s", rate="0.04 Gbps"] }`:                                                  500 * time.Millisecond,
		`{"links": [{"a": "a", "b": "b", "delay_ms": 1.5, "rate_mbit": 40}]}`:                                 1500 * time.Microsecond,
		"topology: {nodes: {a: , b: }, links: [{endpoints: [a:e1, b:e1], vars: {delay: 2ms, rate: 40mbit}}]}": 2 * time.Millisecond,
	} {
		if l := mustLoad(t, write(t, "net", text)).Links[0]; l.Delay != delay || l.Rate != 40e6 {
			t.Errorf("%q gives %+v", text, l)
		}
	}
	wantLinks(t, mustLoad(t, write(t, "net", "from,to,rate\na,b,40\n")), "a|b|10", "not a number with a unit")
	for _, rate := range []uint64{1000, 1500, 20e6, 2488320e3} {
		if got, err := ParseRate(FormatRate(rate)); got != rate || err != nil {
			t.Errorf("%d is written %s, and read as %d (%v)", rate, FormatRate(rate), got, err)
		}
	}
}

// Random networks are written as tables of many shapes. Each must come back whole
// or be refused, and those that a header or their size makes plain must come back.
func TestATableIsNeverReadAsAnotherNetwork(t *testing.T) {
	path := write(t, "net", "")
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		nodes, base := 8+random.IntN(40), random.IntN(2)
		want := mustLoad(t, fmt.Sprint([]string{"geometric:", "powerlaw:", "ring:", "line:"}[seed%4], nodes))
		cost := func(int) int { return 1 + random.IntN(100) }
		shapes := []struct {
			head  string
			line  func(i, a, b int) string
			plain bool
		}{
			{"", func(_, a, b int) string { return fmt.Sprint(a, b) }, true},
			{"", func(i, a, b int) string { return fmt.Sprint(a, b, cost(i)) }, true},
			{"", func(i, a, b int) string { return fmt.Sprint(a, b, cost(i), 1000) }, true},
			{"", func(i, a, b int) string { return fmt.Sprintf("%d,r%d,r%d", i+1, a, b) }, true},
			{"", func(i, a, b int) string { return fmt.Sprintf("e%d %d %d %d", i, a, b, cost(i)) }, true},
			{"nro\talku\tloppu\tkm\n", func(i, a, b int) string { return fmt.Sprintf("%d\t%d\t%d\t%d", i+1, a, b, cost(i)) }, false},
			{"", func(i, a, b int) string { return fmt.Sprint(i+base, a, b, cost(i)) }, false},
			{fmt.Sprintln(nodes, len(want.Links)), func(i, a, b int) string { return fmt.Sprint(a, b, cost(i)) }, true},
			{fmt.Sprintln(nodes, len(want.Links)), func(_, a, b int) string { return fmt.Sprint(a, b) }, false},
		}
		for _, shape := range shapes {
			text := shape.head
			for i, l := range want.Links {
				text += shape.line(i, l.A+base, l.B+base) + "\n"
			}
			got, err := Options{}.parse(path, []byte(text))
			if err != nil && shape.plain || err == nil && (len(got.Nodes) != nodes || len(got.Links) != len(want.Links)) {
				t.Fatalf("seed %d: the error is %v, or the network is wrong, from:\n%s", seed, err, text)
			}
		}
	}
}

func TestTheSharedCases(t *testing.T) {
	dir := testenv.Topologies(t, "..", "cases", "files")
	data, err := os.ReadFile(filepath.Join(dir, "expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.Split(strings.TrimSpace(string(data)), "\n")[1:] {
		f := strings.Split(line, "\t")
		path := filepath.Join(dir, f[0])
		top, err := Load(path, 1)
		right, said := false, strings.TrimPrefix(fmt.Sprint(err), path)
		if err == nil {
			sum := 0
			for _, l := range top.Links {
				sum += int(l.Cost)
			}
			right = f[1] == strconv.Itoa(len(top.Nodes)) && f[2] == strconv.Itoa(len(top.Links)) && (f[3] == "-" || f[3] == strconv.Itoa(sum))
			said = strings.Join(top.Warnings, "\n")
		}
		named := strings.Contains(strings.ToLower(said), strings.ToLower(f[5]))
		if !map[string]bool{"read": right, "read or name": right || named, "refuse": named && err != nil}[f[4]] {
			t.Errorf("%s: %+v, %v", line, top, err)
		}
	}
}
