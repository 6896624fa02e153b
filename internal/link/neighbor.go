package link

import (
	"slices"
	"time"

	"keiro/internal/ratelimit"
	"keiro/proto"
)

const (
	// maxStrangers bounds the senders that are remembered without a session.
	maxStrangers = 1024
	// forgetAfter is how long such a sender is remembered.
	forgetAfter = 30 * time.Second
)

// A link that fails freeFlaps times is kept down for firstHold, and twice as
// long after each further failure. One failure is forgiven every forgiveEvery.
const (
	freeFlaps    = 4
	maxFlaps     = freeFlaps + 5
	firstHold    = 250 * time.Millisecond
	forgiveEvery = 10 * time.Second
)

type neighbor struct {
	Address address
	// iface is nil while the interface is unusable.
	iface     *iface
	Interface string
	Identity  identity
	// Local names the current session, or the next one.
	Local   uint64
	Count   uint64
	Session *session
	Heard   proto.Time
	// Since is when the session began or ended.
	Since proto.Time
	// Answer means that a datagram is owed at once.
	Answer  bool
	Answers ratelimit.Limiter
	// Problem says why there is no session.
	Problem string
	// Guilt is when the recent failures will all be forgiven, and Held is when
	// the link may come up again.
	Guilt, Held proto.Time
	Loss        lossMeter
	// MTU is that of the neighbour's interface, or zero if it has not said.
	MTU int
}

// session is what both ends drop together.
type session struct {
	Port   proto.Port
	Remote uint64
	Cost   uint32
	Replay replayWindow
	// Flags and Interval are from the neighbour's newest datagram.
	Flags    byte
	Interval time.Duration

	Out sender
	In  receiver
	// Unacked counts the segments that are owed an acknowledgement by AckBy.
	Unacked int
	AckBy   proto.Time

	// Keepalive is when the next one is due.
	Keepalive proto.Time
	Polling   polling
	Bypass    detour

	Pong  uint64
	Delay delayMeter
	Trip  roundTrip
}

func (n *neighbor) up() bool { return n.Session != nil }

func (n *neighbor) adjacency() Adjacency {
	a := Adjacency{Index: n.Address.Index, Addr: n.Address.Addr}
	a.ID, a.Name, a.Interface = n.Identity.ID, n.Identity.Name, n.Interface
	if s := n.Session; s != nil {
		a.Port, a.Cost, a.Link, a.RTT = s.Port, s.Cost, n.Local^s.Remote, s.Trip.Told
	}
	return a
}

// meet returns the neighbour at an address, and remembers a new one.
func (l *Layer) meet(now proto.Time, i *iface, at address) *neighbor {
	if n := l.byAddr[at]; n != nil {
		return n
	}
	if len(l.Neighbors)-len(l.byPort) >= maxStrangers {
		var oldest *neighbor
		for _, n := range l.Neighbors {
			if !n.up() && (oldest == nil || n.Heard < oldest.Heard) {
				oldest = n
			}
		}
		l.forget(func(n *neighbor) bool { return n == oldest })
	}
	n := &neighbor{Address: at, iface: i, Interface: i.Interface.Name, Local: l.nonce(), Heard: now, Since: now}
	l.byAddr[at] = n
	l.Neighbors = append(l.Neighbors, n)
	return n
}

func (l *Layer) forget(which func(*neighbor) bool) {
	l.Neighbors = slices.DeleteFunc(l.Neighbors, func(n *neighbor) bool {
		if !which(n) {
			return false
		}
		delete(l.byAddr, n.Address)
		return true
	})
}

// nextPort keeps the low 16 bits of open ports distinct and above zero, as those
// name a port in a bypass's label.
func (l *Layer) nextPort() {
	taken := func(n *neighbor) bool { return n.up() && uint16(n.Session.Port) == uint16(l.LastPort) }
	for range 1 << 16 {
		if l.LastPort++; uint16(l.LastPort) != 0 && (l.LastPort < 1<<16 || !slices.ContainsFunc(l.Neighbors, taken)) {
			return
		}
	}
}

func (l *Layer) begin(now proto.Time, n *neighbor, remote uint64) {
	l.nextPort()
	n.Session = &session{Port: l.LastPort, Remote: remote}
	n.Interface, n.Since, n.Problem, n.Answer = n.iface.Interface.Name, now, "", true
	n.Session.Cost = l.costOf(n)
	l.byPort[l.LastPort] = n
	l.host.Up(n.adjacency())
}

// end drops a session. Its number is never used again.
func (l *Layer) end(now proto.Time, n *neighbor, reason string) {
	a := n.adjacency()
	delete(l.byPort, a.Port)
	n.Session, n.Local, n.Count = nil, l.nonce(), 0
	n.Heard, n.Since, n.Problem, n.Answer = now, now, reason, false
	if n.iface != nil {
		n.iface.invite(now)
	}
	l.host.Down(a, reason)
}

// hangUp ends a session, and tells the neighbour in case it can still hear.
func (l *Layer) hangUp(now proto.Time, n *neighbor, reason string) {
	l.sayGoodbye(now, n)
	l.end(now, n, reason)
}

// lose ends a session that failed.
func (l *Layer) lose(now proto.Time, n *neighbor, reason string) {
	n.blame(now)
	l.hangUp(now, n, reason)
}

// blame counts a failure, and damps a link that keeps failing.
func (n *neighbor) blame(now proto.Time) {
	n.Guilt = min(max(n.Guilt, now)+forgiveEvery, now+maxFlaps*forgiveEvery)
	if flaps := int((n.Guilt - now + forgiveEvery - 1) / forgiveEvery); flaps >= freeFlaps {
		n.Held = now + firstHold<<(flaps-freeFlaps)
	}
}

// refuse records why a sender gets no session.
func (l *Layer) refuse(n *neighbor, problem string) {
	if n.Problem != problem && !n.up() {
		n.Problem = problem
		l.host.Refused(n.adjacency(), problem)
	}
}
