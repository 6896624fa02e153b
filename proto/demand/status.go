package demand

import (
	"fmt"
	"net/netip"
	"strings"

	"keiro/internal/columns"
	"keiro/internal/sorted"
	"keiro/proto"
)

// counts holds totals since the cold start.
type counts struct {
	Queries        uint64 `json:"queries"`
	Learned        uint64 `json:"learned"`
	Contradictions uint64 `json:"contradictions"`
	Moved          uint64 `json:"moved"`
	Refused        uint64 `json:"refused"`
}

type status struct {
	// Role is manager, standby or node.
	Role string `json:"role"`
	// Manager is empty while there is none, and Problem then says why.
	Manager     string          `json:"manager"`
	ManagerID   proto.NodeID    `json:"manager_id,omitzero"`
	ManagerVia  string          `json:"manager_via,omitempty"`
	ManagerHops uint32          `json:"manager_hops"`
	Problem     string          `json:"problem,omitempty"`
	Topology    *topologyStatus `json:"topology,omitempty"`
	Routes      []routeStatus   `json:"routes"`
	Lookups     int             `json:"lookups"`
	Absent      []netip.Prefix  `json:"absent"`
	Counters    counts          `json:"counters"`
}

type topologyStatus struct {
	Nodes    int  `json:"nodes"`
	Links    int  `json:"links"`
	Prefixes int  `json:"prefixes"`
	Clients  int  `json:"clients"`
	Complete bool `json:"complete"`
}

type routeStatus struct {
	Prefix    netip.Prefix `json:"prefix"`
	Via       string       `json:"via"`
	Interface string       `json:"interface"`
	Cost      uint64       `json:"cost"`
	Origin    string       `json:"origin"`
	Owner     string       `json:"owner,omitempty"`
	Confirmed bool         `json:"confirmed"`
}

var originNames = map[origin]string{
	byAnswer: "answer", bySetup: "setup", byReverseSetup: "reverse", byTraffic: "learned", byVerdict: "moved",
}

// Status implements [proto.Protocol].
func (n *node) Status() proto.Report {
	t := &n.Tree
	s := status{
		Role: "node", Manager: t.Rank.Name, ManagerID: t.Rank.Manager, ManagerHops: t.Rank.Depth, Problem: n.Tree.problem(),
		Routes: []routeStatus{}, Lookups: len(n.lookups.lookups), Counters: n.Counts,
		Absent: append([]netip.Prefix{}, sorted.Prefixes(n.Table.Absent.Values)...),
	}
	if n.Manager != nil {
		s.Role, s.Topology = "manager", n.Manager.status()
	} else if n.self.candidate {
		s.Role = "standby"
	}
	if parent := n.Ports.Get(t.Parent); parent != nil && t.Rank.attached() {
		s.ManagerVia = parent.Name
	}
	for _, p := range sorted.Prefixes(n.Table.Routes) {
		r := n.Table.Routes[p]
		next := n.Ports.Get(r.Port)
		s.Routes = append(s.Routes, routeStatus{
			Prefix: p, Via: next.Name, Interface: next.Interface, Cost: r.Cost,
			Origin: originNames[r.Origin], Owner: r.Owner, Confirmed: !r.Unconfirmed,
		})
	}
	return s
}

// peek returns the present view, and leaves the manager's state as it is.
func (m *manager) peek() *view {
	if m.view == nil || m.stale {
		return newView(m.Roster.Members, m.config)
	}
	return m.view
}

func (m *manager) status() *topologyStatus {
	v := m.peek()
	arcs := 0
	for _, node := range v.nodes {
		arcs += len(node.arcs)
	}
	return &topologyStatus{Nodes: len(v.nodes), Links: arcs / 2, Prefixes: len(v.owners), Clients: len(m.Clients), Complete: v.complete}
}

// problem says why there is no manager, if there is none.
func (tr *tree) problem() string {
	const effect = "; routes in use stay, and new destinations get ICMP unreachable"
	switch {
	case tr.Rank.attached():
		return ""
	case len(*tr.ports) == 0:
		return "no manager is reachable, as no neighbour runs demand" + effect
	case tr.Last.attached():
		return fmt.Sprintf("no manager is reachable: %s has stopped or is cut off, and no other has taken over%s", tr.Last.Name, effect)
	}
	return `no manager has been heard of, so traffic gets ICMP unreachable; set "manager: true" under protocols.demand on one node`
}

func (s status) Text() string {
	var b strings.Builder
	switch {
	case s.Problem != "":
		fmt.Fprintln(&b, s.Problem)
	case s.Topology != nil:
		t := s.Topology
		fmt.Fprintf(&b, "manager: %s (this node); nodes %d, links %d, prefixes %d, clients %d\n", s.Manager, t.Nodes, t.Links, t.Prefixes, t.Clients)
		if !t.Complete {
			fmt.Fprintln(&b, "some nodes have yet to report")
		}
	default:
		fmt.Fprintf(&b, "manager: %s, via %s, hops %d\n", s.Manager, s.ManagerVia, s.ManagerHops)
	}
	if s.Role == "standby" {
		fmt.Fprintln(&b, "this node stands by to take over")
	}
	c := s.Counters
	fmt.Fprintf(&b, "queries %d, learned %d, contradictions %d, moved %d, refused %d; lookups under way %d, absent ranges %d\n\n",
		c.Queries, c.Learned, c.Contradictions, c.Moved, c.Refused, s.Lookups, len(s.Absent))
	if len(s.Routes) == 0 {
		return b.String() + "no routes; they appear with traffic\n"
	}
	var table columns.Table
	table.Row("PREFIX", "VIA", "INTERFACE", "COST", "ORIGIN", "OWNER")
	for _, r := range s.Routes {
		var cost, owner any = r.Cost, r.Owner
		if !r.Confirmed {
			cost = "-"
		}
		if r.Owner == "" {
			owner = "-"
		}
		table.Row(r.Prefix, r.Via, r.Interface, cost, r.Origin, owner)
	}
	return b.String() + table.String()
}
