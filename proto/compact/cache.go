package compact

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/cidr"
	"keiro/proto"
)

const (
	// cacheTime is how long a label is used unchecked, if no notice concerns it.
	cacheTime = 5 * time.Minute
	// recheckDelay lets a moved subtree register before senders ask for it.
	recheckDelay = 250 * time.Millisecond
)

// cached is the directory's answer for one address. Its route covers that
// address alone, so it never hides a longer prefix than the one that answered.
type cached struct {
	Prefix netip.Prefix
	Owner  address
	Name   string
	// Doubtful entries are looked up again when their timer runs out.
	Doubtful bool
	// Narrowed entries stand in for a longer prefix that the config refused.
	Narrowed bool
	// Idle entries have no route, so that the next packet shows that they are
	// still wanted. That packet does not wait.
	Idle bool
}

func (n *node) cacheLimit() int {
	limit := defaultCache
	if c, ok := n.config.Options.(*Config); ok && c != nil {
		limit = c.Cache
	}
	return max(min(limit, n.entryLimit()), 1)
}

// remember caches an answer, and steers its address.
func (n *node) remember(addr netip.Addr, c cached) {
	old, known := n.Cache.Get(addr)
	until := n.now + cacheTime
	if c.Doubtful {
		until = n.now + recheckDelay
	}
	if evicted, ok := n.Cache.Put(addr, c, until, n.cacheLimit()); ok {
		n.out.Withdraw(cidr.Host(evicted))
	}
	if !known || old.Idle || old.Owner != c.Owner {
		n.out.SetRoute(proto.Route{
			Prefix: cidr.Host(addr), Label: c.Owner.label(), Cached: true,
			Cost: min(distance(n.Places.Current, c.Owner.Place), maxDistance),
		})
	}
}

func (n *node) forget(addr netip.Addr) {
	if _, ok := n.Cache.Get(addr); ok {
		n.Cache.Delete(addr)
		n.out.Withdraw(cidr.Host(addr))
	}
}

func (n *node) cachedAddresses() []netip.Addr {
	all := make([]netip.Addr, 0, n.Cache.Len())
	for addr := range n.Cache.Values {
		all = append(all, addr)
	}
	slices.SortFunc(all, netip.Addr.Compare)
	return all
}

// doubtCache schedules a new lookup for whatever the notices concern. The old
// label stays in use meanwhile.
func (n *node) doubtCache(notices []notice) {
	for addr, l := range n.Lookups.Values {
		l.Overtaken = true
		n.Lookups.Values[addr] = l
	}
	for _, addr := range n.cachedAddresses() {
		c := n.Cache.Values[addr]
		if c.Doubtful || !slices.ContainsFunc(notices, func(x notice) bool { return x.covers(c.Owner.Place) || x.Prefix.Contains(addr) }) {
			continue
		}
		if c.Idle {
			n.Cache.Delete(addr)
			continue
		}
		c.Doubtful = true
		n.Cache.Put(addr, c, n.now+recheckDelay, n.cacheLimit())
	}
}

func (n *node) ageCache() {
	for n.Cache.Expiry.Next() <= n.now {
		addr, _ := n.Cache.Expiry.Pop(n.now)
		switch c := n.Cache.Values[addr]; {
		case c.Idle:
			n.Cache.Delete(addr)
		case c.Doubtful:
			n.Cache.Expiry.Set(addr, n.now+recheckDelay)
			n.lookUp(addr)
		default:
			c.Idle = true
			n.Cache.Put(addr, c, n.now+cacheTime, n.cacheLimit())
			n.out.Withdraw(cidr.Host(addr))
		}
	}
}

// trimCache applies a new config.
func (n *node) trimCache() {
	for _, addr := range n.cachedAddresses() {
		if c := n.Cache.Values[addr]; c.Narrowed || !n.config.Accepts(c.Prefix) || n.Cache.Len() > n.cacheLimit() {
			n.forget(addr)
		}
	}
}
