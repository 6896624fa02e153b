package compact

import (
	"net/netip"

	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/proto"
)

// An enclave is another node's prefix inside one of this node's, such as any
// prefix under a default route. The host takes its traffic for this node's own,
// so no packet would ever ask for it. The node must therefore know its enclaves,
// and keeps a route for each that hands packets back to the protocol.
//
// Owners introduce their prefixes at the keys of the shorter levels
// (introduce.go), and the holders pass them to whoever announces a prefix round
// them (broker.go). An enclave is only a reason to ask. It names no owner, and it
// goes when the directory answers with a shorter prefix.

// catchLabel names no node, and never leaves the one that pushes it.
var catchLabel = address{Place: rootPlace(0)}.label()

type enclave struct {
	Heard proto.Time
	// Routed is false while the prefix lists refuse it.
	Routed bool
}

// enclaves holds a node's enclaves, and writes the routes of the protocol.
type enclaves struct {
	All        map[netip.Prefix]enclave
	Overflowed bool

	config *proto.Config
	clock  *clock
	post   *post
	// steered reports whether the cache has a route for an address.
	steered func(netip.Addr) bool
}

// encloses reports whether p is not this node's own, and lies inside a prefix that is.
func (e *enclaves) encloses(p netip.Prefix) bool {
	own, ok := longestIn(e.config.Announce, p)
	return ok && own != p
}

// add takes word of a prefix, and reports whether it is an enclave. Only word
// that it exists now renews one that is known.
func (e *enclaves) add(p netip.Prefix, exists bool) bool {
	if !proto.Routable(p) || !e.encloses(p) {
		return false
	}
	x, known := e.All[p]
	if !known && len(e.All) >= entryLimit(e.config) {
		if !e.Overflowed {
			e.post.out.Warnf("over %d prefixes lie inside this node's own; it cannot reach the rest", len(e.All))
		}
		e.Overflowed = true
		return false
	}
	if exists || !known {
		x.Heard = e.clock.now
	}
	if e.All == nil {
		e.All = map[netip.Prefix]enclave{}
	}
	e.route(p, x, e.config.Accepts(p))
	return true
}

func (e *enclaves) route(p netip.Prefix, x enclave, wanted bool) {
	changed := x.Routed != wanted
	x.Routed = wanted
	if e.All[p] = x; changed && (!p.IsSingleIP() || !e.steered(p.Addr())) {
		e.publish(p)
	}
}

// publish catches the traffic to p if it is an enclave, and else withdraws its route.
func (e *enclaves) publish(p netip.Prefix) {
	if e.All[p].Routed {
		e.post.out.SetRoute(proto.Route{Prefix: p, Label: catchLabel, Cached: true})
	} else {
		e.post.out.Withdraw(p)
	}
}

func (e *enclaves) remove(p netip.Prefix) {
	e.route(p, e.All[p], false)
	delete(e.All, p)
}

// disprove removes the enclaves round addr that the directory has passed over: it
// was asked for at most longest bits, and found a prefix of found. It reports false
// if one is so new that its entry may still be on its way.
func (e *enclaves) disprove(addr netip.Addr, found, longest int) bool {
	for bits := longest; bits > found && len(e.All) > 0; bits-- {
		p := netip.PrefixFrom(addr, bits).Masked()
		if x, ok := e.All[p]; ok && !e.clock.over(missTime, x.Heard) {
			return false
		} else if ok {
			e.remove(p)
		}
	}
	return true
}

// revise applies a new config.
func (e *enclaves) revise() {
	for _, p := range sorted.Prefixes(e.All) {
		if e.encloses(p) && len(e.All) <= entryLimit(e.config) {
			e.route(p, e.All[p], e.config.Accepts(p))
		} else {
			e.remove(p)
		}
	}
}

// covers returns the prefixes of this node that hold its enclaves.
func (e *enclaves) covers() []netip.Prefix {
	if len(e.All) == 0 {
		return nil
	}
	set := map[netip.Prefix]bool{}
	for p := range e.All {
		own, _ := longestIn(e.config.Announce, p)
		set[own] = true
	}
	return sorted.Prefixes(set)
}

// longestIn returns the longest of a sorted list's prefixes that p is within.
func longestIn(list []netip.Prefix, p netip.Prefix) (longest netip.Prefix, ok bool) {
	if len(list) <= p.Bits() {
		for _, q := range list {
			if q.Bits() > longest.Bits() && cidr.Within(p, q) {
				longest = q
			}
		}
		return longest, longest.IsValid()
	}
	for bits := p.Bits(); bits >= 0; bits-- {
		if q := netip.PrefixFrom(p.Addr(), bits).Masked(); cidr.Listed(q, list) {
			return q, true
		}
	}
	return longest, false
}

// inside reports whether p is a part of outer, and not all of it.
func inside(p, outer netip.Prefix) bool { return p.Bits() > outer.Bits() && outer.Contains(p.Addr()) }
