package link

import (
	"net/netip"
	"time"

	"keiro/proto"
)

// Route is the way that a session's datagrams, and its port's traffic, take.
type Route uint8

const (
	// Direct is over the link.
	Direct Route = iota
	// Diverted is over the bypass, while the link is only under suspicion.
	Diverted
	// Bypassed is over the bypass, at the highest cost: the link has failed.
	Bypassed
)

// detour is what a session knows of its bypass.
type detour struct {
	Exists bool
	RTT    time.Duration
	// Deaf means that this end does not hear the neighbour on the link. Failure
	// says why it has given the link up, if it has.
	Deaf    bool
	Failure string
	// Heard is when a datagram last came by the bypass, and Answer means that one
	// is owed that way.
	Heard   proto.Time
	Answer  bool
	Polling polling
	// Told is what the host last heard.
	Told Route
}

// route heeds both ends, since a link may fail one way only, and on a LAN only
// one end loses its carrier.
func (s *session) route() Route {
	switch {
	case !s.Bypass.Exists:
		return Direct
	case s.Bypass.Failure != "" || s.Flags&(flagDeaf|flagDrain) == flagDeaf|flagDrain:
		return Bypassed
	case s.Bypass.Deaf || s.Flags&flagDeaf != 0:
		return Diverted
	}
	return Direct
}

// Protect says that Host.Relay reaches the neighbour at a port, in this round
// trip. The session then outlives its link, until Unprotect.
func (l *Layer) Protect(now proto.Time, port proto.Port, rtt time.Duration) {
	if n := l.byPort[port]; n != nil {
		n.Session.Bypass.Exists, n.Session.Bypass.RTT = true, min(rtt, maxRTT)
		l.reroute(now, n)
	}
}

// Unprotect takes a port's bypass away. A session whose link has failed ends,
// and why completes the reason.
func (l *Layer) Unprotect(now proto.Time, port proto.Port, why string) {
	n := l.byPort[port]
	if n == nil || !n.Session.Bypass.Exists {
		return
	}
	s := n.Session
	if s.route() == Bypassed {
		l.hangUp(now, n, s.failure()+", and "+why)
		return
	}
	s.Bypass = detour{Told: s.Bypass.Told}
	l.reroute(now, n)
}

func (s *session) failure() string {
	if s.Bypass.Failure == "" {
		return "it lost the link"
	}
	return s.Bypass.Failure
}

// fail gives up a session's link, and without a bypass the session too.
func (l *Layer) fail(now proto.Time, n *neighbor, reason string) {
	s := n.Session
	if !s.Bypass.Exists {
		l.lose(now, n, reason)
		return
	}
	if s.Bypass.Failure == "" {
		n.blame(now)
		s.Bypass.Deaf, s.Bypass.Failure, n.Answer = true, reason, true
	}
	l.reroute(now, n)
}

// reroute tells the host what has changed of a session's way, delay and cost.
func (l *Layer) reroute(now proto.Time, n *neighbor) {
	s := n.Session
	if route := s.route(); route != s.Bypass.Told {
		if s.Bypass.Told == Direct {
			s.Out.giveUpFlight(now)
		}
		s.Bypass.Told, n.Answer = route, true
		l.host.Reroute(s.Port, route, s.failure())
	}
	l.tellDelay(s)
	l.recost(n)
}

// relayed stands for the sender's address in the signature of a datagram that
// takes a bypass, as the sender's interface may be gone.
var relayed = netip.IPv6Unspecified()

// IsDatagram reports whether a message that came over a bypass is for ReceiveRelayed.
func IsDatagram(data []byte) bool { return len(data) > 0 && data[0] == magic }

// ReceiveRelayed takes a datagram that came over a port's bypass. It can carry a
// session on or end it, but never starts one. It keeps none of data.
func (l *Layer) ReceiveRelayed(now proto.Time, port proto.Port, data []byte) {
	n := l.byPort[port]
	if n == nil || l.closed {
		return
	}
	l.Stats.Received++
	switch d, err := decode(data); {
	case err != nil:
		l.Stats.Malformed++
	case l.keys.verify(relayed, &d) != nil:
		l.Stats.Unauthentic++
	case d.echo == n.Local && d.session == n.Session.Remote:
		l.receiveInSession(now, n, &d, true)
	}
}

func (l *Layer) relay(n *neighbor, d *datagram) {
	l.stamp(n, d)
	l.host.Relay(n.Session.Port, l.seal(relayed, d))
}
