package compact

import "net/netip"

// Where nodes' prefix lists differ, a lookup has a second half: a scout checks the way
// to the owner that the directory named.

// way is what a scout has found out for an address.
type way struct {
	// Refuser is a node that refuses the prefix on the way that labels lead.
	Refuser string
	// Hops leads round it. Without them packets cross it.
	Hops hops
}

// bar says that a node's deny list left no way to a prefix.
type bar struct {
	Prefix netip.Prefix
	By     string
}

// sendScout starts the second half. An entry that is in use stays so meanwhile.
func (r *resolver) sendScout(a answer, l lookup) {
	if c, known := r.Cache.Get(a.Addr); known && c.leadsTo(a) {
		r.accept(a, l, c.Way)
	}
	r.Scouts = max(r.Scouts+1, 1)
	l.Scout, l.Answer = r.Scouts, a
	r.await(a.Addr, l, scoutTime)
	r.guide.visit(&scout{Addr: a.Addr, Serial: l.Scout, Prefix: a.Prefix, Asker: r.self.address(), Owner: a.Owner, OwnerName: a.Name}, 0)
}

func (c *cached) leadsTo(a answer) bool { return c.Prefix == a.Prefix && c.Owner.Node == a.Owner.Node }

// onReport takes a scout that has come home.
func (r *resolver) onReport(s *scout) {
	l, _ := r.Lookups.Get(s.Addr)
	if l.Scout == 0 || l.Scout != s.Serial || l.Answer.Prefix != s.Prefix {
		return
	}
	if !s.barred() {
		if r.LastBar.Prefix == s.Prefix {
			r.LastBar = bar{}
		}
		w := way{Refuser: s.Refuser}
		if found := s.hops(); found != "" && found.fits(s.Owner) {
			w.Hops, l.Answer.Owner, l.Answer.Name = found, s.Owner, s.OwnerName
		}
		r.settle(l, w)
		return
	}
	// As under this node's own lists, the prefix gives way to a shorter one.
	if c, _ := r.Cache.Get(s.Addr); c.Prefix == s.Prefix {
		r.forget(s.Addr)
	}
	r.LastBar = bar{s.Prefix, s.Refuser}
	r.ask(s.Addr, lookup{Since: r.clock.now, Bits: s.Prefix.Bits() - 1, SureAt: l.SureAt, Barred: true})
}

// missScout goes on without a scout that is late or lost, by the way last known.
func (r *resolver) missScout(l lookup) {
	var w way
	if c, _ := r.Cache.Get(l.Answer.Addr); c.leadsTo(l.Answer) {
		w = c.Way
	}
	r.settle(l, w)
}

func (r *resolver) settle(l lookup, w way) {
	a := l.Answer
	l.Scout, l.Answer = 0, answer{}
	r.await(a.Addr, l, l.pause())
	r.accept(a, l, w)
}

// heedLists looks every address up again when lists begin or cease to differ.
func (r *resolver) heedLists() {
	if differ := r.levels.listsDiffer(); differ != r.Scouting {
		r.Scouting = differ
		r.doubtCache([]notice{{All: true}})
	}
}
