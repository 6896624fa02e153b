package sim

import (
	"time"

	"keiro/proto"
)

// defaultDelay is that of an adjacency whose links state none.
const defaultDelay = time.Millisecond

// SetDelay changes a link's delay and jitter, each way. What is in flight keeps
// its time of arrival.
func (n *Net) SetDelay(i int, delay, jitter time.Duration) {
	n.Plan.Links[i].Delay, n.Plan.Links[i].Jitter = delay, jitter
	n.trip = n.Plan.LongestTrip()
	for _, s := range n.links[i].crossings {
		for _, end := range []*side{s, s.far} {
			if end.node.layer == nil && end.port != proto.Local {
				end.node.router.LinkDelay(n.now, end.port, 2*end.delay())
				end.node.touch()
			}
		}
	}
}

// LongestTrip is the time that the plan's delays can add to a packet's way.
func (n *Net) LongestTrip() time.Duration { return n.trip }

// stated returns the delay and jitter that the plan gives an adjacency, in whole
// ticks. Across a LAN, those of both links add up.
func (s *side) stated() (delay, jitter time.Duration) {
	n := s.node.net
	if n.trip == 0 {
		return 0, 0
	}
	near := &n.Plan.Links[s.wire.index]
	delay, jitter = near.Delay, near.Jitter
	if far := &n.Plan.Links[s.far.wire.index]; far != near {
		delay, jitter = delay+far.Delay, jitter+far.Jitter
	}
	if delay > 0 {
		delay = max(delay.Round(tick), tick)
	}
	return delay, min(jitter.Round(tick), delay)
}

// delay is the mean time that a frame takes to the far end.
func (s *side) delay() time.Duration {
	if delay, _ := s.stated(); delay > 0 {
		return delay
	}
	return defaultDelay
}

// flight draws the time that one frame takes.
func (s *side) flight() time.Duration {
	_, jitter := s.stated()
	if jitter == 0 {
		return s.delay()
	}
	return max(s.delay()-jitter+s.node.net.jitter(2*jitter), tick)
}

// arrival returns when something sent now reaches the far end, behind all that
// was sent before it. What is sent in one instant travels together.
func (s *side) arrival() proto.Time {
	n := s.node.net
	if earliest := (n.now + s.flight()).Truncate(tick); s.last < earliest {
		s.last = earliest + n.jitter(n.options.Jitter)
	}
	n.lastActive = max(n.lastActive, s.last)
	return s.last
}

// cuts counts the times that the adjacency's links have lost their carrier. A
// frame arrives only if the count is still what it was at its sending.
func (s *side) cuts() uint32 { return s.wire.cuts + s.far.wire.cuts }
