package link

import (
	"slices"
	"time"

	"keiro/proto"
)

const (
	// pingEvery is how often a steady round trip is measured again.
	pingEvery = 5 * time.Second
	// unknownRTT stands in for a round trip until it has been measured.
	unknownRTT = time.Second
	// maxRTT bounds how long a neighbour can make this node wait.
	maxRTT = 5 * time.Second
)

// roundTrip follows a link's delay. It is the least of the last samples, as a
// busy neighbour answers late and none answers early.
type roundTrip struct {
	// Samples holds the newest first, and zero where none has been taken.
	Samples [3]time.Duration
	Least   time.Duration
	// Ping is when the next sample is due, and Told what the host last heard.
	Ping proto.Time
	Told time.Duration
}

func differs(a, b time.Duration) bool { return (a - b).Abs() >= max(b/4, time.Millisecond) }

func (r *roundTrip) add(now proto.Time, sample time.Duration) {
	sample = min(max(sample, time.Microsecond), maxRTT)
	r.Samples = [3]time.Duration{sample, r.Samples[0], r.Samples[1]}
	r.Least = sample
	for _, earlier := range r.Samples {
		if earlier != 0 {
			r.Least = min(r.Least, earlier)
		}
	}
	// A surprise is checked with the next keepalive.
	if r.Ping = now; !slices.Contains(r.Samples[:], 0) && !differs(sample, r.Least) {
		r.Ping = align(now, pingEvery)
	}
}

// rtt is the round trip of the way that the session's datagrams take.
func (s *session) rtt() time.Duration {
	if s.route() == Bypassed {
		return s.Bypass.RTT
	}
	return s.Trip.Least
}

func (l *Layer) tellDelay(s *session) {
	if rtt := s.rtt(); rtt != 0 && (s.Trip.Told == 0 || differs(rtt, s.Trip.Told)) {
		s.Trip.Told = rtt
		l.host.Delay(s.Port, rtt)
	}
}
