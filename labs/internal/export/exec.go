package export

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"keiro/labs/internal/topo"
)

// linkVars returns what the reader of containerlab files knows of a link.
func linkVars(l topo.Link) *yaml.Node {
	vars := mapping()
	if l.Cost != topo.DefaultCost {
		add(vars, "cost", l.Cost)
	}
	for _, setting := range shapeSettings(l) {
		add(vars, setting[0], setting[1])
	}
	return flow(vars)
}

func shapeSettings(l topo.Link) (settings [][2]string) {
	if l.Delay > 0 {
		settings = append(settings, [2]string{"delay", strings.Replace(l.Delay.String(), "µ", "u", 1)})
	}
	if l.Jitter > 0 {
		settings = append(settings, [2]string{"jitter", strings.Replace(l.Jitter.String(), "µ", "u", 1)})
	}
	if l.Rate > 0 {
		settings = append(settings, [2]string{"rate", topo.FormatRate(l.Rate)})
	}
	return settings
}

// commands returns what containerlab must run in a node once its links are there.
// A link has no setting for delay, nor the image a tc, so keiro adds the qdiscs.
func (e *exporter) commands(node int) (commands []string) {
	n := &e.plan.Nodes[node]
	shape := func(link, at int) {
		command := ""
		for _, setting := range shapeSettings(e.plan.Links[link]) {
			command += fmt.Sprintf(" --%s %s", setting[0], setting[1])
		}
		if command != "" {
			commands = append(commands, topo.ShapeCommand+" "+e.iface(link, at)+command)
		}
	}
	for _, link := range n.Links {
		shape(link, node)
		if _, far := e.plan.End(link, node); e.plan.Nodes[far].LAN && e.plan.Nodes[far].Links[0] == link {
			for _, port := range e.plan.Nodes[far].Links { // this node holds the bridge
				shape(port, far)
			}
		}
		if e.plan.Links[link].Delay > 0 {
			e.note("delays need netem in the kernel of the machine that deploys the lab (module sch_netem)")
		}
	}
	for _, a := range n.Addresses {
		commands = append(commands, fmt.Sprintf("ip address add %s dev %s", a.Prefix, e.iface(a.Link, node)))
		if n.Uplink != nil {
			ip := map[bool]string{true: "ip", false: "ip -6"}[a.Prefix.Addr().Is4()]
			commands = append(commands, fmt.Sprintf("%s route replace default via %s", ip, a.Prefix.Masked().Addr().Next()))
		}
	}
	for _, words := range e.plan.Topology.Exec[n.Name] {
		if line := quoteWords(words); !slices.Contains(commands, line) {
			commands = append(commands, line)
		}
	}
	return commands
}

func quoteWords(words []string) string {
	quoted := slices.Clone(words)
	for i, word := range words {
		if word == "" || strings.ContainsAny(word, " \t\r\n\"'\\#") {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
