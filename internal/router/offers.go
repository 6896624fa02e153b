package router

import (
	"bytes"
	"net/netip"
	"slices"

	"keiro/proto"
)

// offer is a link in the list of one prefix's entries, the preferred first. A list
// never changes, and its entries need not name the prefix. So the prefixes of a
// large table share a few lists, and cost a key and a pointer each.
type offer struct {
	entry *Entry
	next  *offer
}

// at returns an entry, which may be nil, as one for p.
func (e *Entry) at(p netip.Prefix) *Entry {
	if e == nil || e.Prefix == p {
		return e
	}
	own := *e
	own.Prefix = p
	return &own
}

func (o *offer) of(def *proto.Definition) *offer {
	for o != nil && o.entry.Protocol != def {
		o = o.next
	}
	return o
}

// with returns the list with def's entry replaced by e, or removed if e is nil.
func (t *Table) with(list *offer, def *proto.Definition, e *Entry) *offer {
	switch {
	case list != nil && outranks(list.entry.Protocol, def):
		return &offer{list.entry, t.with(list.next, def, e)}
	case list != nil && list.entry.Protocol == def:
		list = list.next
	}
	if e == nil {
		return list
	}
	if t.latest == nil || *t.latest != (offer{e, list}) {
		t.latest = &offer{e, list}
	}
	return t.latest
}

// group is the one entry of all the routes with a proto.Route.Group.
type group struct {
	Entry
	routes int
}

type groupKey struct {
	protocol *proto.Definition
	number   uint32
}

// set adds, replaces or withdraws one protocol's offer.
func (t *Table) set(e Entry) {
	if !e.Catches() && len(e.Via) == 0 && len(e.Label) == 0 && e.Gateways == nil && !e.Unreachable && e.Group == 0 && e.Detour == nil {
		t.remove(e.Prefix, e.Protocol)
		return
	}
	t.put(e.Prefix, e.Protocol, t.share(e))
	t.lengths[e.Prefix.Bits()/64] |= 1 << (e.Prefix.Bits() % 64)
	if e.Cached {
		if t.cached == nil {
			t.cached = map[netip.Prefix]struct{}{}
		}
		t.cached[e.Prefix] = struct{}{}
	}
}

func (t *Table) share(e Entry) *Entry {
	if e.Group == 0 {
		if t.latest != nil && t.latest.entry.alike(&e) {
			return t.latest.entry
		}
		return new(e)
	}
	key := groupKey{e.Protocol, e.Group}
	if t.groups[key] == nil {
		if t.groups == nil {
			t.groups = map[groupKey]*group{}
		}
		t.groups[key] = &group{Entry: e}
	}
	g := t.groups[key]
	g.routes++
	return &g.Entry
}

// alike reports whether two entries differ in no more than their prefix.
func (e *Entry) alike(o *Entry) bool {
	return e.Protocol == o.Protocol && e.Cost == o.Cost && slices.Equal(e.Via, o.Via) && slices.Equal(e.Backup, o.Backup) &&
		bytes.Equal(e.Label, o.Label) && e.Cached == o.Cached && e.Gateways == o.Gateways && e.Unreachable == o.Unreachable && e.Group == o.Group &&
		e.Detour == o.Detour
}

func (t *Table) remove(p netip.Prefix, def *proto.Definition) {
	t.put(p, def, nil)
	for o := t.offers.Get(p); o != nil; o = o.next {
		if o.entry.Cached {
			return
		}
	}
	delete(t.cached, p)
}

func (t *Table) put(p netip.Prefix, def *proto.Definition, e *Entry) {
	list := t.offers.Get(p)
	if old := list.of(def); old != nil && old.entry.Group != 0 {
		key := groupKey{def, old.entry.Group}
		if t.groups[key].routes--; t.groups[key].routes == 0 {
			delete(t.groups, key)
		}
	}
	if list = t.with(list, def, e); list == nil {
		t.offers.Delete(p)
	} else {
		t.offers.Set(p, list)
	}
}

// GroupHost is a [Host] that can move many routes at once.
type GroupHost interface {
	// Groups reports whether protocols should use groups now.
	Groups() bool
	// Regrouped says that every route of e's group now has e's next hops.
	Regrouped(e *Entry)
}

func (r *Router) setGroup(def *proto.Definition, route proto.Route) {
	g := r.Table.groups[groupKey{def, route.Group}]
	if g == nil {
		return
	}
	g.Cost, g.Via, g.Backup, g.Detour = route.Cost, route.Via, route.Backup, route.Detour
	if host, ok := r.host.(GroupHost); ok {
		host.Regrouped(&g.Entry)
	}
}

func (r *Router) hasGroups() bool {
	host, ok := r.host.(GroupHost)
	return ok && host.Groups()
}
