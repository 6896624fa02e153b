package compact

import (
	"net/netip"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/expiring"
	"keiro/proto"
	"keiro/proto/internal/hold"
)

const (
	firstRetry = 25 * time.Millisecond
	lastRetry  = 400 * time.Millisecond
	// maxLookups leaves room for rechecks beside the lookups that packets wait for.
	maxLookups = 4 * hold.MaxDestinations
)

// resolver finds the labels of addresses, and holds packets until it has them.
//
// A node has two. One serves the traffic that enters here: it obeys the prefix
// lists, and keeps a route for each address. The other mends the labels of packets
// in transit, whose senders have applied their own lists.
type resolver struct {
	Cache   expiring.Cache[netip.Addr, cached]
	Lookups expiring.Cache[netip.Addr, lookup]
	// Scouting follows whether prefix lists differ, and Scouts counts those sent.
	Scouting bool
	Scouts   uint32
	// LastBar is kept to explain why packets are refused.
	LastBar bar

	held hold.Queue
	// unblocked says that the paths from here have changed in this batch.
	unblocked bool

	config   *proto.Config
	clock    *clock
	post     *post
	links    *links
	places   *places
	levels   *levels
	self     *registrar
	steering *steering
	// misleading reports whether neighbours may count on a place that has retired.
	misleading func() bool
	// enclaves and guide are nil in the one for transit.
	enclaves *enclaves
	guide    *guide
	query    func(from *neighbor, q query)
}

func (r *resolver) inTransit() bool { return r.enclaves == nil }

func (r *resolver) deadline() proto.Time { return min(r.Cache.Expiry.Next(), r.Lookups.Expiry.Next()) }

func (r *resolver) tick() {
	r.ageCache()
	r.retryLookups()
}

// lookup is a question to the directory that has no useful answer yet.
type lookup struct {
	Since proto.Time
	Tries int
	// Bits is the longest prefix wanted. It falls when the config refuses one.
	Bits int
	// Overtaken says that a notice came after the last query left, and SureAt is when
	// no answer from before it is still on its way.
	Overtaken bool
	SureAt    proto.Time
	// Scout is the serial of the one that is checking Answer, or zero.
	Scout  uint32
	Answer answer
	// Barred says that Bits has fallen because of other nodes' lists.
	Barred bool
}

func (l *lookup) pause() wait { return wait{min(firstRetry<<min(l.Tries, 8), lastRetry), 0.25} }

// await keeps a lookup open, and comes back to it after a while.
func (r *resolver) await(addr netip.Addr, l lookup, w wait) {
	if evicted, ok := r.Lookups.Put(addr, l, r.clock.end(w), maxLookups); ok {
		r.giveUp(evicted)
	}
}

func (r *resolver) lookUp(addr netip.Addr) {
	if _, asking := r.Lookups.Get(addr); asking || !r.held.Has(addr) && r.Lookups.Len() >= maxLookups-hold.MaxDestinations {
		return
	}
	r.ask(addr, lookup{Since: r.clock.now, Bits: addr.BitLen()})
}

// ask sends a query, to the other replica than last time.
func (r *resolver) ask(addr netip.Addr, l lookup) {
	pause := l.pause()
	l.Tries, l.Overtaken = l.Tries+1, false
	r.await(addr, l, pause)
	if r.places.labelled() {
		first := byte((uint64(r.config.ID) + uint64(l.Tries)) % replicas)
		r.query(nil, query{Addr: addr, Bits: r.levels.longest(addr, l.Bits), First: first, Asker: r.self.address()})
	}
}

func (r *resolver) retryLookups() {
	for r.Lookups.Expiry.Next() <= r.clock.now {
		addr, _ := r.Lookups.Expiry.Pop(r.clock.now)
		limit := holdTime
		if len(r.links.All) == 0 {
			limit = missTime
		}
		switch l := r.Lookups.Values[addr]; {
		case l.Scout != 0:
			r.missScout(l)
		case !r.clock.over(limit, l.Since):
			r.ask(addr, l)
		default:
			r.giveUp(addr)
		}
	}
}

func (r *resolver) giveUp(addr netip.Addr) {
	r.Lookups.Delete(addr)
	r.forget(addr)
	for _, p := range r.held.Take(addr) {
		r.post.out.Unreachable(p)
	}
}

// learn takes the directory's answer. The lookup goes on while packets remain
// that the answer does not help.
func (r *resolver) learn(a answer) {
	l, asking := r.Lookups.Get(a.Addr)
	_, known := r.Cache.Get(a.Addr)
	switch {
	case !asking || l.Scout != 0 || a.Found && a.Prefix.Bits() > l.Bits:
	case !a.Found:
		// A sweep of unused addresses must not fill the queue.
		if r.clock.over(missTime, l.Since) || r.held.Len() > hold.MaxDestinations/2 {
			r.giveUp(a.Addr)
		}
	case !r.inTransit() && !r.enclaves.disprove(a.Addr, a.Prefix.Bits(), l.Bits):
	case l.Barred && r.owns(a.Addr, a.Prefix): // The enclave would catch its packets again.
		r.giveUp(a.Addr)
	case r.owns(a.Addr, a.Prefix):
		r.learnOwn(a.Addr)
	case a.Owner.Node == r.config.ID: // It has just been withdrawn.
	case !r.inTransit() && !r.config.Accepts(a.Prefix):
		l.Bits = a.Prefix.Bits() - 1
		r.ask(a.Addr, l)
	case !known && !r.held.Has(a.Addr): // It was the check of an enclave.
		r.Lookups.Delete(a.Addr)
	case !r.Scouting:
		r.accept(a, l, way{})
	case r.places.labelled():
		r.sendScout(a, l)
	}
}

// owns reports whether this node has a prefix for addr that is as long as p.
func (r *resolver) owns(addr netip.Addr, p netip.Prefix) bool {
	own, ok := longestIn(r.config.Announce, cidr.Host(addr))
	return ok && own.Bits() >= p.Bits()
}

func (r *resolver) accept(a answer, l lookup, w way) {
	sureAt := max(r.Cache.Values[a.Addr].SureAt, l.SureAt)
	r.remember(a.Addr, cached{
		Prefix: a.Prefix, Owner: a.Owner, Name: a.Name, Way: w, SureAt: sureAt,
		Doubtful: a.Doubtful || l.Overtaken || r.clock.now < sureAt, Narrowed: l.Bits < a.Addr.BitLen(),
	})
	if r.release(a.Addr, l.Tries > 1); !r.held.Has(a.Addr) {
		r.Lookups.Delete(a.Addr)
	}
}

// learnOwn ends a lookup that led back here. A labelled packet has arrived. A
// plain one was caught by an enclave that is gone, and follows the host's routes.
func (r *resolver) learnOwn(addr netip.Addr) {
	if !r.places.labelled() {
		return
	}
	for _, p := range r.held.Take(addr) {
		if p.Label == nil {
			r.post.out.Forward(p)
		} else {
			r.launch(p, r.self.address().label())
		}
	}
	r.giveUp(addr)
}
