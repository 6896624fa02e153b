package demand

import (
	"net/netip"

	"keiro/internal/timer"
	"keiro/proto"
)

// doubts is what a node has yet to ask the manager about its routes.
type doubts struct {
	// Enrolled says that the manager counts this node among its clients, and so
	// tells it when to doubt.
	Enrolled bool
	// Doubted holds the prefixes that await a ruling, including those whose route
	// went down with its link. The value is the serial of the last check that
	// held the prefix, or zero if none has since the doubt arose.
	Doubted map[netip.Prefix]uint64
	// Timers says when the next check is due.
	Timers timers
	// Moving says when each route that is being moved is doubted again.
	Moving timer.Heap[netip.Prefix]
	// Unrest is the time until which packets may still take old paths.
	Unrest proto.Time
}

// add has a prefix checked by the given time. A check that is under way is
// superseded then, as it may have been lost with the link that caused this one.
func (d *doubts) add(p netip.Prefix, by proto.Time) {
	if d.Doubted == nil {
		d.Doubted = map[netip.Prefix]uint64{}
	}
	d.Doubted[p] = 0
	d.Timers.By(taskCheck, by)
}

func (d *doubts) settle(p netip.Prefix) {
	delete(d.Doubted, p)
	d.Moving.Stop(p)
}

func (d *doubts) deadline() proto.Time { return min(d.Timers.Next(), d.Moving.Next()) }

func (d *doubts) expire(now proto.Time) {
	for p := range d.Moving.Due(now) {
		d.add(p, now)
	}
}
