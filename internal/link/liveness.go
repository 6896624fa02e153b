package link

import (
	"cmp"
	"fmt"
	"time"

	"keiro/proto"
)

const (
	// An overdue neighbour is polled this many times an interval, so that loss
	// is not taken for death.
	pollsPerInterval = 8
	// minPolls must go unanswered too. After this node's own stall, that gives
	// neighbours on the same busy machine their chance to speak.
	minPolls = 6
)

// PauseLimit is how long a neighbour's warm restart is waited for.
const PauseLimit = 15 * time.Second

// polling counts the questions put to an overdue neighbour by one way.
type polling struct {
	Count int
	// Last is when the last one left, and Enough when number minPolls did.
	Last, Enough proto.Time
}

func (p *polling) ask(now proto.Time) {
	if p.Count, p.Last = p.Count+1, now; p.Count == minPolls {
		p.Enough = now
	}
}

// unanswered is when enough polls have had the time for an answer.
func (p *polling) unanswered(rtt time.Duration) proto.Time {
	if p.Count < minPolls {
		return proto.Never
	}
	return p.Enough + rtt + rtt/4
}

// Expire ends the sessions of dead neighbours, or moves them to their bypasses.
// The host first passes to Receive every datagram that was waiting at now.
func (l *Layer) Expire(now proto.Time) {
	stale := false
	for _, n := range l.Neighbors {
		switch s := n.Session; {
		case l.closed:
		case s == nil:
			stale = stale || now >= n.forgetAt()
		case len(s.Out.Queue) > l.config.MaxQueue:
			l.lose(now, n, fmt.Sprintf("it left more than %d bytes of messages unread", l.config.MaxQueue))
		case now >= l.lostAt(n) && s.Bypass.Failure != "":
			l.hangUp(now, n, s.Bypass.Failure+", and it did not answer over the bypass")
		case now >= l.lostAt(n):
			l.lose(now, n, n.silence(now))
		case now >= l.deadAt(n):
			l.fail(now, n, n.silence(now))
		case now >= l.deafAt(n):
			s.Bypass.Deaf, n.Answer = true, true
			l.reroute(now, n)
		}
	}
	if stale {
		l.forget(func(n *neighbor) bool { return !n.up() && now >= n.forgetAt() })
	}
}

func (n *neighbor) silence(now proto.Time) string {
	return fmt.Sprintf("it was silent for %v", (now - n.Heard).Round(time.Millisecond))
}

func (n *neighbor) forgetAt() proto.Time { return max(n.Heard+forgetAfter, n.Guilt) }

// lastHeard counts the link and the bypass.
func (n *neighbor) lastHeard() proto.Time { return max(n.Heard, n.Session.Bypass.Heard) }

func (l *Layer) liveness(s *session) time.Duration {
	return time.Duration(l.config.Misses) * s.Interval
}

// deadAt is when a silent link has failed.
func (l *Layer) deadAt(n *neighbor) proto.Time {
	switch s := n.Session; {
	case s.Bypass.Failure != "":
		return proto.Never
	case s.Flags&flagPause != 0:
		return n.Heard + PauseLimit
	default:
		return max(n.Heard+l.liveness(s), s.Polling.unanswered(cmp.Or(s.Trip.Least, unknownRTT)))
	}
}

// deafAt is when traffic leaves a silent link for its bypass. That costs only
// delay, so it need not wait for proof: it happens at the liveness time, or an
// interval sooner if the neighbour has answered over the bypass.
func (l *Layer) deafAt(n *neighbor) proto.Time {
	s := n.Session
	if !s.Bypass.Exists || s.Bypass.Deaf || s.Flags&flagPause != 0 {
		return proto.Never
	}
	wait := l.liveness(s)
	if s.Bypass.Heard > n.Heard {
		wait -= s.Interval * 7 / 8
	}
	return max(n.Heard+wait, s.Polling.unanswered(0))
}

// lostAt is when the neighbour has been silent on the bypass too.
func (l *Layer) lostAt(n *neighbor) proto.Time {
	s := n.Session
	at := max(n.lastHeard()+l.liveness(s), s.Bypass.Polling.unanswered(s.Bypass.RTT))
	switch {
	case s.Flags&flagPause != 0:
		return n.lastHeard() + PauseLimit
	case s.Bypass.Failure == "":
		return max(at, l.deadAt(n))
	}
	return at
}

// pollAt is when the link is next polled.
func (l *Layer) pollAt(n *neighbor) proto.Time {
	s := n.Session
	next := s.Polling.Last + s.Interval/pollsPerInterval
	switch {
	case l.flags&flagPause != 0 && s.Flags&flagSawPause == 0:
		return next
	case s.Flags&flagPause != 0 || s.Bypass.Failure != "":
		return proto.Never
	}
	return max(next, s.overdue(n.Heard))
}

// pollRoundAt is when the bypass is next polled. Asking early means that a dead
// neighbour is told from a dead link by the time the link is given up.
func (l *Layer) pollRoundAt(n *neighbor) proto.Time {
	s := n.Session
	if !s.Bypass.Exists || s.Flags&flagPause != 0 || !s.Bypass.Deaf && s.Polling.Count < 2 {
		return proto.Never
	}
	next := s.Bypass.Polling.Last + s.Interval/pollsPerInterval
	if s.Bypass.Heard <= n.Heard {
		return next
	}
	return max(next, s.overdue(s.Bypass.Heard))
}

func (s *session) overdue(heard proto.Time) proto.Time {
	return heard + s.Interval*9/8 + time.Millisecond
}
