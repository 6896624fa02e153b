package daemon

import (
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/wire"
)

// packedList holds prefixes in a few bytes each. It keeps the kernel's order, in
// which they are quick to sort.
type packedList struct {
	data  wire.Writer
	count int
}

func (l *packedList) add(p netip.Prefix) {
	l.data.Prefix(p)
	l.count++
}

func (l *packedList) all(yield func(netip.Prefix) bool) {
	for r := wire.NewReader(l.data); r.More(); {
		if !yield(r.Prefix()) {
			return
		}
	}
}

// noticeRoutes has the redistributed routes read again soon, if they may have
// changed. The kernel removes IPv4 routes with their interface and says nothing,
// and of a replaced route it names only the new owner.
func (o *origins) noticeRoutes(hints *fib.Hints) {
	others := hints.Others
	others[fib.Protocol] = false
	if hints.Links || slices.Contains(others[:], true) {
		o.services.each(service.Service.OtherRoutesChanged)
	}
	for _, source := range o.config.Redistribute {
		if hints.Links || slices.ContainsFunc(source.From, func(p uint8) bool { return others[p] }) {
			o.rereadIn(20 * time.Millisecond)
		} else if slices.Contains(others[:], true) {
			o.rereadIn(time.Second)
		}
	}
}

// rereadIn stretches the wait with the table, which keeps the share of time spent
// on reading it small.
func (o *origins) rereadIn(wait time.Duration) {
	const doubledAt = 4000
	if at := o.loop.now + wait + wait*time.Duration(o.redistributed.count)/doubledAt; o.rereadAt == 0 || at < o.rereadAt {
		o.rereadAt = at
	}
}

func (o *origins) readRedistributed() {
	o.rereadAt = 0
	var prefixes packedList
	var asleep []netip.Prefix
	exits, wait := map[int]bool{}, checkEvery
	for _, source := range o.config.Redistribute {
		accepts := o.config.Redistributes(source)
		keep := func(r fib.Route) bool {
			if !o.fits(source, r) || !accepts(r.Prefix) || r.Lifetime < 0 {
				return false
			}
			// The kernel's own word of an expired route comes up to half a minute late.
			if r.Lifetime > 0 {
				wait = min(wait, r.Lifetime+checkDelay)
			}
			for _, h := range r.Hops {
				exits[h.Index] = true
			}
			if !r.LinkDown && !o.leadsOut(r) {
				asleep = append(asleep, r.Prefix)
				return false
			}
			return !r.LinkDown
		}
		for _, protocol := range source.From {
			found, err := o.writer.Prefixes(protocol, keep)
			if err != nil {
				o.log.Warn("could not read the routes to redistribute; trying again", "error", err)
				o.rereadAt = o.loop.now + time.Second
				return
			}
			for _, p := range found {
				prefixes.add(p)
			}
		}
	}
	if !slices.Equal(asleep, o.asleep) {
		o.asleep = asleep
		o.services.each(service.Service.OriginsChanged)
	}
	if o.redistributed, o.exits = prefixes, exits; len(o.config.Redistribute) > 0 {
		o.rereadIn(wait)
	}
}

// leadsOut reports whether a route has a live interface, or needs none. The kernel
// does not mark the routes of a dormant one, or of a port, as dead.
func (o *origins) leadsOut(r fib.Route) bool {
	return r.Type != unix.RTN_UNICAST || len(r.Hops) == 0 || slices.ContainsFunc(r.Hops, func(h fib.Hop) bool {
		l := o.interfaces.monitor.Links[h.Index]
		return l == nil || o.interfaces.live(l)
	})
}

func (o *origins) fits(source config.Source, r fib.Route) bool {
	// A blackhole route is the usual way to announce an aggregate.
	if r.Table != source.Table || r.Type != unix.RTN_UNICAST && r.Type != unix.RTN_BLACKHOLE && r.Type != unix.RTN_UNREACHABLE {
		return false
	}
	if r.Protocol == unix.RTPROT_KERNEL && o.staysOnLink(r) {
		return false
	}
	return source.Interfaces == nil || slices.ContainsFunc(r.Hops, func(h fib.Hop) bool {
		l := o.interfaces.monitor.Links[h.Index]
		return l != nil && slices.ContainsFunc(source.Interfaces, func(pattern string) bool { return config.Matches(pattern, l.Name) })
	})
}

// staysOnLink reports whether a connected route is that of an address of link scope.
func (o *origins) staysOnLink(r fib.Route) bool {
	return slices.ContainsFunc(r.Hops, func(h fib.Hop) bool {
		l := o.interfaces.monitor.Links[h.Index]
		return l != nil && slices.ContainsFunc(l.Addresses, func(a fib.Address) bool { return a.Prefix.Addr() == r.Source && !global(a) })
	})
}
