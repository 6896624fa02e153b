package link

import (
	"fmt"
	"net/netip"
	"time"

	"keiro/proto"
)

// Hellos start quickly and slow down, as a neighbour that starts later sends
// its own at once. Where every known neighbour is up, they serve only to find
// the other half of a LAN that was split.
const (
	firstHelloPause   = 50 * time.Millisecond
	lastHelloPause    = time.Second
	settledHelloPause = 10 * time.Second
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

func (i *iface) invite(now proto.Time) { i.Hello, i.Pause = now, firstHelloPause }

func (l *Layer) identity() identity {
	return identity{ID: l.config.ID, Boot: l.Boot, Name: l.config.Name}
}

// Expire ends the sessions of dead neighbours. The host first passes to Receive
// every datagram that was waiting at now.
func (l *Layer) Expire(now proto.Time) {
	stale := false
	for _, n := range l.Neighbors {
		switch {
		case l.closed:
		case !n.up():
			stale = stale || now >= n.forgetAt()
		case len(n.Session.Out.Queue) > l.config.MaxQueue:
			l.lose(now, n, fmt.Sprintf("it left more than %d bytes of messages unread", l.config.MaxQueue))
		case now >= l.deadAt(n):
			l.lose(now, n, fmt.Sprintf("it was silent for %v", (now-n.Heard).Round(time.Millisecond)))
		}
	}
	if stale {
		l.forget(func(n *neighbor) bool { return !n.up() && now >= n.forgetAt() })
	}
}

func (n *neighbor) forgetAt() proto.Time { return max(n.Heard+forgetAfter, n.Guilt) }

func (l *Layer) deadAt(n *neighbor) proto.Time {
	s := n.Session
	switch {
	case s.Flags&flagPause != 0:
		return n.Heard + PauseLimit
	case s.Polls < minPolls:
		return proto.Never
	}
	return n.Heard + time.Duration(l.config.Misses)*s.Interval
}

func (l *Layer) pollAt(n *neighbor) proto.Time {
	s := n.Session
	next := s.Polled + s.Interval/pollsPerInterval
	switch {
	case l.flags&flagPause != 0 && s.Flags&flagSawPause == 0:
		return next
	case s.Flags&flagPause != 0:
		return proto.Never
	}
	return max(next, n.Heard+s.Interval*9/8+time.Millisecond)
}

// Flush sends whatever is due: hellos, messages, acknowledgements, keepalives.
func (l *Layer) Flush(now proto.Time) {
	if l.closed {
		return
	}
	for _, n := range l.Neighbors {
		if n.up() {
			l.flushSession(now, n)
		} else if n.Held != 0 && now >= n.Held {
			if n.Held = 0; n.iface != nil {
				n.iface.invite(now)
			}
		}
	}
	for _, i := range l.Interfaces {
		if now < i.Hello {
			continue
		}
		if i.Pause == lastHelloPause && l.settled(i) {
			i.Pause = settledHelloPause
		}
		i.Hello, i.Pause = align(now, i.Pause), min(2*i.Pause, lastHelloPause)
		hello := datagram{identity: l.identity()}
		l.emit(i, Group, &hello, false)
		for _, to := range i.Interface.Static {
			l.emit(i, to, &hello, false)
		}
	}
}

func (l *Layer) settled(i *iface) bool {
	up := 0
	for _, n := range l.Neighbors {
		if n.iface != i {
			continue
		}
		if !n.up() {
			return false
		}
		up++
	}
	return up >= max(len(i.Interface.Static), 1)
}

// align returns the next multiple of period, so that one wake-up serves every link.
func align(now proto.Time, period time.Duration) proto.Time { return now - now%period + period }

func (l *Layer) flushSession(now proto.Time, n *neighbor) {
	s := n.Session
	// Until the neighbour is up it needs our identity, which does not fit beside
	// a segment.
	if n.Answer && s.Flags&flagUp == 0 {
		l.sendSession(now, n, &datagram{})
	}
	s.Out.due(now, func(serial uint64, data []byte) { l.sendSession(now, n, &datagram{serial: serial, segment: data}) })
	var d datagram
	due := n.Answer || s.Unacked > 0 && now >= s.AckBy
	if now >= l.pollAt(n) {
		d.flags, due = flagPoll, true
		s.Polls, s.Polled = s.Polls+1, now
	}
	if now >= s.Keepalive {
		s.Keepalive = align(now, l.config.Interval)
		if n.iface.Interface.AutoCost {
			d.ping = uint64(now)
			n.Loss.Waiting++
		}
		if due = due || d.ping != 0 || s.Unacked > 0 || l.flags != 0 || s.Flags&^flagPoll != flagUp; !due {
			l.transmit(n, &datagram{alive: n.Local ^ s.Remote}, n.recent(now))
		}
	}
	if due {
		l.sendSession(now, n, &d)
	}
}

// sendSession adds the session's state to d and sends it.
func (l *Layer) sendSession(now proto.Time, n *neighbor, d *datagram) {
	s := n.Session
	d.echo, d.next, d.sacked, d.pong = s.Remote, s.In.Next, s.In.sacked(), s.Pong
	d.flags |= flagUp | l.flags
	if s.Flags&flagPause != 0 {
		d.flags |= flagSawPause
	}
	if s.Flags&flagUp == 0 && d.segment == nil {
		d.identity = l.identity()
	}
	n.Answer, s.Unacked, s.Pong = false, 0, 0
	l.transmit(n, d, n.recent(now))
}

func (n *neighbor) recent(now proto.Time) bool { return now-n.Heard <= 2*n.Session.Interval }

func (l *Layer) sayGoodbye(now proto.Time, n *neighbor) {
	l.sendSession(now, n, &datagram{flags: flagClose})
}

func (l *Layer) transmit(n *neighbor, d *datagram, alive bool) {
	n.Count++
	if d.count, d.interval = n.Count, l.config.Interval; d.alive == 0 {
		d.session = n.Local
	}
	l.emit(n.iface, n.Address.Addr, d, alive)
}

func (l *Layer) emit(i *iface, to netip.Addr, d *datagram, alive bool) {
	d.mtu = i.Interface.MTU
	l.buf = l.keys.sign(i.Interface.Addr, d.encode(l.buf[:0]))
	l.Stats.Sent++
	l.Stats.SentBytes += uint64(len(l.buf))
	l.host.Transmit(&i.Interface, to, l.buf, alive)
}

// Deadline is when Expire or Flush next has work.
func (l *Layer) Deadline() proto.Time {
	deadline := proto.Never
	if l.closed {
		return deadline
	}
	for _, i := range l.Interfaces {
		deadline = min(deadline, i.Hello)
	}
	for _, n := range l.Neighbors {
		s := n.Session
		if s == nil {
			if deadline = min(deadline, n.forgetAt()); n.Held != 0 {
				deadline = min(deadline, n.Held)
			}
			continue
		}
		deadline = min(deadline, s.Keepalive, s.Out.deadline(), l.pollAt(n), l.deadAt(n))
		if s.Unacked > 0 {
			deadline = min(deadline, s.AckBy)
		}
	}
	return deadline
}

// Keepalive shows every neighbour that this node is alive, and sends nothing
// else. It is for a host that is too busy to Flush.
func (l *Layer) Keepalive(now proto.Time) {
	for _, n := range l.Neighbors {
		if n.up() && !l.closed {
			l.sendSession(now, n, &datagram{})
		}
	}
}
