package main

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"keiro/proto"
)

const (
	// msgOffer is followed by a hop count and a prefix.
	msgOffer = 1
	// unreachable ends the count to infinity.
	unreachable = 16
)

type node struct {
	config proto.Config
	ports  []proto.Port
	table  map[netip.Prefix]*row
}

type row struct {
	offers map[proto.Port]byte
	hops   byte
	via    proto.Port
}

func (n *node) Handle(_ proto.Time, ev proto.Event, out *proto.Effects) {
	switch ev := ev.(type) {
	case proto.Start:
		n.configure(ev.Config, out)
	case proto.Reconfigure:
		n.configure(ev.Config, out)
	case proto.LinkUp:
		n.ports = append(n.ports, ev.Neighbor.Port)
		for _, p := range n.prefixes() {
			n.offer(ev.Neighbor.Port, p, out)
		}
	case proto.LinkDown:
		n.ports = slices.DeleteFunc(n.ports, func(port proto.Port) bool { return port == ev.Port })
		for _, p := range n.prefixes() {
			delete(n.table[p].offers, ev.Port)
			n.choose(p, out)
		}
	case proto.Message:
		var p netip.Prefix
		if len(ev.Data) < 2 || ev.Data[0] != msgOffer || p.UnmarshalBinary(ev.Data[2:]) != nil || !n.config.Accepts(p) {
			return
		}
		if n.table[p] != nil || len(n.table) < n.config.MaxPrefixes {
			n.row(p).offers[ev.Port] = min(ev.Data[1], unreachable)
			n.choose(p, out)
		}
	}
}

func (n *node) configure(config proto.Config, out *proto.Effects) {
	n.config = config
	for _, p := range slices.Concat(config.Announce, n.prefixes()) {
		n.choose(p, out)
	}
}

// choose takes the best offer for p, and tells the kernel and the neighbours.
func (n *node) choose(p netip.Prefix, out *proto.Effects) {
	r, hops, via := n.row(p), byte(unreachable), proto.Local
	if slices.Contains(n.config.Announce, p) {
		hops = 0
	}
	for _, port := range n.ports {
		if offered, ok := r.offers[port]; ok && offered+1 < hops {
			hops, via = offered+1, port
		}
	}
	if hops == r.hops && via == r.via {
		return
	}
	if r.hops, r.via = hops, via; via == proto.Local {
		out.Withdraw(p)
	} else {
		out.SetRoute(proto.Route{Prefix: p, Cost: uint64(hops), Via: []proto.Port{via}})
	}
	for _, port := range n.ports {
		n.offer(port, p, out)
	}
}

func (n *node) offer(port proto.Port, p netip.Prefix, out *proto.Effects) {
	hops := n.table[p].hops
	if n.table[p].via == port {
		hops = unreachable // It must not route back through this node.
	}
	message, _ := p.AppendBinary([]byte{msgOffer, hops})
	out.Send(port, message)
}

func (n *node) row(p netip.Prefix) *row {
	if n.table[p] == nil {
		n.table[p] = &row{offers: map[proto.Port]byte{}, hops: unreachable}
	}
	return n.table[p]
}

// prefixes is sorted, so that map order never reaches the output.
func (n *node) prefixes() []netip.Prefix {
	return slices.SortedFunc(maps.Keys(n.table), netip.Prefix.Compare)
}

func (n *node) Deadline() proto.Time { return proto.Never }

type status struct {
	Prefixes int `json:"prefixes"`
}

func (s status) Text() string { return fmt.Sprintf("Heard of %d prefixes.\n", s.Prefixes) }

func (n *node) Status() proto.Report { return status{len(n.table)} }
