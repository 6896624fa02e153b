package topo

import "fmt"

const (
	listLinks   = `write its links as lines of "a b [cost]"`
	viaNetworkX = "convert it to GraphML, as NetworkX or Gephi can"
)

// foreign is a format that keiro knows only well enough to name it.
func foreign(title, advice string, begins func(string) bool, extensions string) format {
	return format{read: func(*draft, string) error { return notRead(title, advice) }, begins: begins, extensions: extensions}
}

func notRead(title, advice string) error {
	return fmt.Errorf("this looks like %s, which keiro does not read; %s", title, advice)
}

var foreignFormats = []format{
	foreign("a Cisco Modeling Labs file", listLinks, matches(`(?m)^\s*(?:- )?node_definition:`), ""),
	foreign("a netlab topology", `"netlab create -p clab" makes a containerlab file of it`, matches(`(?m)^(?:nodes|links):(?:\s|$)`), ""),
	foreign("a Pajek network", viaNetworkX, matches(`(?mi)^\*(?:vertices|network)\s`), ".paj"),
	foreign("a DIMACS graph", listLinks, matches(`^(?:\s|c\b.*\n)*p\s+(?:edges?|col|sp|max|min|tw)\s+\d+\s+\d+`), ""),
	foreign("a LEDA graph", viaNetworkX, matches(comments+`LEDA\.GRAPH`), ""),
	foreign("a BRITE topology", listLinks, matches(`^\s*Topology: \(`), ".brite"),
	foreign("a TNTP road network", listLinks, matches(`^\s*<NUMBER OF`), ".tntp"),
	foreign("a UCINET DL file", viaNetworkX, matches(`(?i)^\s*dl\s[\s,]*n\s*=`), ""),
	foreign("a GDF graph", viaNetworkX, matches(`^\s*nodedef>`), ".gdf"),
	foreign("a Tulip graph", viaNetworkX, matches(`^\s*\(tlp\s`), ".tlp"),
	foreign("a graph6 or sparse6 graph", viaNetworkX, matches(`^>>(?:di)?(?:graph|sparse)6<<`), ".g6 .s6"),
	foreign("a Trivial Graph Format file", "save it from yEd as GraphML", nil, ".tgf"),
	foreign("a Simple Interaction File", "save it from Cytoscape as GraphML", nil, ".sif"),
	foreign("an LGL graph", viaNetworkX, nil, ".lgl"),
	foreign("a TSPLIB instance", listLinks, matches(`(?m)^(?:NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION`), ".tsp"),
	foreign("a Mini-NDN topology", listLinks, matches(`(?m)^\[(?:nodes|links)\]\s*$`), ""),
	foreign("a D2 diagram", listLinks, nil, ".d2"),
	foreign("a Mermaid diagram", listLinks, matches(`(?m)^\s*(?:graph|flowchart) (?:TB|TD|BT|LR|RL);?\s*$`), ".mmd"),
	foreign("a PlantUML diagram", listLinks, matches(`^\s*@start`), ".puml"),
	foreign("a CORE or IMUNES scenario", listLinks, matches(`(?m)^node \w+ \{\s*$`), ".imn"),
	foreign("a Python program, such as a Mininet topology", listLinks, matches(`(?m)^(?:from [\w.]+ import |#!.*python)`), ".py"),
	foreign("a dense Matrix Market file", "save it in coordinate form", matches(`(?i)^%%MatrixMarket matrix array`), ""),
}
