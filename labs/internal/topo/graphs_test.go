package topo

import (
	"strings"
	"testing"
)

var graphFiles = []struct{ name, text, links, warning string }{
	{"labels.gml", `graph [ node [id 0 label "a"] node [id 1 label "a"] node [id 2 label "a-2"] node [id 3 label "None"] node [id 4 label ""]
		edge [source 0 target 1] edge [source 2 target 3] edge [source 3 target 4] ]`, "a|a-3|10 a-2|3|10 3|4|10", "numbered: a-3"},
	{"undirected.gml", `graph [ node [id 0 label "AT&T [#1]"] node [id 1] edge [source 0 target 1] edge [source 1 target 0] ]`,
		"AT&T [#1]|1|10 1|AT&T [#1]|10", ""},
	{"directed.gml", "# note\n" + `graph [ edge [source 0 target 1] edge [source 1 target 0] node [id 0] node [id 1] directed 1 ]`, "0|1|10", ""},
	{"two.gml", `graph [ node [id 0] ] graph [ edge [source 0 target 1] ]`, "", "several graphs"},
	{"directed.graphml", `<graphml><graph edgedefault="directed"><node id="a"/><node id="b"/><edge source="a" target="b"/>
		<edge source="b" target="a"/><edge source="b" target="a" directed="false"/></graph></graphml>`, "a|b|10 b|a|10", ""},
	{"yed.graphml", `<graphml xmlns:y="y"><key id="k" for="node"/><graph><node id="n0"><data key="k"><y:ShapeNode><y:NodeLabel>core
		one</y:NodeLabel></y:ShapeNode></data><graph><node id="n0::n0"/></graph></node><edge source="n0" target="n0::n0"/></graph></graphml>`,
		"core one|n0::n0|10", ""},
	{"declared.graphml", "<?xml version='1.1' encoding='KOI8-R'?><graphml><graph><edge source='\xed\xc9\xd2' target='b'/></graph></graphml>",
		"Мир|b|10", "only links mention"},
	{"hyper.graphml", `<graphml><graph><node id="a"/><hyperedge><endpoint node="a"/></hyperedge></graph></graphml>`, "", "hyperedges"},
	{"ids.json", `{"nodes": [{"id": 1}, {"id": "1"}, {"id": 9007199254740993}], "edges": [{"source": 1.0, "target": "9007199254740993"}]}`,
		"1|9007199254740993|10", "same id were merged: 1"},
	{"positions.json", `{"nodes": [{"name": "a"}, {"id": "b"}], "links": [{"source": 1, "target": 0}]}`, "b|a|10", ""},
	{"tuples.json", `{"nodes": [{"id": [0, 0]}, {"id": [0, 1]}], "links": [{"source": [0,0], "target": [0,1]}]}`, "0-0|0-1|10", ""},
	{"lists.json", `{"nodes": ["a", "b"], "links": [["a", "b", 3], {"source": {"id": "b"}, "target": {"id": "a"}}]}`, "a|b|3 b|a|10", ""},
	{"directed.json", `{"directed": true, "nodes": ["a", "b"], "links": [["a", "b"], ["b", "a"]]}`, "a|b|10", ""},
	{"collection.json", `{"type": "NetworkCollection", "collection": [{"type": "DeviceConfiguration"},
		{"type": "networkgraph", "nodes": ["a", "b"], "links": [["a", "b"], ["b", "a"]]}]}`, "a|b|10", ""},
	{"lab.json", `{"topology": {"nodes": {"a": {}, "b": {}}, "links": [{"endpoints": ["a:e1", "b:e1"]}]}}`, "a|b|10", ""},
}

func TestGraphFiles(t *testing.T) {
	for _, c := range graphFiles {
		t.Run(c.name, func(t *testing.T) { wantLinks(t, mustLoad(t, write(t, c.name, c.text)), c.links, c.warning) })
	}
}

func TestGraphFileMistakes(t *testing.T) {
	for _, c := range [][3]string{
		{"a.gml", "graph [\n node [ id 1 ]\n node [ id 2\n", "a.gml:3: not valid GML: the file ends"},
		{"a.gml", "graph [\n node [ label \"a ]\n]", "a.gml:2: not valid GML: a string has no closing quote"},
		{"a.gml", "graph [\n\n edge [ source 1 ]\n]", "a.gml:3: a link needs a source and a target"},
		{"a.gml", "graph [ " + strings.Repeat("a [ ", 1000), "nested too deeply"},
		{"a.gml", "graph [ ]", "no usable node"},
		{"a.graphml", "<graphml><graph>\n<node id='a'/>\n<node", "a.graphml:3: not valid XML"},
		{"a.graphml", "<graphml><graph>\n<node/></graph></graphml>", "a.graphml:2: a node has no id"},
		{"a.graphml", "<graphml>" + strings.Repeat("<a>", 1000), "nested too deeply"},
		{"a.graphml", `<!DOCTYPE g [<!ENTITY x SYSTEM "other">]><graphml><graph><node id="&x;"/></graph></graphml>`, "&x;"},
		{"a.graphml", `<graphml><key id="cost"><default>1.` + strings.Repeat("0", 5000) + `</default></key>
			<graph><edge source="a" target="b"/></graph></graphml>`, "not a number"},
		{"a.xml", "<svg/>", "not GraphML"},
		{"a.json", "{\"nodes\": [\n1,\n]}", "a.json:3: not valid JSON"},
		{"a.json", `{"nodes": {"a": 1}}`, `"nodes" must be a list`},
		{"a.json", `{"links": [["a", "b"], ["a", "b", "far"]]}`, `links[1]: the cost "far"`},
		{"a.json", `{"links": [["a", "b", [1]]]}`, "not a number"},
		{"a.json", `[1]`, "no usable node"},
	} {
		wantError(t, write(t, c[0], c[1]), c[2])
	}
}
