package compact

import (
	"net/netip"
	"time"

	"keiro/internal/kit"
	"keiro/proto"
)

const (
	firstRetry = 50 * time.Millisecond
	lastRetry  = 400 * time.Millisecond
	// missTime is how long "no such prefix" is doubted, as its node may have
	// only just joined.
	missTime = 700 * time.Millisecond
	// holdTime bounds a lookup, and so a packet's wait. It outlasts doubtTime.
	holdTime = 6 * time.Second
	// maxLookups leaves room for rechecks beside the lookups that packets wait for.
	maxLookups = 4 * kit.HoldDestinations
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

// catch takes a packet that has no label yet, or whose label led nowhere.
func (n *node) catch(p proto.Packet) {
	switch {
	case !p.Dst.IsValid() || p.Label != nil && !header(p.Label).valid():
		n.out.Drop(p, reasonMalformed)
	case !n.held.Has(p.Dst) && n.forward(p):
	case len(n.Neighbors) == 0:
		n.out.Unreachable(p)
	case n.held.Add(p, n.out):
		n.lookUp(p.Dst)
	}
}

// forward sends a packet on if it can: by what the cache knows better than its
// label, or else by that label. It reports whether it did.
func (n *node) forward(p proto.Packet) bool {
	h := header(p.Label)
	if c, ok := n.Cache.Get(p.Dst); ok && (h == nil || c.Owner != h.address()) && n.launch(p, c.Owner) {
		if c.Idle {
			c.Idle, c.Doubtful = false, true
			n.remember(p.Dst, c)
		}
		return true
	}
	// A detour that met a second failure would only meet it again.
	return h != nil && (h.stage() < intoBranch || len(n.Detours) > 0 && n.ownsDetour(h)) && n.launch(p, h.address())
}

// ownsDetour reports whether a packet's detour began here without a relay.
func (n *node) ownsDetour(h header) bool {
	_, relay := h.relay()
	return len(relay) == 0
}

// launch sends a packet off under a new label, if that leads anywhere. The
// label is made longer if a detour from here needs that.
func (n *node) launch(p proto.Packet, to address) bool {
	for _, h := range []header{to.label(), to.labelWith(proto.MaxLabel - atPlace - len(to.Place))} {
		if n.Switch(proto.Local, append(header(nil), h...)).Action != proto.Punt {
			p.Label = h
			n.out.Forward(p)
			return true
		}
	}
	return false
}

// release forwards the packets for addr that can go, and keeps the rest.
func (n *node) release(addr netip.Addr) {
	for _, p := range n.held.Take(addr) {
		if !n.forward(p) {
			n.held.Add(p, n.out)
		}
	}
}

// resumeHeld retries the held packets after the paths from here have changed.
func (n *node) resumeHeld() {
	if n.held.Len() == 0 {
		return
	}
	for _, addr := range n.held.Destinations() {
		n.release(addr)
	}
}

func (n *node) lookUp(addr netip.Addr) {
	if _, asking := n.Lookups.Get(addr); asking || !n.held.Has(addr) && n.Lookups.Len() >= maxLookups-kit.HoldDestinations {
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
		if l := n.Lookups.Values[addr]; n.now < l.Since+holdTime {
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
		if n.now >= l.Since+missTime {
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
	n.remember(a.Addr, cached{Prefix: a.Prefix, Owner: a.Owner, Name: a.Name, Doubtful: a.Doubtful || l.Overtaken})
	if n.release(a.Addr); !n.held.Has(a.Addr) {
		n.Lookups.Delete(a.Addr)
	}
}

// learnOwn ends a lookup that led back here. A labelled packet has arrived. A
// plain one came from the IP stack, which has no way to the address.
func (n *node) learnOwn(a answer) {
	if !has(n.Announced, a.Prefix) || !n.labelled() {
		return
	}
	for _, p := range n.held.Take(a.Addr) {
		if p.Label == nil {
			n.out.Unreachable(p)
		} else {
			n.launch(p, n.address())
		}
	}
	n.giveUp(a.Addr)
}
