package router

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/proto"
)

// Crossing has one protocol announce the prefixes that another has routes to.
//
// What is passed follows From's offer, whether or not that is the selected one. To
// then takes the prefix for its own and drops its route to it, so two borders never
// send each other what either can deliver. The config sees to it that no prefix can
// cross both ways, so none comes back.
type Crossing struct {
	From, To    *proto.Definition
	Allow, Deny []netip.Prefix
}

func (c *Crossing) passes(p netip.Prefix) bool {
	return (&proto.Config{Allow: c.Allow, Deny: c.Deny}).Accepts(p)
}

type border struct {
	crossings []Crossing
	// changed holds the prefixes whose offers from a crossing's source have changed.
	changed []netip.Prefix
}

// Passed returns, in order, the prefixes that a protocol announces for another.
func (r *Router) Passed(def *proto.Definition) []netip.Prefix {
	if in := r.find(def.Number); in != nil {
		return in.passed
	}
	return nil
}

func (r *Router) noteOffer(e *Entry) {
	for i := range r.border.crossings {
		if c := &r.border.crossings[i]; c.From == e.Protocol && !c.From.Catches && c.passes(e.Prefix) {
			r.border.changed = append(r.border.changed, e.Prefix)
			return
		}
	}
}

// crosses reports whether a protocol is to announce p. A prefix that is held as
// unreachable still crosses, as its traffic must not take the other side's route yet.
// A protocol that catches traffic has no table to pass, so its list is passed.
func (r *Router) crosses(p netip.Prefix, to *proto.Definition) bool {
	return slices.ContainsFunc(r.border.crossings, func(c Crossing) bool {
		switch {
		case c.To != to || !c.passes(p):
			return false
		case c.From.Catches:
			return slices.Contains(c.Allow, p)
		}
		return slices.ContainsFunc(r.Table.Offers(p), func(e Entry) bool { return e.Protocol == c.From })
	})
}

// gatherPassed works out from the whole table what a protocol announces for others.
func (r *Router) gatherPassed(in *instance) {
	var candidates []netip.Prefix
	for _, c := range r.border.crossings {
		if c.To != in.def {
			continue
		}
		candidates = append(candidates, c.Allow...)
		for _, route := range r.Table.routesOf(c.From) {
			candidates = append(candidates, route.Prefix)
		}
	}
	in.passed = union(slices.DeleteFunc(candidates, func(p netip.Prefix) bool { return !r.crosses(p, in.def) }), nil)
}

// cross ends a batch at a border. It reports whether any protocol was told of a change.
func (r *Router) cross(now proto.Time) (changed bool) {
	// Announcing a prefix withdraws the route to it, which can only end a crossing.
	for len(r.border.changed) > 0 {
		prefixes := union(r.border.changed, nil)
		r.border.changed = nil
		for _, in := range r.running {
			var added, removed []netip.Prefix
			for _, p := range prefixes {
				if is, was := r.crosses(p, in.def), cidr.Listed(p, in.passed); is && !was {
					added = append(added, p)
				} else if was && !is {
					removed = append(removed, p)
				}
			}
			if len(added)+len(removed) == 0 {
				continue
			}
			in.passed = slices.DeleteFunc(union(in.passed, added), func(p netip.Prefix) bool { return cidr.Listed(p, removed) })
			r.handle(now, in, proto.Reconfigure{Config: r.configFor(in)})
			r.handle(now, in, proto.Flush{})
			in.busy, changed = false, true
		}
	}
	return changed
}

// union returns a new sorted list.
func union(a, b []netip.Prefix) []netip.Prefix {
	all := slices.Concat(a, b)
	slices.SortFunc(all, netip.Prefix.Compare)
	return slices.Compact(all)
}
