package demand

import (
	"net/netip"
	"time"

	"keiro/internal/cidr"
	"keiro/internal/ratelimit"
	"keiro/proto"
)

const (
	// Source addresses can be forged, so they get a small share of the table.
	maxUnconfirmed = 1024
	learnPerSecond = 200
	learnBurst     = 512
	// probation is how long traffic may follow a learned route unchecked. Short
	// exchanges thus cost no message, and a wrong route does not last.
	probation = 3 * time.Second
)

// learner makes routes from the source addresses of packets, and tests them.
type learner struct {
	Rate ratelimit.Limiter

	self    *settings
	ports   *ports
	manager uplink
	table   *table
	doubts  *doubts
	counts  *counts
}

// seen keeps a flow's routes alive, and learns its source (section 3.1 (1)).
func (l *learner) seen(t turn, s proto.Seen) {
	if p, r := l.table.routeTo(s.Dst); r != nil {
		l.table.touch(t, p)
		if r.Origin == byTraffic {
			l.try(t, p, r)
		}
	}
	// A known source is never learned again, so forging it moves nothing.
	if p, r := l.table.routeTo(s.Src); r != nil {
		l.table.touch(t, p)
	} else if from := l.ports.Get(s.In); from != nil {
		l.learn(t, s.Src, from)
	}
}

func (l *learner) learn(t turn, src netip.Addr, from *neighbor) {
	p := cidr.Host(src)
	if l.table.Latest.Uneven && l.manager.reachable() || l.self.owns(src) || !l.self.usable(p) ||
		l.table.Unconfirmed >= maxUnconfirmed || l.self.overLimit(len(l.table.Routes)+1) ||
		!l.Rate.Allow(t.now, learnPerSecond, learnBurst) {
		return
	}
	// A source that nobody announces, such as one that has just been filtered, must
	// not get its route back by sending. The manager is asked again in good time.
	if absent, ok := cidr.Longest(l.table.Absent.Values, src); ok {
		if l.manager.reachable() && l.table.Absent.Expiry.At(absent) < t.now+absentFor/3 && len(l.doubts.Doubted) < maxUnconfirmed {
			l.table.doubt(p, t.now)
		}
		return
	}
	l.counts.Learned++
	l.table.install(t, p, route{Port: from.Port, Cost: uint64(from.Cost), Origin: byTraffic, Unconfirmed: true})
	// No notice will come to a node that is not a client, and just after one the
	// packet may still have taken an old path. The packet may also have outrun
	// a setup, which will settle the matter.
	if !l.doubts.Enrolled || t.now < l.doubts.Unrest {
		l.table.doubt(p, t.now+5*grace)
	}
}

// try puts a learned route to the test once traffic has followed it for a while.
func (l *learner) try(t turn, p netip.Prefix, r *route) {
	unmanaged := l.manager.unmanaged(t.now)
	if !r.Unconfirmed && !unmanaged {
		return
	}
	if r.TrialEnds == 0 {
		r.TrialEnds = t.now + probation
	}
	if t.now < r.TrialEnds {
		return
	}
	if r.TrialEnds = 0; unmanaged {
		t.Send(r.Port, scout{sender: l.self.ID, dst: p.Addr(), left: 255}.encode())
	} else {
		l.table.doubt(p, t.now)
	}
}
