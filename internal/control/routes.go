package control

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"keiro/internal/columns"
)

// Routes is "keiro show routes": the route selected for each prefix.
type Routes struct {
	Routes []Route `json:"routes"`
	// Announced holds this node's own prefixes.
	Announced []netip.Prefix `json:"announced"`
	// Within is the prefix that was asked for, if any.
	Within netip.Prefix `json:"within,omitzero"`
}

// Route is one protocol's route.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	// Protocol is "catch" for a network whose traffic protocols resolve on demand.
	Protocol string `json:"protocol"`
	Cost     uint64 `json:"cost"`
	Via      []Hop  `json:"via"`
	Backup   []Hop  `json:"backup"`
	Label    string `json:"label,omitempty"`
	// LabelNames says where the label leads, by the names of nodes and zones.
	LabelNames string `json:"label_names,omitempty"`
	// Unreachable means that its traffic is refused, for a time after a retraction.
	Unreachable bool `json:"unreachable,omitempty"`
	// Installed says that the kernel has it, and Error why not.
	Installed bool   `json:"installed"`
	Error     string `json:"error,omitempty"`
}

// Catch is the Protocol of a route that only catches traffic.
const Catch = "catch"

// Hop is a next hop.
type Hop struct {
	Neighbor  string     `json:"neighbor"`
	Interface string     `json:"interface"`
	Address   netip.Addr `json:"address"`
}

func (h Hop) String() string { return h.Neighbor + " on " + h.Interface }

func hopList(hops []Hop) string {
	names := make([]string, len(hops))
	for i, h := range hops {
		names[i] = h.String()
	}
	return strings.Join(names, ", ")
}

// Way says where a route sends traffic.
func (r Route) Way() string {
	switch {
	case r.LabelNames != "":
		return "label to " + strings.TrimPrefix(r.LabelNames, "to ")
	case r.Label != "":
		return "label " + r.Label
	case r.Unreachable:
		return "unreachable"
	case r.Protocol == Catch:
		return "resolved on first use"
	}
	return hopList(r.Via)
}

// Text is a table of the routes.
func (r Routes) Text() string {
	var t columns.Table
	t.Row("PREFIX", "PROTOCOL", "COST", "VIA", "BACKUP", "KERNEL")
	for _, route := range r.Routes {
		kernel := "installed"
		if !route.Installed {
			kernel = cmp.Or(route.Error, "pending")
		}
		t.Row(route.Prefix, route.Protocol, route.Cost, route.Way(), cmp.Or(hopList(route.Backup), "-"), kernel)
	}
	const shown = 8
	own := strings.Trim(fmt.Sprint(r.Announced[:min(len(r.Announced), shown)]), "[]")
	if len(r.Announced) > shown {
		own += fmt.Sprintf(" and %d more", len(r.Announced)-shown)
	}
	if r.Within.IsValid() && len(r.Routes) == 0 && own == "" {
		return fmt.Sprintf("No route lies in %s or holds it.\n", r.Within)
	} else if r.Within.IsValid() && own == "" {
		return t.String()
	}
	return t.String() + "This node announces " + cmp.Or(own, "nothing") + ".\n"
}

// Explanation is "keiro why".
type Explanation struct {
	Address netip.Addr `json:"address"`
	// Local is the prefix of this node's own that holds the address, if that is
	// the longest match.
	Local netip.Prefix `json:"local,omitzero"`
	// Route is the one in use, or nil.
	Route *Route `json:"route"`
	// Links holds the protection of the links by which the route leaves.
	Links []Guard `json:"links,omitempty"`
	// Lost holds the other routes that hold the address.
	Lost []Loser `json:"lost"`
	// Protocols holds each protocol's own account.
	Protocols []Account `json:"protocols"`
	Kernel    Verdict   `json:"kernel"`
}

// Loser is a route that is not used.
type Loser struct {
	Route
	Reason string `json:"reason"`
}

// Account is what one protocol says of an address.
type Account struct {
	Protocol string   `json:"protocol"`
	Lines    []string `json:"lines"`
}

// Verdict compares keiro's choice with the kernel's.
type Verdict struct {
	Agrees bool   `json:"agrees"`
	Detail string `json:"detail"`
}

// Text is the explanation in sentences.
func (e Explanation) Text() string {
	var b strings.Builder
	switch r := e.Route; {
	case e.Local.IsValid():
		fmt.Fprintf(&b, "%s is here: this node announces %s.\n", e.Address, e.Local)
	case r == nil:
		fmt.Fprintf(&b, "keiro has no route to %s.\n", e.Address)
	case r.Unreachable:
		fmt.Fprintf(&b, "%s is unreachable for now: %s has just lost its route to %s.\n", e.Address, r.Protocol, r.Prefix)
	case r.Protocol == Catch:
		fmt.Fprintf(&b, "%s has no route yet. It lies in %s, so its first packet will be held while one is looked up.\n", e.Address, r.Prefix)
	default:
		fmt.Fprintf(&b, "%s follows the %s route to %s, via %s, at cost %d.\n", e.Address, r.Protocol, r.Prefix, r.Way(), r.Cost)
		if len(r.Backup) > 0 {
			fmt.Fprintf(&b, "A backup via %s is ready.\n", hopList(r.Backup))
		}
	}
	for _, g := range e.Links {
		b.WriteString(g.Text())
	}
	for _, l := range e.Lost {
		fmt.Fprintf(&b, "The %s route to %s, via %s, lost: %s.\n", l.Protocol, l.Prefix, l.Way(), l.Reason)
	}
	for _, account := range e.Protocols {
		fmt.Fprintf(&b, "\n%s:\n  %s\n", account.Protocol, strings.Join(account.Lines, "\n  "))
	}
	agrees := "disagrees"
	if e.Kernel.Agrees {
		agrees = "agrees"
	}
	fmt.Fprintf(&b, "\nThe kernel %s: %s.\n", agrees, e.Kernel.Detail)
	return b.String()
}
