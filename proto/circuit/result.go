package circuit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"keiro/internal/columns"
)

// cause is what stops a circuit at a node. The numbers go on the wire, and the
// names into JSON.
type cause uint8

const (
	causeNone cause = iota
	causeNotDefined
	causeWrongLink
	causeLinkDown
	causeAmbiguous
	causeDraining
	causeLoop
	causeTooLong
	causeNoAnswer
)

var causeNames = [...]string{"none", "not_defined", "wrong_link", "link_down", "ambiguous_link", "link_draining", "loop", "too_long", "no_answer"}

func (c cause) String() string {
	if int(c) < len(causeNames) {
		return causeNames[c]
	}
	return fmt.Sprintf("cause_%d", uint8(c))
}

// result is the answer to "keiro circuit test".
type result struct {
	ID uint32 `json:"id"`
	OK bool   `json:"ok"`
	// Hops runs from end to end, as far as the test got.
	Hops []hop `json:"hops"`
	// Faults has at most one entry for each way that was tested.
	Faults []fault `json:"faults"`
}

// hop is a node, with the interfaces toward the hops before and after it.
type hop struct {
	Node string `json:"node"`
	In   string `json:"in,omitempty"`
	Out  string `json:"out,omitempty"`
}

type fault struct {
	Node   string `json:"node"`
	Cause  string `json:"cause"`
	Detail string `json:"detail"`
}

func nodesOf(hops []hop) []string {
	names := make([]string, len(hops))
	for i, h := range hops {
		names[i] = h.Node
	}
	return names
}

// result joins the legs, both of which start at this node, into one path.
func (t *test) result() *result {
	legs := t.legs
	if legs[len(legs)-1].cause == causeLoop {
		legs = legs[len(legs)-1:] // The other went round the same ring.
	}
	r := &result{ID: t.id, Hops: slices.Clone(legs[len(legs)-1].hops), Faults: []fault{}}
	if len(legs) == 2 {
		back := legs[0].hops
		r.Hops[0].In = back[0].Out
		for _, h := range back[1:] {
			r.Hops = slices.Insert(r.Hops, 0, hop{Node: h.Node, In: h.Out, Out: h.In})
		}
	}
	for _, l := range legs {
		if l.cause != causeNone {
			r.Faults = append(r.Faults, fault{Node: l.hops[len(l.hops)-1].Node, Cause: l.cause.String(), Detail: l.detail()})
		}
	}
	r.OK = len(r.Faults) == 0
	return r
}

func (p *probe) detail() string {
	last, links := p.hops[len(p.hops)-1], strings.Join(p.links, " and ")
	switch p.cause {
	case causeNotDefined:
		return "not defined"
	case causeWrongLink:
		from := p.hops[max(len(p.hops)-2, 0)].Node
		return fmt.Sprintf("wrong incoming link: the test came from %s on %s, but the definition has %s", from, last.In, links)
	case causeLinkDown, causeAmbiguous, causeDraining:
		return linkFault(p.cause, links)
	case causeLoop:
		return "loop: the definitions form a ring with no end"
	case causeTooLong:
		return fmt.Sprintf("too long: a circuit has at most %d links", maxHops)
	case causeNoAnswer:
		return fmt.Sprintf("no answer over %s in %v: a daemon on the way is stalled or restarting; run the test again", last.Out, p.timeout().Round(time.Second))
	}
	return "a fault that only a newer keiro knows"
}

func (r *result) err() error {
	if r.OK {
		return nil
	}
	var places []string
	for _, f := range r.Faults {
		places = append(places, f.Node)
	}
	return fmt.Errorf("circuit %d fails its test at %s", r.ID, strings.Join(slices.Compact(places), " and "))
}

func (r *result) Text() string {
	var table columns.Table
	table.Row("HOP", "NODE", "IN", "OUT")
	for i, h := range r.Hops {
		table.Row(i, h.Node, cmp.Or(h.In, "-"), cmp.Or(h.Out, "-"))
	}
	text := table.String()
	for _, f := range r.Faults {
		text += fmt.Sprintf("circuit %d stops at %s: %s\n", r.ID, f.Node, f.Detail)
	}
	if r.OK {
		text += fmt.Sprintf("circuit %d works from %s to %s\n", r.ID, r.Hops[0].Node, r.Hops[len(r.Hops)-1].Node)
	}
	return text
}
