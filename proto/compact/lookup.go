package compact

import (
	"net/netip"
	"time"

	"keiro/internal/cidr"
	"keiro/proto"
	"keiro/proto/internal/hold"
)

const (
	firstRetry = 25 * time.Millisecond
	lastRetry  = 400 * time.Millisecond
	// missTime is how long "no such prefix" is doubted, as its node may have
	// only just joined.
	missTime = 700 * time.Millisecond
	// holdTime bounds a lookup, and so a packet's wait. It outlasts doubtTime.
	holdTime = 6 * time.Second
	// maxLookups leaves room for rechecks beside the lookups that packets wait for.
	maxLookups = 4 * hold.MaxDestinations
)

// lookup is a question to the directory that has no useful answer yet.
type lookup struct {
	Since proto.Time
	Tries int
	// Bits is the longest prefix wanted. It falls when the config refuses one.
	Bits int
	// Overtaken says that a notice came after the last query left.
	Overtaken bool
}

func (n *node) lookUp(addr netip.Addr) {
	if _, asking := n.Lookups.Get(addr); asking || !n.held.Has(addr) && n.Lookups.Len() >= maxLookups-hold.MaxDestinations {
		return
	}
	n.ask(addr, lookup{Since: n.now, Bits: addr.BitLen()})
}

// ask sends a query, to the other replica than last time.
func (n *node) ask(addr netip.Addr, l lookup) {
	wait := min(firstRetry<<min(l.Tries, 8), lastRetry)
	l.Tries, l.Overtaken = l.Tries+1, false
	if evicted, ok := n.Lookups.Put(addr, l, n.now+wait, maxLookups); ok {
		n.giveUp(evicted)
	}
	if n.labelled() {
		first := byte((uint64(n.config.ID) + uint64(l.Tries)) % replicas)
		n.onQuery(nil, query{Addr: addr, Bits: n.Levels.longest(addr, l.Bits), First: first, Asker: n.address()})
	}
}

func (n *node) retryLookups() {
	for n.Lookups.Expiry.Next() <= n.now {
		addr, _ := n.Lookups.Expiry.Pop(n.now)
		limit := holdTime
		if len(n.Neighbors) == 0 {
			limit = missTime
		}
		if l := n.Lookups.Values[addr]; n.now < l.Since+limit {
			n.ask(addr, l)
		} else {
			n.giveUp(addr)
		}
	}
}

func (n *node) giveUp(addr netip.Addr) {
	n.Lookups.Delete(addr)
	n.forget(addr)
	for _, p := range n.held.Take(addr) {
		n.out.Unreachable(p)
	}
}

// learn takes the directory's answer. The lookup goes on while packets remain
// that the answer does not help.
func (n *node) learn(a answer) {
	l, asking := n.Lookups.Get(a.Addr)
	switch {
	case !asking || a.Found && a.Prefix.Bits() > l.Bits:
		return
	case !a.Found:
		// A sweep of unused addresses must not fill the queue.
		if n.now >= l.Since+missTime || n.held.Len() > hold.MaxDestinations/2 {
			n.giveUp(a.Addr)
		}
		return
	case a.Owner.Node == n.config.ID:
		n.learnOwn(a)
		return
	case !n.config.Accepts(a.Prefix):
		l.Bits = a.Prefix.Bits() - 1
		n.ask(a.Addr, l)
		return
	}
	n.remember(a.Addr, cached{
		Prefix: a.Prefix, Owner: a.Owner, Name: a.Name,
		Doubtful: a.Doubtful || l.Overtaken, Narrowed: l.Bits < a.Addr.BitLen(),
	})
	if n.release(a.Addr, l.Tries > 1); !n.held.Has(a.Addr) {
		n.Lookups.Delete(a.Addr)
	}
}

// learnOwn ends a lookup that led back here. A labelled packet has arrived. A
// plain one came from the IP stack, which has no way to the address.
func (n *node) learnOwn(a answer) {
	if !cidr.Listed(a.Prefix, n.Announced) || !n.labelled() {
		return
	}
	for _, p := range n.held.Take(a.Addr) {
		if p.Label == nil {
			n.out.Unreachable(p)
		} else {
			n.launch(p, n.address().label())
		}
	}
	n.giveUp(a.Addr)
}
