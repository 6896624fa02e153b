package circuit

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"keiro/internal/cidr"
	"keiro/internal/columns"
	"keiro/proto"
)

type status struct {
	Circuits []circuitStatus `json:"circuits"`
	// Overridden holds the definitions added by command whose id the config has too.
	Overridden []Route `json:"overridden"`
	Malformed  uint64  `json:"malformed_messages"`
	Error      string  `json:"error,omitempty"`
}

type circuitStatus struct {
	ID uint32 `json:"id"`
	// Role is "end" or "transit", Source "config" or "command", and State
	// "active" or "inactive".
	Role       string        `json:"role"`
	Source     string        `json:"source"`
	State      string        `json:"state"`
	Reason     string        `json:"reason,omitempty"`
	Links      []linkStatus  `json:"links"`
	Preference uint32        `json:"preference"`
	Protect    bool          `json:"protect"`
	Carry      []carryStatus `json:"carry"`
}

type linkStatus struct {
	// Link is as it was defined.
	Link      string `json:"link"`
	Interface string `json:"interface"`
	Neighbor  string `json:"neighbor,omitempty"`
	// Fault is a cause of the route test, if the link itself is unusable.
	Fault string `json:"fault,omitempty"`
	// Bypassed says that the link is down, and the circuit goes round it.
	Bypassed bool `json:"bypassed,omitempty"`
	// Reachable says that the end which lies this way reaches this node.
	Reachable bool   `json:"reachable"`
	End       string `json:"end,omitempty"`
	Hops      uint8  `json:"hops,omitempty"`
}

type carryStatus struct {
	Prefix netip.Prefix `json:"prefix"`
	// State is "steered", "standby", "inactive", "own" or "outside_networks".
	State string `json:"state"`
}

func pick(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

func (n *node) Status() proto.Report {
	s := &status{Circuits: []circuitStatus{}, Overridden: []Route{}, Malformed: n.Malformed, Error: n.Unreadable}
	for _, c := range n.all() {
		s.Circuits = append(s.Circuits, n.circuitStatus(c))
		if r := n.added(c.Route.ID); r != nil && c.Configured {
			s.Overridden = append(s.Overridden, *r)
		}
	}
	return s
}

func (n *node) circuitStatus(c *circuit) circuitStatus {
	s := circuitStatus{
		ID: c.Route.ID, Role: pick(c.Route.isEnd(), "end", "transit"), Source: pick(c.Configured, "config", "command"),
		State: pick(c.active(), "active", "inactive"), Reason: n.reason(c), Preference: c.Route.Preference,
		Protect: c.Route.Protect, Carry: []carryStatus{},
	}
	for i, link := range c.Route.Links {
		side := c.Sides[i]
		l := linkStatus{Link: link, Reachable: side.Reachable, End: side.End, Hops: side.Hops}
		l.Interface, _ = splitLink(link)
		if nb := n.Neighbors.Get(side.Port); nb != nil {
			l.Neighbor, l.Bypassed = nb.Name, nb.Bypassed && side.Open
		}
		if !side.Open {
			_, fault := n.resolve(link, c.Route.Protect)
			l.Fault = fault.String()
		}
		s.Links = append(s.Links, l)
	}
	for _, p := range c.Route.Carry {
		s.Carry = append(s.Carry, carryStatus{p, n.carryState(c, p)})
	}
	return s
}

func (n *node) carryState(c *circuit, p netip.Prefix) string {
	switch {
	case !n.inside(p):
		return "outside_networks"
	case n.announces(p):
		return "own"
	case !c.active():
		return "inactive"
	}
	return pick(n.carriers[p].id == c.Route.ID, "steered", "standby")
}

func (n *node) announces(p netip.Prefix) bool { return cidr.Listed(p, n.config.Announce) }

// reason says what this node knows of why a circuit is inactive.
func (n *node) reason(c *circuit) string {
	var reasons []string
	for i, link := range c.Route.Links {
		if s := c.Sides[i]; !s.Open {
			_, fault := n.resolve(link, c.Route.Protect)
			reasons = append(reasons, linkFault(fault, link))
		} else if !s.Reachable {
			reasons = append(reasons, "the fault is at or beyond "+n.Neighbors.Get(s.Port).Name)
		}
	}
	return strings.Join(reasons, "; ")
}

func (s *status) Text() string {
	var b strings.Builder
	if len(s.Circuits) == 0 {
		b.WriteString("No circuit is defined on this node. \"keiro circuit add\" defines one.\n")
	} else {
		var table columns.Table
		table.Row("ID", "ROLE", "STATE", "LINKS", "ENDS", "PREFERENCE", "SOURCE", "CARRY")
		for _, c := range s.Circuits {
			table.Row(c.row()...)
		}
		b.WriteString(table.String())
	}
	for _, c := range s.Circuits {
		if c.Reason != "" {
			fmt.Fprintf(&b, "circuit %d is inactive: %s\n", c.ID, c.Reason)
		}
	}
	for _, r := range s.Overridden {
		fmt.Fprintf(&b, "circuit %d: the config overrides a definition added by command, on %s\n", r.ID, strings.Join(r.Links, " and "))
	}
	if s.Malformed > 0 {
		fmt.Fprintf(&b, "malformed messages ignored: %d\n", s.Malformed)
	}
	if s.Error != "" {
		b.WriteString(s.Error + "\n")
	}
	return b.String()
}

func (c *circuitStatus) row() []any {
	var links, ends, carry []string
	for _, l := range c.Links {
		links = append(links, pick(l.Neighbor == "", l.Link, l.Interface+"/"+l.Neighbor)+pick(l.Bypassed, " (bypassed)", ""))
		ends = append(ends, cmp.Or(l.End, "?"))
	}
	for _, p := range c.Carry {
		carry = append(carry, p.Prefix.String()+pick(p.State == "steered" || p.State == "inactive", "", " ("+p.State+")"))
	}
	return []any{
		c.ID, c.Role + pick(c.Protect, ", protected", ""), c.State, strings.Join(links, ", "), strings.Join(ends, ", "),
		pick(c.Role == "end", fmt.Sprint(c.Preference), "-"), c.Source, cmp.Or(strings.Join(carry, ", "), "-"),
	}
}
