package bypass

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"keiro/proto"
)

// The states of a link's protection.
const (
	StateProtected = "protected"
	StateInUse     = "in_use"
	StateSearching = "searching"
	StateProbing   = "probing"
	StateNone      = "none"
)

// Protection says how a link is protected, or why it is not.
type Protection struct {
	State  string `json:"state"`
	Reason string `json:"reason,omitempty"`
	// Path holds the bypass's nodes after this one, the neighbour last. Interface is
	// the one by which it leaves.
	Path      []string `json:"path,omitempty"`
	Interface string   `json:"interface,omitempty"`
	RTTMillis float64  `json:"rtt_ms,omitempty"`
}

// Settled reports whether the state will last until the network changes.
func (p Protection) Settled() bool { return p.State == StateProtected || p.State == StateNone }

// Text is a few words for a table.
func (p Protection) Text() string {
	switch p.State {
	case StateProtected:
		return p.Through()
	case StateInUse:
		return "in use, " + p.Through()
	}
	return p.State
}

// Through says in a few words where a bypass runs.
func (p Protection) Through() string {
	if len(p.Path) < 2 {
		return "by " + p.Interface
	}
	const most = 6
	between := p.Path[:len(p.Path)-1]
	if len(between) > most {
		between = slices.Concat(between[:most/2], []string{"..."}, between[len(between)-most/2:])
	}
	return "through " + strings.Join(between, " ")
}

// Protection describes the link at a port. It reports false if the neighbour does
// not run this protocol.
func (n *Node) Protection(port proto.Port) (Protection, bool) {
	a := n.at(port)
	if a == nil {
		return Protection{}, false
	}
	if p := a.path(a.Using); p != nil {
		state := StateProtected
		if a.Bypassed != 0 {
			state = StateInUse
		}
		return Protection{
			State: state, Path: p.Names, Interface: p.Interface,
			RTTMillis: float64(a.roundTrip(p).Round(time.Microsecond)) / float64(time.Millisecond),
		}, true
	}
	if reason := n.reason(a); reason != "" {
		return Protection{State: StateNone, Reason: reason}, true
	}
	if !a.Usable || len(a.Paths) > 0 {
		return Protection{State: StateProbing}, true
	}
	return Protection{State: StateSearching}, true
}

// reason is why a link has no bypass, or empty while that is not known.
func (n *Node) reason(a *adjacency) string {
	verdict := a.Verdict
	if !n.owns(a) {
		verdict = a.Theirs.Verdict
	}
	switch {
	case a.Probe.Tries > maxProbes:
		return fmt.Sprintf("labelled packets do not reach %s; let in UDP port 6471 there", a.Neighbor.Name)
	case a.Theirs.Verdict == blocked:
		return fmt.Sprintf("labelled packets from %s do not arrive; let in UDP port 6471 here", a.Neighbor.Name)
	case !a.Usable || len(a.Paths) > 0:
		return ""
	case n.hopeless(a) || verdict == noWay:
		return "there is no other way, among the nodes and links that can carry a bypass"
	case verdict == tooFar:
		return fmt.Sprintf("no other way was found within %d links and %d nodes", MaxHops, searchBudget)
	}
	return ""
}

// Size counts the state that lasts, each field at its natural width.
func (n *Node) Size() proto.Size {
	const perLink, perPath, perCrossing = 80, 48, 16
	size := proto.Size{StateBytes: perLink*len(n.Links) + perCrossing*len(n.Crossings)}
	for _, a := range n.Links {
		for _, p := range a.Paths {
			size.StateBytes += perPath + 2*len(p.Way.Hops) + len(strings.Join(p.Names, " "))
			size.LabelBits = max(size.LabelBits, 16*len(p.Way.Hops))
		}
	}
	return size
}

// Status counts a node's part in bypasses.
type Status struct {
	Links     int `json:"links"`
	Protected int `json:"protected"`
	// Crossing counts other links' bypasses that this node remembers.
	Crossing int `json:"crossing"`
}

// Status returns a *Status.
func (n *Node) Status() proto.Report {
	s := &Status{Links: len(n.Links), Crossing: len(n.Crossings)}
	for _, a := range n.Links {
		if a.Using != 0 {
			s.Protected++
		}
	}
	return s
}

// Text renders the counts.
func (s *Status) Text() string {
	return fmt.Sprintf("%d of %d links are protected, and %d other bypasses cross this node\n", s.Protected, s.Links, s.Crossing)
}
