package link

import (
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

func (i *iface) invite(now proto.Time) { i.Hello, i.Pause = now, firstHelloPause }

func (l *Layer) identity() identity {
	return identity{ID: l.config.ID, Boot: l.Boot, Name: l.config.Name}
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
	s.Out.Path = s.rtt()
	s.Out.due(now, func(serial uint64, data []byte) { l.sendSession(now, n, &datagram{serial: serial, segment: data}) })
	var d datagram
	due := n.Answer || s.Unacked > 0 && now >= s.AckBy
	if now >= l.pollAt(n) {
		d.flags, due = flagPoll, true
		s.Polling.ask(now)
	}
	if now >= s.Keepalive {
		s.Keepalive = align(now, l.config.Interval)
		if s.route() == Direct && (n.iface.Interface.AutoCost || now >= s.Trip.Ping) {
			d.ping = uint64(now)
			if n.iface.Interface.AutoCost {
				n.Loss.Waiting++
			}
		}
		if due = due || d.ping != 0 || s.Unacked > 0 || l.flagsFor(s) != flagUp || s.Flags&^flagPoll != flagUp; !due {
			l.transmit(n, &datagram{alive: n.Local ^ s.Remote}, n.recent(now))
		}
	}
	if due {
		l.sendSession(now, n, &d)
	}
	if poll := now >= l.pollRoundAt(n); poll || s.Bypass.Answer {
		d = datagram{}
		if poll {
			d.flags = flagPoll
			s.Bypass.Polling.ask(now)
		}
		s.Bypass.Answer = false
		l.describe(s, &d)
		l.relay(n, &d)
	}
}

func (l *Layer) flagsFor(s *session) byte {
	flags := flagUp | l.flags
	if s.Flags&flagPause != 0 {
		flags |= flagSawPause
	}
	if s.Bypass.Deaf {
		flags |= flagDeaf
	}
	if s.Bypass.Failure != "" {
		flags |= flagDrain
	}
	return flags
}

// describe adds the session's state to d.
func (l *Layer) describe(s *session, d *datagram) {
	d.echo, d.next, d.sacked = s.Remote, s.In.Next, s.In.sacked()
	if d.flags |= l.flagsFor(s); s.Flags&flagUp == 0 && d.segment == nil {
		d.identity = l.identity()
	}
}

// sendSession sends d with the session's state. While the bypass carries the
// session, what has no segment tries the link too, which shows when it is back.
func (l *Layer) sendSession(now proto.Time, n *neighbor, d *datagram) {
	s := n.Session
	l.describe(s, d)
	round := s.route() != Direct
	if round {
		s.Bypass.Answer = false
		l.relay(n, d)
	}
	if !round || n.iface != nil && d.segment == nil {
		d.pong = s.Pong
		l.transmit(n, d, n.recent(now))
	}
	n.Answer, s.Unacked, s.Pong = false, 0, 0
}

func (n *neighbor) recent(now proto.Time) bool { return now-n.Heard <= 2*n.Session.Interval }

func (l *Layer) sayGoodbye(now proto.Time, n *neighbor) {
	l.sendSession(now, n, &datagram{flags: flagClose})
}

func (l *Layer) stamp(n *neighbor, d *datagram) {
	n.Count++
	if d.count, d.interval = n.Count, l.config.Interval; d.alive == 0 {
		d.session = n.Local
	}
}

func (l *Layer) transmit(n *neighbor, d *datagram, alive bool) {
	l.stamp(n, d)
	l.emit(n.iface, n.Address.Addr, d, alive)
}

func (l *Layer) emit(i *iface, to netip.Addr, d *datagram, alive bool) {
	d.mtu = i.Interface.MTU
	l.host.Transmit(&i.Interface, to, l.seal(i.Interface.Addr, d), alive)
}

// seal encodes, signs and counts d. The result is valid until the next call.
func (l *Layer) seal(from netip.Addr, d *datagram) []byte {
	l.buf = l.keys.sign(from, d.encode(l.buf[:0]))
	l.Stats.Sent++
	l.Stats.SentBytes += uint64(len(l.buf))
	return l.buf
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
		if s.Bypass.Exists {
			deadline = min(deadline, l.pollRoundAt(n), l.deafAt(n), l.lostAt(n))
		}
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
