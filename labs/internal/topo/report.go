package topo

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"keiro/internal/columns"
)

// Report is what `keiro lab inspect` prints. Its JSON is also a topology file.
type Report struct {
	Name     string       `json:"name"`
	Parts    int          `json:"parts"`
	Nodes    []nodeReport `json:"nodes"`
	Links    []linkReport `json:"links"`
	Warnings []string     `json:"warnings"`
}

type nodeReport struct {
	Name   string   `json:"name"`
	LAN    bool     `json:"lan,omitempty"`
	X      *float64 `json:"x,omitempty"`
	Y      *float64 `json:"y,omitempty"`
	Zone   string   `json:"zone,omitempty"`
	Config string   `json:"config,omitempty"`
	links  int
}

type linkReport struct {
	A      string `json:"a"`
	B      string `json:"b"`
	Cost   uint32 `json:"cost"`
	IfaceA string `json:"a_interface,omitempty"`
	IfaceB string `json:"b_interface,omitempty"`
}

// Report describes the topology by names.
func (t *Topology) Report() *Report {
	r := &Report{
		Name: t.Name, Parts: t.Parts(), Warnings: append([]string{}, t.Warnings...),
		Nodes: make([]nodeReport, len(t.Nodes)), Links: make([]linkReport, len(t.Links)),
	}
	for i := range t.Nodes {
		n := &t.Nodes[i]
		r.Nodes[i] = nodeReport{Name: n.Name, LAN: n.LAN, Zone: n.Zone, Config: n.Config}
		if n.Placed {
			r.Nodes[i].X, r.Nodes[i].Y = &n.X, &n.Y
		}
	}
	for i, l := range t.Links {
		r.Links[i] = linkReport{t.Nodes[l.A].Name, t.Nodes[l.B].Name, l.Cost, l.IfaceA, l.IfaceB}
		r.Nodes[l.A].links++
		r.Nodes[l.B].links++
	}
	return r
}

// Text gives a summary, the nodes, the links and the warnings.
func (r *Report) Text() string {
	var nodes, links columns.Table
	lans := 0
	nodes.Row("NODE", "KIND", "LINKS", "POSITION", "ZONE")
	for _, n := range r.Nodes {
		kind, position := "router", "-"
		if n.LAN {
			kind = "LAN"
			lans++
		} else if n.Config != "" {
			kind = "router with config"
		}
		if n.X != nil {
			position = strconv.FormatFloat(*n.X, 'f', -1, 64) + ", " + strconv.FormatFloat(*n.Y, 'f', -1, 64)
		}
		nodes.Row(n.Name, kind, n.links, position, cmp.Or(n.Zone, "-"))
	}
	links.Row("A", "B", "COST")
	for _, l := range r.Links {
		links.Row(endText(l.A, l.IfaceA), endText(l.B, l.IfaceB), l.Cost)
	}

	var b strings.Builder
	fmt.Fprintf(&b, "%s: %s", r.Name, count(len(r.Nodes)-lans, "router"))
	if lans > 0 {
		fmt.Fprintf(&b, ", %s", count(lans, "LAN"))
	}
	fmt.Fprintf(&b, ", %s", count(len(r.Links), "link"))
	if r.Parts > 1 {
		fmt.Fprintf(&b, ", in %d separate parts", r.Parts)
	}
	fmt.Fprintf(&b, "\n\n%s", &nodes)
	if len(r.Links) > 0 {
		fmt.Fprintf(&b, "\n%s", &links)
	}
	if len(r.Warnings) > 0 {
		fmt.Fprintf(&b, "\nwarning: %s\n", strings.Join(r.Warnings, "\nwarning: "))
	}
	return b.String()
}

func endText(node, iface string) string {
	if iface == "" {
		return node
	}
	return node + ":" + iface
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
