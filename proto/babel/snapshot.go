package babel

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/versioned"
	"keiro/proto"
)

const snapshotVersion = 1

// pause promises the next hello, IHU and update for so late that every
// implementation waits out a warm restart.
func (n *node) pause(limit time.Duration) {
	n.pausedFor = limit
	n.greetAll()
	for _, l := range n.Links {
		if l.Active {
			// The hello that ends the batch repeats this one, in case it is lost.
			w := n.writer(l, group)
			n.hello(l, w)
			w.flush()
		}
		if n.updateInterval() != centiseconds(n.timing.update) {
			l.dump, l.NextDump = nil, n.now
		}
	}
	n.greetAll()
}

func (n *node) Snapshot() ([]byte, error) { return versioned.Freeze(snapshotVersion, &n.state) }

// Resume takes it that the neighbours went on while nothing was heard: their
// timers start afresh, and their tables are asked for.
func (n *node) Resume(now proto.Time, config proto.Config, snapshot []byte) error {
	if err := versioned.Thaw(snapshotVersion, snapshot, &n.state); err != nil {
		return err
	}
	for _, nb := range n.Neighbors {
		if !slices.ContainsFunc(n.Links, func(l *link) bool { return l.Interface.Index == nb.Interface }) {
			return errors.New("the snapshot is damaged: a neighbour has no interface")
		}
	}
	n.now = now
	n.index()
	n.adopt(config)
	n.greetAll()
	for _, l := range n.Links {
		// The time of the restart is no part of a round trip.
		for _, r := range l.Receipts {
			r.Sent = now
		}
		if l.dumpWanted, l.Acks.OverdueSent = true, 0; len(l.Receipts) > 0 {
			n.timers.Set(task{checkReceipts, l.Interface.Index}, now)
		}
	}
	for _, nb := range n.Neighbors {
		n.resumeNeighbor(nb)
	}
	for _, d := range n.Table {
		for i := range d.Routes {
			d.Routes[i].doubt(now)
		}
		n.touch(d)
	}
	return nil
}

func (n *node) resumeNeighbor(nb *neighbor) {
	var longest time.Duration
	for kind := range expireIHU {
		if h := &nb.Hellos[kind]; h.Bits != 0 && h.Interval != 0 {
			h.Deaf, longest = true, max(longest, h.Interval)
			n.timers.Set(nb.task(kind), n.now+h.Interval*3/2)
		}
	}
	if longest == 0 {
		n.timers.Set(nb.task(forgetMute), n.now+muteTime)
	}
	n.timers.Set(nb.task(expireIHU), n.now+max(longest, usualHello)*ihuEvery*7/2)
	n.tell(nb, routeRequestTLV(netip.Prefix{}))
}
