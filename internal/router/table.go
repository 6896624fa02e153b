package router

import (
	"iter"
	"net/netip"
	"slices"

	"keiro/internal/cidr"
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
	offers cidr.Map[*offer]
	// latest is the list that was made last, which the next prefix most likely shares.
	latest *offer
	groups map[groupKey]*group
	// own holds the announced prefixes, which no learned route may replace.
	own []netip.Prefix
	// lengths has a bit for each prefix length that was ever used.
	lengths [3]uint64
	// cached holds the prefixes whose selection depends on covering routes.
	cached map[netip.Prefix]struct{}
}

// Owns reports whether this node announces exactly p.
func (t *Table) Owns(p netip.Prefix) bool { return cidr.Listed(p, t.own) }

// Offers returns the entries for p, the preferred first.
func (t *Table) Offers(p netip.Prefix) (entries []Entry) {
	for o := t.offers.Get(p); o != nil; o = o.next {
		entries = append(entries, *o.entry.at(p))
	}
	return entries
}

// Best returns the entry that p's traffic follows, or nil. It is valid until
// the table changes.
func (t *Table) Best(p netip.Prefix) *Entry { return t.Shared(p).at(p) }

// Shared is Best without the copy: the entry may serve many prefixes, and name another.
func (t *Table) Shared(p netip.Prefix) *Entry {
	list := t.offers.Get(p)
	if list == nil || t.Owns(p) {
		return nil
	}
	for o := list; o != nil; o = o.next {
		if !o.entry.Cached || t.Cover(o.entry.at(p)) == nil {
			return o.entry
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
		best := t.offers.Get(p)
		if p != e.Prefix && !t.Owns(p) && outranks(best.entry.Protocol, e.Protocol) {
			return best.entry.at(p)
		}
		// Traffic is caught here, so a route further up would never see it.
		if best.of(nil) != nil {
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
			if p := netip.PrefixFrom(addr, bits).Masked(); t.offers.Get(p) != nil && !yield(p) {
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
func (t *Table) Len() int { return t.offers.Len() }

// Prefixes returns every prefix that has an offer, in order.
func (t *Table) Prefixes() []netip.Prefix {
	prefixes := slices.AppendSeq(make([]netip.Prefix, 0, t.Len()), t.All())
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return prefixes
}

// All yields every prefix that has an offer, in no order.
func (t *Table) All() iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		for p := range t.offers.All() {
			if !yield(p) {
				return
			}
		}
	}
}

// routesOf returns one protocol's routes, in no order.
func (t *Table) routesOf(def *proto.Definition) []proto.Route {
	var routes []proto.Route
	for p, list := range t.offers.All() {
		if o := list.of(def); o != nil {
			routes = append(routes, o.entry.Route)
			routes[len(routes)-1].Prefix = p
		}
	}
	return routes
}
