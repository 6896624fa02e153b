package babel

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"keiro/proto"
)

const (
	// Updates leave an interface at this many datagrams a second after a burst, as
	// a receiver's socket holds few.
	datagramsPerSecond = 500
	datagramBurst      = 32
	// Neighbours get this many full updates a second for the asking, after a burst.
	dumpsPerSecond = 2
	dumpBurst      = 4
	// quickHello is the pause before a hello that a new neighbour waits for.
	quickHello = 10 * time.Millisecond
	// slowestPace bounds how far a neighbour can slow the hellos down.
	slowestPace = 2 * usualHello
	// ihuEvery is how many hellos share an IHU on a clean link.
	ihuEvery = 3
)

// helloInterval is the time between an interface's hellos. Unless the user has set
// it, it keeps pace with the slowest neighbour: FRR reads its clock only as often as
// it sends, and takes much quicker hellos for lost. Staying an eighth below lets two
// nodes that follow each other come back down.
func (n *node) helloInterval(l *link) time.Duration {
	interval := n.timing.hello
	for _, nb := range l.neighbors {
		if n.options.HelloInterval == 0 {
			interval = max(interval, (min(nb.Hellos[missMulticast].Pace, slowestPace) * 7 / 8).Truncate(centisecond))
		}
	}
	return interval
}

// updateInterval is the promise in updates. Like that in hellos, it is long enough
// before a warm restart for the neighbours to wait it out.
func (n *node) updateInterval() uint16 { return centiseconds(max(n.timing.update, n.pausedFor/2)) }

func (n *node) sendAll() {
	// These go first, as a neighbour drops everything until its challenge is answered.
	for _, nb := range n.addressed {
		w := n.writer(nb.link, nb.Addr)
		for tlv := range tlvs(nb.outbox) {
			w.add(tlv)
		}
		w.flush()
		nb.outbox = nil
	}
	for _, l := range n.busy {
		if l.busy = false; l.Active {
			n.speak(l)
		}
	}
	clear(n.addressed)
	clear(n.busy)
	n.addressed, n.busy = n.addressed[:0], n.busy[:0]
}

// speak sends what is due for all neighbours on an interface.
func (n *node) speak(l *link) {
	w := n.writer(l, group)
	// A periodic update shares the last hello before its time, and its datagram.
	periodic := n.now >= l.NextDump || l.helloDue && n.now+n.helloInterval(l) > l.NextDump
	if l.helloDue {
		n.hello(l, w)
	}
	if l.fresh {
		// The neighbours may hold routes from before a crash, which are no longer safe.
		w.add(retractAllTLV(n.updateInterval()))
		l.fresh = false
	}
	more := task{sendMore, l.Interface.Index}
	if len(l.dump) == 0 {
		l.dumpWanted = l.dumpWanted && len(l.neighbors) > 0
		asked := l.dumpWanted && l.dumps.Allow(n.now, dumpsPerSecond, dumpBurst)
		if asked || periodic {
			l.dumpAsked, l.dumpWanted, l.NextDump = l.dumpWanted, false, n.now+n.timing.update
			if len(l.neighbors) > 0 {
				l.dump, l.retracting, l.lostIPv4 = n.dumpOrder(), l.lostIPv4, netip.Addr{}
			}
		}
	}
	n.updates(l, w)
	switch w.flush(); {
	case len(l.Queue) > 0 || len(l.dump) > 0:
		n.timers.By(more, n.now+4*time.Second/datagramsPerSecond)
	case l.dumpWanted:
		n.timers.By(more, n.now+time.Second/dumpsPerSecond/4)
	case l.NextDump < n.timers.At(task{sendHello, l.Interface.Index}):
		n.timers.By(more, max(l.NextDump, n.now+centisecond))
	}
}

// tellsMTU keeps the sub-TLV off the links where no MTU is known to be unusual.
func (l *link) tellsMTU() bool {
	unusual := func(mtu int) bool { return mtu != 0 && mtu != maxMTU }
	return unusual(l.Interface.MTU) || slices.ContainsFunc(l.neighbors, func(nb *neighbor) bool { return unusual(int(nb.MTU)) })
}

// hello writes a hello, and the IHUs that are due (section 3.4).
func (n *node) hello(l *link, w *writer) {
	var stamps []uint32
	if l.Interface.AutoCost {
		stamps = []uint32{stamp(n.now)}
	}
	interval := n.helloInterval(l)
	promise := max(interval, n.pausedFor*2/5)
	l.HelloSeqno++
	hello := helloTLV(l.HelloSeqno, centiseconds(promise), stamps...)
	if l.tellsMTU() {
		hello = withMTU(hello, l.Interface.MTU)
	}
	w.addRoutine(hello)
	for _, nb := range l.neighbors {
		lossy := nb.Hellos[missMulticast].missed(historySize) > 0 || l.measured()
		if !l.ihuDue && !lossy && nb.up() && l.HelloSeqno%ihuEvery != 0 {
			continue
		}
		cost := nb.RxCost
		if n.draining && cost != infinite {
			cost = capped(int(cost) + drainCost)
		}
		if stamps = nil; l.Interface.AutoCost && nb.Clock.Stamped {
			stamps = []uint32{nb.Clock.Origin, nb.Clock.Received}
		}
		// Some hold an IHU for only 1.5 intervals, so the promise allows for one loss.
		w.addRoutine(ihuTLV(nb.Addr, cost, centiseconds(2*ihuEvery*promise), stamps...))
	}
	// The jitter keeps the routers on a link from falling into step.
	pause := interval - proto.Time(n.random()%uint64(interval/32))
	if l.helloDue, l.ihuDue = false, l.hurry > 0; l.hurry > 0 {
		if l.hurry--; l.greetings.Allow(n.now, 5, 8) {
			pause = min(pause, quickHello)
		}
	}
	n.timers.Set(task{sendHello, l.Interface.Index}, n.now+pause)
}

// updates writes the triggered updates and then the full one, as far as the pace allows.
func (n *node) updates(l *link, w *writer) {
	for len(l.Queue) > 0 && w.ready() {
		p := l.Queue[0]
		how := l.Queued[p]
		l.Queue = l.Queue[1:]
		delete(l.Queued, p)
		said := distance{Metric: infinite}
		if d := n.byPrefix[p]; d != nil && n.tells(l, d) {
			said = d.Advertised
		}
		w.update(p, said, how)
		w.news = true
	}
	if len(l.Queue) == 0 {
		l.Queue, l.Queued = nil, nil
	}
	for len(l.dump) > 0 && w.ready() {
		d := l.dump[0]
		if l.retracting.IsValid() && d.reachable() && d.Prefix.Addr().Is4() {
			// A neighbour that ignores IPv6 next hops would keep the dead one for a minute.
			w.update(d.Prefix, distance{Metric: infinite}, delivery{})
		}
		// A neighbour that asks may have missed a retraction, while its link was down.
		retracted := !d.reachable() && (d.Held || l.dumpAsked && len(d.Sources) > 0)
		if l.dump = l.dump[1:]; !retracted && (!d.reachable() || !n.tells(l, d)) {
			continue
		}
		how := delivery{Confirm: l.dumpAsked && len(l.neighbors) <= fewNeighbors}
		if how.Confirm {
			d.Unacked++
		}
		w.update(d.Prefix, d.Advertised, how)
		w.news = w.news || l.dumpAsked
	}
	if len(l.dump) == 0 {
		l.dump, l.retracting = nil, netip.Addr{}
	}
}

// tells reports whether a route is advertised on an interface.
func (n *node) tells(l *link, d *destination) bool {
	if d.Interface == l.Interface.Index && l.splitHorizon() {
		return false
	}
	return !d.Prefix.Addr().Is4() || l.Interface.IPv4.IsValid() || l.V4ViaV6
}

// dumpOrder puts together the prefixes of one origin, which share a router-id on
// the wire and mostly their first octets.
func (n *node) dumpOrder() []*destination {
	if n.order == nil {
		n.order = slices.Clone(n.Table)
		slices.SortFunc(n.order, func(a, b *destination) int {
			if by := cmp.Compare(a.Advertised.Origin, b.Advertised.Origin); by != 0 {
				return by
			}
			return a.Prefix.Compare(b.Prefix)
		})
	}
	return n.order
}
