package compact

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/cidr"
	"keiro/proto"
)

// cacheTime is how long a label is used unchecked, if no notice concerns it.
const cacheTime = 5 * time.Minute

// cached is the directory's answer for one address. Its route covers that
// address alone, so it never hides a longer prefix than the one that answered.
type cached struct {
	Prefix netip.Prefix
	Owner  address
	Name   string
	Way    way
	// Doubtful entries are looked up again when their timer runs out.
	Doubtful bool
	// SureAt is when no answer from before the last notice is still on its way.
	SureAt proto.Time
	// Narrowed entries stand in for a longer prefix that the config refused.
	Narrowed bool
	// Idle entries have no route, so that the next packet shows that they are
	// still wanted. That packet does not wait.
	Idle bool
}

func (c *cached) label() header { return c.Owner.labelBy(c.Way.Hops) }

// remember caches an answer, and steers its address.
func (r *resolver) remember(addr netip.Addr, c cached) {
	old, known := r.Cache.Get(addr)
	until := r.clock.now + cacheTime
	if c.Doubtful {
		until = r.clock.end(recheckDelay)
	} else if r.inTransit() {
		until = r.clock.end(refillTime)
	}
	if evicted, ok := r.Cache.Put(addr, c, until, cacheLimit(r.config)); ok {
		r.unsteer(evicted)
	}
	if !r.inTransit() && (!known || old.Idle || old.Owner != c.Owner || old.Way.Hops != c.Way.Hops) {
		r.post.out.SetRoute(proto.Route{
			Prefix: cidr.Host(addr), Label: c.label(), Cached: true,
			Cost: min(distance(r.places.Current, c.Owner.Place), maxDistance),
		})
	}
}

// steers reports whether an address has a route from the cache.
func (r *resolver) steers(addr netip.Addr) bool {
	c, ok := r.Cache.Get(addr)
	return ok && !c.Idle
}

func (r *resolver) unsteer(addr netip.Addr) {
	if !r.inTransit() {
		r.enclaves.publish(cidr.Host(addr))
	}
}

func (r *resolver) forget(addr netip.Addr) {
	if _, ok := r.Cache.Get(addr); ok {
		r.Cache.Delete(addr)
		r.unsteer(addr)
	}
}

func (r *resolver) cachedAddresses() []netip.Addr { return sortedAddresses(r.Cache.Values) }

func sortedAddresses[V any](m map[netip.Addr]V) []netip.Addr {
	if len(m) == 0 {
		return nil
	}
	return slices.SortedFunc(maps.Keys(m), netip.Addr.Compare)
}

// doubtCache schedules a new lookup for whatever the notices concern. The old
// label stays in use meanwhile.
func (r *resolver) doubtCache(notices []notice) {
	for _, addr := range sortedAddresses(r.Lookups.Values) {
		l := r.Lookups.Values[addr]
		l.Overtaken, l.SureAt = true, r.clock.end(answerTime)
		if l.Scout != 0 || l.Barred {
			l.SureAt = r.clock.end(lateScout) // A bar may have been lifted.
		}
		if r.Lookups.Values[addr] = l; l.Scout != 0 {
			r.Lookups.Expiry.By(addr, r.clock.end(lateScout))
		}
	}
	for _, addr := range r.cachedAddresses() {
		c := r.Cache.Values[addr]
		if !r.Scouting && !slices.ContainsFunc(notices, func(x notice) bool { return x.covers(c.Owner.Place) || x.Prefix.Contains(addr) }) {
			continue
		}
		if c.Idle {
			r.Cache.Delete(addr)
			continue
		}
		c.Doubtful, c.SureAt = true, r.clock.end(answerTime)
		r.Cache.Values[addr] = c
		r.Cache.Expiry.By(addr, r.clock.end(recheckDelay))
	}
}

func (r *resolver) ageCache() {
	for r.Cache.Expiry.Next() <= r.clock.now {
		addr, _ := r.Cache.Expiry.Pop(r.clock.now)
		switch c := r.Cache.Values[addr]; {
		case c.Idle, r.inTransit():
			r.Cache.Delete(addr)
		case c.Doubtful:
			r.Cache.Expiry.Set(addr, r.clock.end(recheckDelay))
			r.lookUp(addr)
		default:
			c.Idle = true
			r.Cache.Put(addr, c, r.clock.now+cacheTime, cacheLimit(r.config))
			r.unsteer(addr)
		}
	}
}

// pause keeps a route for every entry through a warm restart, as no process will
// hear of the next packet.
func (r *resolver) pause(limit time.Duration) {
	for _, addr := range r.cachedAddresses() {
		c, until := r.Cache.Values[addr], r.clock.now+limit
		if c.Idle {
			c.Idle = false
			r.remember(addr, c)
			r.Cache.Expiry.Set(addr, until)
		} else if !c.Doubtful && r.Cache.Expiry.At(addr) < until {
			r.Cache.Expiry.Set(addr, until)
		}
	}
}

// trimCache applies a new config.
func (r *resolver) trimCache() {
	for _, addr := range r.cachedAddresses() {
		if c := r.Cache.Values[addr]; c.Narrowed || !r.config.Accepts(c.Prefix) || r.owns(addr, c.Prefix) || r.Cache.Len() > cacheLimit(r.config) {
			r.forget(addr)
		}
	}
}
