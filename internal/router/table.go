package router

import (
	"iter"
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/proto"
)

// Entry is one offer for a prefix.
type Entry struct {
	proto.Route
	// Protocol is nil for the entry that catches traffic to a network, which
	// ranks below every offer.
	Protocol *proto.Definition
}

// Catches reports whether traffic that matches e has no route yet.
func (e *Entry) Catches() bool { return e.Protocol == nil }

func outranks(a, b *proto.Definition) bool {
	switch {
	case a == nil || b == nil:
		return b == nil && a != nil
	case a.Preference != b.Preference:
		return a.Preference < b.Preference
	}
	return a.Number < b.Number
}

// Table holds every protocol's routes, and selects among them.
type Table struct {
	// offers holds each prefix's entries, the preferred first.
	offers map[netip.Prefix][]Entry
	// own holds the announced prefixes, which no learned route may replace.
	own []netip.Prefix
	// lengths has a bit for each prefix length that was ever used.
	lengths [3]uint64
	// cached holds the prefixes whose selection depends on covering routes.
	cached map[netip.Prefix]struct{}
}

// set adds, replaces or withdraws one protocol's offer.
func (t *Table) set(e Entry) {
	offers := t.offers[e.Prefix]
	i := slices.IndexFunc(offers, func(o Entry) bool { return !outranks(o.Protocol, e.Protocol) })
	if i < 0 {
		i = len(offers)
	}
	known := i < len(offers) && offers[i].Protocol == e.Protocol
	withdrawn := !e.Catches() && len(e.Via) == 0 && len(e.Label) == 0 && e.Gateways == nil && !e.Unreachable
	switch {
	case withdrawn:
		t.remove(e.Prefix, e.Protocol)
		return
	case known:
		offers[i] = e
	default:
		if t.offers == nil {
			t.offers = map[netip.Prefix][]Entry{}
		}
		t.offers[e.Prefix] = slices.Insert(offers, i, e)
		t.lengths[e.Prefix.Bits()/64] |= 1 << (e.Prefix.Bits() % 64)
	}
	if e.Cached {
		if t.cached == nil {
			t.cached = map[netip.Prefix]struct{}{}
		}
		t.cached[e.Prefix] = struct{}{}
	}
}

func (t *Table) remove(p netip.Prefix, def *proto.Definition) {
	offers := slices.DeleteFunc(t.offers[p], func(o Entry) bool { return o.Protocol == def })
	if len(offers) == 0 {
		delete(t.offers, p)
	} else {
		t.offers[p] = offers
	}
	if !slices.ContainsFunc(offers, func(o Entry) bool { return o.Cached }) {
		delete(t.cached, p)
	}
}

// Owns reports whether this node announces exactly p.
func (t *Table) Owns(p netip.Prefix) bool { return cidr.Listed(p, t.own) }

// Offers returns the entries for p, the preferred first.
func (t *Table) Offers(p netip.Prefix) []Entry { return t.offers[p] }

// Best returns the entry that p's traffic follows, or nil. It is valid until
// the table changes.
func (t *Table) Best(p netip.Prefix) *Entry {
	offers := t.offers[p]
	if len(offers) == 0 || t.Owns(p) {
		return nil
	}
	for i := range offers {
		if t.Cover(&offers[i]) == nil {
			return &offers[i]
		}
	}
	return nil
}

// Cover returns the shorter route of a preferred protocol that a cached entry
// gives way to, or nil.
func (t *Table) Cover(e *Entry) *Entry {
	if !e.Cached {
		return nil
	}
	for p := range t.Matches(e.Prefix.Addr(), e.Prefix.Bits()) {
		best := &t.offers[p][0]
		if p != e.Prefix && !t.Owns(p) && outranks(best.Protocol, e.Protocol) {
			return best
		}
		// Traffic is caught here, so a route further up would never see it.
		if offers := t.offers[p]; offers[len(offers)-1].Catches() {
			break
		}
	}
	return nil
}

// Matches yields the prefixes of at most maxBits that hold addr and have
// offers, the longest first.
func (t *Table) Matches(addr netip.Addr, maxBits int) iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		for bits := maxBits; bits >= 0; bits-- {
			if t.lengths[bits/64]&(1<<(bits%64)) == 0 {
				continue
			}
			if p := netip.PrefixFrom(addr, bits).Masked(); t.offers[p] != nil && !yield(p) {
				return
			}
		}
	}
}

// Own returns the longest announced prefix that holds addr.
func (t *Table) Own(addr netip.Addr) (longest netip.Prefix, ok bool) {
	if len(t.own) > addr.BitLen() {
		for bits := addr.BitLen(); bits >= 0; bits-- {
			if p := netip.PrefixFrom(addr, bits).Masked(); t.Owns(p) {
				return p, true
			}
		}
		return longest, false
	}
	for _, p := range t.own {
		if p.Contains(addr) && (!ok || p.Bits() > longest.Bits()) {
			longest, ok = p, true
		}
	}
	return longest, ok
}

// Lookup returns the entry that traffic to addr follows. It is nil if there is
// none, or if one of this node's own prefixes is the longer match.
func (t *Table) Lookup(addr netip.Addr) (e *Entry, own bool) {
	longest, own := t.Own(addr)
	for p := range t.Matches(addr, addr.BitLen()) {
		if own && p.Bits() <= longest.Bits() {
			break
		}
		if e := t.Best(p); e != nil {
			return e, false
		}
	}
	return nil, own
}

// Len is the number of prefixes that have an offer.
func (t *Table) Len() int { return len(t.offers) }

// Prefixes returns every prefix that has an offer, in order.
func (t *Table) Prefixes() []netip.Prefix { return sorted.Prefixes(t.offers) }

// All yields every prefix with its offers, in no order.
func (t *Table) All() iter.Seq2[netip.Prefix, []Entry] {
	return func(yield func(netip.Prefix, []Entry) bool) {
		for p, offers := range t.offers {
			if !yield(p, offers) {
				return
			}
		}
	}
}

// routesOf returns one protocol's routes, in no order.
func (t *Table) routesOf(def *proto.Definition) []proto.Route {
	var routes []proto.Route
	for _, offers := range t.offers {
		for _, e := range offers {
			if e.Protocol == def {
				routes = append(routes, e.Route)
			}
		}
	}
	return routes
}
