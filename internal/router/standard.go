package router

import (
	"fmt"
	"slices"

	"keiro/proto"
)

// Outgoing is a datagram that a standard protocol wants sent.
type Outgoing struct {
	Protocol *proto.Definition
	proto.Datagram
}

// standard is what the router keeps for the protocols that have a proto.Wire.
type standard struct {
	// interfaces is sorted by index.
	interfaces []proto.Interface
	outgoing   []Outgoing
}

// UsesLinkLayer reports whether any of the protocols needs keiro's own neighbours.
// A node on which none does sends only what its standard protocols say.
func UsesLinkLayer(protocols []Choice) bool {
	return len(protocols) == 0 || slices.ContainsFunc(protocols, func(c Choice) bool { return c.Definition.Wire == nil })
}

// SetInterfaces tells the standard protocols how the usable interfaces, which
// are sorted by index, differ from the last.
func (r *Router) SetInterfaces(now proto.Time, usable []proto.Interface) {
	before := r.standard.interfaces
	r.standard.interfaces = usable
	for _, i := range before {
		if findInterface(usable, i.Index) == nil {
			r.Signal(now, proto.InterfaceDown{Index: i.Index})
		}
	}
	for _, i := range usable {
		if old := findInterface(before, i.Index); old == nil || !sameInterface(old, &i) {
			r.Signal(now, proto.InterfaceUp{Interface: i})
		}
	}
}

// Interface returns a usable interface, or nil.
func (r *Router) Interface(index int) *proto.Interface {
	return findInterface(r.standard.interfaces, index)
}

func findInterface(list []proto.Interface, index int) *proto.Interface {
	if i, found := slices.BinarySearchFunc(list, index, func(i proto.Interface, index int) int { return i.Index - index }); found {
		return &list[i]
	}
	return nil
}

func sameInterface(a, b *proto.Interface) bool {
	return a.Name == b.Name && a.Addr == b.Addr && a.IPv4 == b.IPv4 && a.MTU == b.MTU && a.Cost == b.Cost && a.AutoCost == b.AutoCost &&
		slices.Equal(a.Neighbors, b.Neighbors)
}

// Signal gives an event to every standard protocol, such as proto.Drain.
func (r *Router) Signal(now proto.Time, ev proto.Event) {
	for _, in := range r.running {
		if in.def.Wire != nil {
			r.handle(now, in, ev)
		}
	}
}

// ReceiveDatagram takes a datagram that came to a standard protocol's port.
func (r *Router) ReceiveDatagram(now proto.Time, def *proto.Definition, d proto.Datagram) {
	if in := r.find(def.Number); in != nil && r.Interface(d.Interface) != nil {
		r.handle(now, in, d)
	}
}

// Transmit passes on the datagrams that wait. A host calls it after Flush, once
// the routes are in place.
func (r *Router) Transmit(send func(Outgoing)) {
	for _, d := range r.standard.outgoing {
		send(d)
	}
	r.standard.outgoing = emptied(r.standard.outgoing)
}

func (r *Router) queueDatagrams(in *instance, datagrams []proto.Datagram) {
	for _, d := range datagrams {
		if in.def.Wire == nil {
			panic(fmt.Sprintf("%s sent a datagram, and has no Wire", in.def.Name))
		}
		if i := r.Interface(d.Interface); i != nil {
			d.From = i.Addr
			r.standard.outgoing = append(r.standard.outgoing, Outgoing{in.def, d})
		}
	}
}

// Peering returns what a standard protocol knows of its neighbours, or nothing.
func (r *Router) Peering(def *proto.Definition) (peering proto.Peering) {
	// A protocol that fails to answer has no neighbours to show.
	_ = r.Ask(def, func(p proto.Protocol) error {
		if speaker, ok := p.(proto.Speaker); ok {
			peering = speaker.Peering()
		}
		return nil
	})
	return peering
}
