package topo

import (
	"cmp"
	"fmt"
	"slices"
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
	Name       string   `json:"name"`
	LAN        bool     `json:"lan,omitempty"`
	Host       bool     `json:"host,omitempty"`
	Router     string   `json:"router,omitempty"`
	X          *float64 `json:"x,omitempty"`
	Y          *float64 `json:"y,omitempty"`
	Geographic bool     `json:"geographic,omitempty"`
	Zone       string   `json:"zone,omitempty"`
	Config     string   `json:"config,omitempty"`
	links      int
}

type linkReport struct {
	A        string  `json:"a"`
	B        string  `json:"b"`
	Cost     uint32  `json:"cost"`
	DelayMS  float64 `json:"delay_ms,omitempty"`
	JitterMS float64 `json:"jitter_ms,omitempty"`
	RateMbit float64 `json:"rate_mbit,omitempty"`
	IfaceA   string  `json:"a_interface,omitempty"`
	IfaceB   string  `json:"b_interface,omitempty"`
}

// Report describes the topology by names.
func (t *Topology) Report() *Report {
	r := &Report{
		Name: t.Name, Parts: t.Parts(), Warnings: append([]string{}, t.Warnings...),
		Nodes: make([]nodeReport, len(t.Nodes)), Links: make([]linkReport, len(t.Links)),
	}
	for i := range t.Nodes {
		n := &t.Nodes[i]
		r.Nodes[i] = nodeReport{Name: n.Name, LAN: n.LAN, Host: n.Host, Router: n.Router, Geographic: n.Geographic, Zone: n.Zone, Config: n.Config}
		if n.Placed {
			r.Nodes[i].X, r.Nodes[i].Y = &n.X, &n.Y
		}
	}
	for i, l := range t.Links {
		r.Links[i] = linkReport{
			A: t.Nodes[l.A].Name, B: t.Nodes[l.B].Name, Cost: l.Cost, IfaceA: l.IfaceA, IfaceB: l.IfaceB,
			DelayMS: float64(l.Delay) / 1e6, JitterMS: float64(l.Jitter) / 1e6, RateMbit: float64(l.Rate) / 1e6,
		}
		r.Nodes[l.A].links++
		r.Nodes[l.B].links++
	}
	return r
}

// Text gives a summary, the nodes, the links and the warnings.
func (r *Report) Text() string {
	var nodes, links columns.Table
	lans, hosts := 0, 0
	nodes.Row("NODE", "KIND", "LINKS", "POSITION", "ZONE")
	for _, n := range r.Nodes {
		kind, position := cmp.Or(n.Router, "router"), "-"
		switch {
		case n.LAN:
			kind, lans = "LAN", lans+1
		case n.Host:
			kind, hosts = "host", hosts+1
		case n.Config != "":
			kind += " with config"
		}
		if n.X != nil {
			position = strconv.FormatFloat(*n.X, 'f', -1, 64) + ", " + strconv.FormatFloat(*n.Y, 'f', -1, 64)
		}
		nodes.Row(n.Name, kind, n.links, position, cmp.Or(n.Zone, "-"))
	}
	width := 3
	if slices.ContainsFunc(r.Links, func(l linkReport) bool { return l.DelayMS+l.JitterMS+l.RateMbit > 0 }) {
		width = 6
	}
	links.Row([]any{"A", "B", "COST", "DELAY", "JITTER", "RATE"}[:width]...)
	for _, l := range r.Links {
		links.Row([]any{
			endText(l.A, l.IfaceA), endText(l.B, l.IfaceB), l.Cost, amount(l.DelayMS, "ms"), amount(l.JitterMS, "ms"), amount(l.RateMbit, "mbit"),
		}[:width]...)
	}

	var b strings.Builder
	fmt.Fprintf(&b, "%s: %s", r.Name, count(len(r.Nodes)-lans-hosts, "router"))
	if hosts > 0 {
		fmt.Fprintf(&b, ", %s", count(hosts, "host"))
	}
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

func amount(number float64, unit string) string {
	if number == 0 {
		return "-"
	}
	return strconv.FormatFloat(number, 'f', -1, 64) + unit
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
