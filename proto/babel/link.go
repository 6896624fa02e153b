package babel

import (
	"net/netip"
	"slices"

	"keiro/internal/ratelimit"
	"keiro/proto"
)

// link is an entry of the interface table (section 3.2.3).
type link struct {
	Interface proto.Interface
	// Active means that the config lets Babel speak here.
	Active, Wireless bool
	// V4ViaV6 is the option as the neighbours last saw it.
	V4ViaV6    bool
	HelloSeqno uint16
	// NextDump is when the periodic full update is due.
	NextDump proto.Time
	// Index and Counter guard signed datagrams against replay (RFC 8967).
	Index   uint64
	Counter uint32

	// Queue holds the prefixes that wait for a triggered update, and Queued how
	// each is to be sent.
	Queue  []netip.Prefix
	Queued map[netip.Prefix]delivery
	// Receipts holds the datagrams that wait for acknowledgments.
	Receipts   []*receipt
	LastOpaque uint16
	Acks       ackClock

	neighbors []*neighbor
	// fresh means that nothing has been sent yet.
	fresh, busy, helloDue, ihuDue bool
	// hurry is how many hellos are to follow the next one quickly.
	hurry int
	// dump holds the rest of a full update. dumpAsked means that a neighbour waits
	// for this one, and dumpWanted that one waits for the next.
	dump                  []*destination
	dumpAsked, dumpWanted bool
	// lostIPv4 is the address that the interface has lost. The next full update retracts
	// the routes through it, and has it in retracting meanwhile.
	lostIPv4, retracting netip.Addr

	greetings, dumps, pace ratelimit.Limiter
}

// splitHorizon reports whether all neighbours on the link hear each other, so
// that none needs a route which was learned there (section 3.7.4).
func (l *link) splitHorizon() bool { return !l.Wireless && len(l.Interface.Neighbors) < 2 }

func (n *node) interfaceUp(i proto.Interface) {
	l := n.links[i.Index]
	if l != nil && l.Interface.Addr != i.Addr {
		n.interfaceDown(i.Index)
		l = nil
	}
	if l == nil {
		l = &link{}
		n.Links, n.links[i.Index] = append(n.Links, l), l
	}
	l.dumpWanted = l.dumpWanted || l.Interface.IPv4 != i.IPv4
	if l.Interface.IPv4.IsValid() && !i.IPv4.IsValid() {
		l.lostIPv4 = l.Interface.IPv4
	}
	l.Interface = i
	n.followConfig(l)
}

func (n *node) interfaceDown(index int) {
	if l := n.links[index]; l != nil {
		n.deactivate(l, "the interface went down")
		n.Links = slices.DeleteFunc(n.Links, func(other *link) bool { return other == l })
		delete(n.links, index)
	}
}

func (n *node) followConfig(l *link) {
	name := l.Interface.Name
	if len(n.options.Interfaces) > 0 && !matches(n.options.Interfaces, name) {
		if l.Active {
			w := n.writer(l, group)
			w.add(retractAllTLV(n.updateInterval()))
			w.flush()
		}
		n.deactivate(l, "the config no longer runs babel on the interface")
		return
	}
	if !l.Active {
		l.Active, l.fresh, l.helloDue, l.hurry = true, true, true, 1
		l.HelloSeqno, l.Index, l.Counter = uint16(n.random()), n.random(), 0
		l.NextDump = n.now + n.timing.update/2 + proto.Time(n.random()%uint64(n.timing.update/2))
	}
	if wireless := matches(n.options.Wireless, name); wireless != l.Wireless || n.options.V4ViaV6 != l.V4ViaV6 {
		l.Wireless, l.V4ViaV6, l.dumpWanted = wireless, n.options.V4ViaV6, true
	}
	for _, nb := range l.neighbors {
		n.recost(nb)
	}
	n.wake(l)
}

func (n *node) deactivate(l *link, reason string) {
	for _, nb := range slices.Clone(l.neighbors) {
		n.forget(nb, reason)
	}
	for _, p := range l.Queue {
		if l.Queued[p].Confirm {
			n.delivered(p, true)
		}
	}
	for _, r := range l.Receipts {
		for _, p := range r.Prefixes {
			n.delivered(p, true)
		}
	}
	for kind := sendHello; kind <= checkReceipts; kind++ {
		n.timers.Stop(task{kind, l.Interface.Index})
	}
	n.strangers = slices.DeleteFunc(n.strangers, func(s stranger) bool { return s.at.Interface == l.Interface.Index })
	*l = link{Interface: l.Interface, busy: l.busy}
}

// wake has the interface looked at when the batch ends.
func (n *node) wake(l *link) {
	if !l.busy {
		l.busy = true
		n.busy = append(n.busy, l)
	}
}

// greet sends a hello and the IHUs ahead of time, as a neighbour has caused news.
func (n *node) greet(l *link) {
	if l.ihuDue = true; !l.helloDue && l.greetings.Allow(n.now, 5, 8) {
		l.helloDue = true
		n.wake(l)
	}
}

func (n *node) greetAll() {
	for _, l := range n.Links {
		l.helloDue, l.ihuDue = true, true
		n.wake(l)
	}
}
