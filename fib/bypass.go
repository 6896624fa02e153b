package fib

import "slices"

// Protection is the way round the link to one neighbour.
type Protection struct {
	// Index is the forwarder's interface. The zero Protection means that there is none.
	Index int
	// Active means that the link is dead, so that traffic must go round.
	Active bool
}

// Protect applies to the hops that name port. A route with no backup of its own
// gets the bypass as its backup. While the bypass is active those hops are not
// used, and a route that has no other takes the bypass.
func (w *Writer) Protect(port uint16, b Protection) {
	if b.Index == 0 {
		b = Protection{}
	}
	if w.bypasses[port] == b {
		return
	}
	if w.bypasses[port] = b; b.Index == 0 {
		delete(w.bypasses, port)
	}
	if b.Active {
		w.groups.abandon(port)
	}
	w.groups.stale, w.plainStale = true, true
}

// bypasses is by port.
type bypasses map[uint16]Protection

// resolve returns the hops that carry the traffic, and those that the kernel
// falls back on, each appended to what into holds.
func (b bypasses) resolve(via, backup []Hop, into [2][]Hop) [2][]Hop {
	first, second := b.live(into[0], via), b.live(into[1], backup)
	if len(first) == 0 {
		first, second, via, backup = second, first, backup, via
	}
	if len(first) == 0 {
		if first = b.around(first, backup, true); len(first) == 0 {
			first = b.around(first, via, true)
		}
	} else if len(second) == 0 && first[0].Index == first[len(first)-1].Index {
		// Next hops on several interfaces protect each other.
		second = b.around(second, via, false)
	}
	return [2][]Hop{first, second}
}

func (b bypasses) live(into, hops []Hop) []Hop {
	for _, h := range hops {
		if !h.Gateway.IsValid() {
			into = append(into, h)
		} else if !b[h.Port].Active {
			into = append(into, Hop{Index: h.Index, Gateway: h.Gateway})
		}
	}
	slices.SortFunc(into, Hop.compare)
	into = slices.Compact(into)
	return into[:min(len(into), maxHops)]
}

// around appends the way into the bypass of the first hop that has one in this state.
func (b bypasses) around(into, hops []Hop, active bool) []Hop {
	for _, h := range hops {
		if bypass, ok := b[h.Port]; ok && bypass.Active == active {
			return append(into, Hop{Index: bypass.Index, Port: h.Port})
		}
	}
	return into
}
