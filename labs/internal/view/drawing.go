package view

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"slices"

	"golang.org/x/sync/errgroup"

	"keiro/labs/internal/lab"
)

// drawing is a protocol's structure. The page knows no protocol: it draws each
// of these in the style that it names, and makes the legend from them.
type drawing struct {
	Summary  string        `json:"summary"`
	Strokes  []*stroke     `json:"strokes,omitempty"`
	Badges   []badge       `json:"badges,omitempty"`
	Regions  []region      `json:"regions,omitempty"`
	Circuits []circuitLine `json:"circuits,omitempty"`
}

// stroke is a set of links with one meaning.
type stroke struct {
	// Style is bold, thin, dashed, dotted or broken.
	Style   string `json:"style"`
	Meaning string `json:"meaning"`
	// Arrows shows the direction of each step.
	Arrows bool   `json:"arrows,omitempty"`
	Steps  []step `json:"steps,omitempty"`
}

// badge is a node's role.
type badge struct {
	Node int    `json:"node"`
	Role string `json:"role"`
}

type region struct {
	Name  string `json:"name"`
	Nodes []int  `json:"nodes"`
}

// stroke starts a stroke, which lies over the earlier ones.
func (d *drawing) stroke(style, meaning string) *stroke {
	s := &stroke{Style: style, Meaning: meaning}
	d.Strokes = append(d.Strokes, s)
	return s
}

func (s *stroke) add(steps []step) {
	for _, next := range steps {
		if !slices.Contains(s.Steps, next) {
			s.Steps = append(s.Steps, next)
		}
	}
}

// sketch is the making of one drawing.
type sketch struct {
	*graph
	drawing
	ctx      context.Context
	server   *server
	protocol string
	// from is the source or the selected node, and to the destination. Either may
	// be none. For a host they are its router.
	from, to int
	// address is the destination's own.
	address netip.Addr
	// silent counts the daemons that did not answer.
	silent int
}

func (v *server) drawing(g *graph, r *http.Request) (any, error) {
	s := &sketch{graph: g, ctx: r.Context(), server: v, protocol: r.URL.Query().Get("protocol")}
	s.from, _ = index(r, "from", len(g.Nodes))
	s.to, _ = index(r, "to", len(g.Nodes))
	if s.to != none {
		s.address = g.Nodes[s.to].Addr(lab.AnyFamily)
	}
	s.from, s.to = g.routerOf(s.from), g.routerOf(s.to)
	switch s.protocol {
	case "spt":
		s.drawSPT()
	case "circuit":
		s.drawCircuits()
	case "compact":
		s.drawCompact()
	case "zone":
		s.drawZones()
	case "demand":
		s.drawDemand()
	case "babel":
		s.drawBabel()
	default:
		s.Summary = "There is no drawing of this protocol. Select a node for its tables."
	}
	if s.silent > 0 {
		s.say("%s did not answer.", lab.Count(s.silent, "daemon"))
	}
	return s.drawing, nil
}

// say adds a sentence to the summary.
func (s *sketch) say(format string, args ...any) {
	if s.Summary != "" {
		s.Summary += " "
	}
	s.Summary += fmt.Sprintf(format, args...)
}

func (s *sketch) name(node int) string { return s.Nodes[node].Name }

// ask returns a node's report of the protocol, or nil.
func ask[R any](s *sketch, node int) *R {
	result := new(R)
	if report, err := s.server.show(s.ctx, s.name(node), s.protocol); err != nil || report.Decode(result) != nil {
		return nil
	}
	return result
}

// askAll returns every node's report, which is nil where there is none.
func askAll[R any](s *sketch) []*R {
	reports := make([]*R, len(s.Nodes))
	var group errgroup.Group
	group.SetLimit(8)
	for i := range reports {
		if s.runs(i, s.protocol) {
			group.Go(func() error { reports[i] = ask[R](s, i); return nil })
		}
	}
	_ = group.Wait() // none fails
	for i, r := range reports {
		if r == nil && s.runs(i, s.protocol) {
			s.silent++
		}
	}
	return reports
}
