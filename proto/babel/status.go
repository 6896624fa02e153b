package babel

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/columns"
	"keiro/proto"
)

type status struct {
	RouterID     string              `json:"router_id"`
	Seqno        seqno               `json:"seqno"`
	UpdateMillis int64               `json:"update_interval_ms"`
	Keys         int                 `json:"keys"`
	Interfaces   []interfaceStatus   `json:"interfaces"`
	Neighbors    []neighborStatus    `json:"neighbors"`
	Destinations []destinationStatus `json:"destinations"`
}

type interfaceStatus struct {
	Name    string     `json:"name"`
	Address netip.Addr `json:"address"`
	// IPv4 is the next hop in IPv4 routes. Without one they go by RFC 9229.
	IPv4        netip.Addr `json:"ipv4,omitzero"`
	Cost        int        `json:"cost"`
	Wireless    bool       `json:"wireless"`
	HelloMillis int64      `json:"hello_interval_ms"`
}

type neighborStatus struct {
	Address   netip.Addr `json:"address"`
	Interface string     `json:"interface"`
	Up        bool       `json:"up"`
	// Hellos has a 1 for each of the last 16 that arrived, the latest on the right.
	Hellos    string  `json:"hellos"`
	RxCost    uint16  `json:"rxcost"`
	TxCost    uint16  `json:"txcost"`
	Cost      uint16  `json:"cost"`
	RTTMillis float64 `json:"rtt_ms"`
	Routes    int     `json:"routes"`
	Refused   uint64  `json:"refused"`
	Problem   string  `json:"problem,omitempty"`
}

type destinationStatus struct {
	Prefix netip.Prefix `json:"prefix"`
	// State is "own", "selected", "held" or "starved".
	State    string        `json:"state"`
	RouterID string        `json:"router_id"`
	Seqno    seqno         `json:"seqno"`
	Metric   uint16        `json:"metric"`
	Routes   []routeStatus `json:"routes"`
}

type routeStatus struct {
	Neighbor  netip.Addr `json:"neighbor"`
	Interface string     `json:"interface"`
	NextHop   netip.Addr `json:"next_hop"`
	RouterID  string     `json:"router_id"`
	Seqno     seqno      `json:"seqno"`
	// Advertised is the neighbour's metric, and Metric adds the link's cost.
	Advertised uint16 `json:"advertised"`
	Metric     uint16 `json:"metric"`
	// Role is "selected", "backup", "feasible", "unfeasible" or "down".
	Role string `json:"role"`
}

func (n *node) Status() proto.Report {
	s := status{
		RouterID: n.id().String(), Seqno: n.Self.Seqno, UpdateMillis: n.timing.update.Milliseconds(),
		Keys: len(n.macs), Interfaces: []interfaceStatus{}, Neighbors: []neighborStatus{}, Destinations: []destinationStatus{},
	}
	for _, l := range n.Links {
		if i := &l.Interface; l.Active {
			s.Interfaces = append(s.Interfaces, interfaceStatus{i.Name, i.Addr, i.IPv4, n.nominalCost(l), l.Wireless, n.helloInterval(l).Milliseconds()})
		}
	}
	routes := map[proto.Port]int{}
	for _, d := range n.Table {
		for _, r := range d.Routes {
			routes[r.Port]++
		}
		if d.reachable() || d.Held || len(d.Routes) > 0 {
			s.Destinations = append(s.Destinations, n.destinationStatus(d))
		}
	}
	slices.SortFunc(s.Destinations, func(a, b destinationStatus) int { return a.Prefix.Compare(b.Prefix) })
	for _, peer := range n.Peering().Peers {
		row := neighborStatus{
			Address: peer.Addr, Interface: n.links[peer.Interface].Interface.Name, Up: peer.Up, Problem: peer.Problem,
			RxCost: infinite, TxCost: infinite, Cost: infinite, RTTMillis: float64(peer.RTT) / float64(time.Millisecond),
		}
		if nb := n.byAddr[proto.Gateway{Interface: peer.Interface, Addr: peer.Addr}]; nb != nil {
			row.RxCost, row.TxCost, row.Cost, row.Routes, row.Refused = nb.RxCost, nb.TxCost, nb.Cost, routes[nb.Port], nb.Refused
			row.Hellos = fmt.Sprintf("%016b", nb.Hellos[missMulticast].Bits)
		}
		s.Neighbors = append(s.Neighbors, row)
	}
	return s
}

func (n *node) destinationStatus(d *destination) destinationStatus {
	s := destinationStatus{
		Prefix: d.Prefix, State: "starved", RouterID: d.Advertised.Origin.String(), Seqno: d.Advertised.Seqno, Metric: d.Advertised.Metric,
		Routes: []routeStatus{},
	}
	switch {
	case d.Own:
		s.State, s.Seqno = "own", n.Self.Seqno
	case d.reachable():
		s.State = "selected"
	case d.Held:
		s.State = "held"
	}
	for i := range d.Routes {
		r := &d.Routes[i]
		nb := n.Neighbors.Get(r.Port)
		if nb == nil {
			continue
		}
		role := "feasible"
		switch {
		case r.Port == d.Selected:
			role = "selected"
		case n.rank(r) == infinite:
			role = "down"
		case !d.feasible(r.Distance):
			role = "unfeasible"
		case d.Gateways != nil && d.Gateways.Backup == proto.Gateway{Interface: nb.Interface, Addr: r.NextHop}:
			role = "backup"
		}
		s.Routes = append(s.Routes, routeStatus{
			Neighbor: nb.Addr, Interface: nb.link.Interface.Name, NextHop: r.NextHop, RouterID: r.Distance.Origin.String(),
			Seqno: r.Distance.Seqno, Advertised: max(r.Distance.Metric, r.Worse), Metric: n.rank(r), Role: role,
		})
	}
	return s
}

func (d *destinationStatus) hop(role string) string {
	for _, r := range d.Routes {
		if r.Role == role {
			return r.NextHop.String() + " on " + r.Interface
		}
	}
	return "-"
}

func (s status) Text() string {
	var interfaces, neighbors, destinations columns.Table
	interfaces.Row("INTERFACE", "COST", "HELLO", "IPV4 NEXT HOP")
	for _, i := range s.Interfaces {
		interfaces.Row(i.Name, i.Cost, time.Duration(i.HelloMillis)*time.Millisecond, cmp.Or(i.IPv4, i.Address))
	}
	neighbors.Row("NEIGHBOUR", "INTERFACE", "HELLOS", "RXCOST", "TXCOST", "COST", "RTT", "ROUTES", "")
	for _, nb := range s.Neighbors {
		rtt := "-"
		if nb.RTTMillis > 0 {
			rtt = fmt.Sprintf("%.1fms", nb.RTTMillis)
		}
		neighbors.Row(nb.Address, nb.Interface, nb.Hellos, metricText(nb.RxCost), metricText(nb.TxCost), metricText(nb.Cost), rtt, nb.Routes, nb.Problem)
	}
	destinations.Row("PREFIX", "STATE", "ROUTER-ID", "SEQNO", "METRIC", "VIA", "BACKUP")
	for _, d := range s.Destinations {
		destinations.Row(d.Prefix, d.State, d.RouterID, d.Seqno, metricText(d.Metric), d.hop("selected"), d.hop("backup"))
	}
	return fmt.Sprintf("router-id %s, seqno %d, a full update every %v\n\n%s\n%s\n%s", s.RouterID, s.Seqno,
		time.Duration(s.UpdateMillis)*time.Millisecond, &interfaces, &neighbors, &destinations)
}

func (n *node) Peering() proto.Peering {
	p := proto.Peering{Lost: n.Lost, Malformed: n.Malformed, Unauthentic: n.Unauthentic, Detection: n.timing.hello * time.Duration(n.timing.window)}
	refused := map[proto.Gateway]string{}
	for _, s := range n.strangers {
		if n.now > s.last+strangerLife {
			continue
		}
		if refused[s.at] = s.problem; n.byAddr[s.at] == nil {
			p.Peers = append(p.Peers, proto.Peer{Interface: s.at.Interface, Addr: s.at.Addr, Since: s.since, Problem: s.problem})
		}
	}
	for _, nb := range n.Neighbors {
		peer := proto.Peer{Interface: nb.Interface, Addr: nb.Addr, Up: nb.up(), Since: nb.Since, RTT: nb.Clock.RTT, MTU: int(nb.MTU)}
		switch problem := refused[proto.Gateway{Interface: nb.Interface, Addr: nb.Addr}]; {
		case nb.up():
			peer.Cost = uint32(nb.Cost)
		case problem != "":
			peer.Problem = problem
		case nb.Signs && len(n.macs) == 0:
			peer.Problem = "it has a key, and this node has none"
		default:
			peer.Problem = nb.problem()
		}
		if nb.link.measured() {
			p.Detection = max(p.Detection, n.timing.hello*(lossyWindow+1))
		}
		p.Peers = append(p.Peers, peer)
	}
	return p
}

func (n *node) Size() proto.Size {
	const neighborSize, distanceSize = 16 + 4 + 2*6 + 3*2, 8 + 2 + 2
	size := len(n.Neighbors) * neighborSize
	for _, d := range n.Table {
		size += d.Prefix.Addr().BitLen()/8 + 1 + len(d.Sources)*(distanceSize+8)
		for _, r := range d.Routes {
			size += 4 + distanceSize + 8 + r.NextHop.BitLen()/8
		}
	}
	return proto.Size{StateBytes: size}
}
