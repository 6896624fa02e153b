package link

import (
	"errors"
	"fmt"
	"math"
	"net/netip"

	"keiro/proto"
)

// Answers to datagrams from outside a session are limited to this rate.
const (
	answersPerSecond = 100
	answerBurst      = 10
)

// Receive takes a datagram that arrived on an interface. It keeps none of data.
func (l *Layer) Receive(now proto.Time, index int, from netip.Addr, data []byte) {
	at := address{Index: index, Addr: from}
	var i *iface
	if n := l.byAddr[at]; n != nil {
		i = n.iface
	} else {
		i = l.iface(index)
	}
	if i == nil || l.closed || !from.Is6() || !from.IsLinkLocalUnicast() {
		return
	}
	l.Stats.Received++
	d, err := decode(data)
	if err != nil {
		l.Stats.Malformed++
		if !errors.As(err, new(versionError)) {
			return
		}
	} else if err = l.keys.verify(from, &d); err != nil {
		l.Stats.Unauthentic++
	}
	if d.identity.Boot == l.Boot {
		return // Two of this node's interfaces share a LAN.
	}
	n := l.meet(now, i, at)
	if !n.up() {
		n.Heard = now
		if d.identity.ID != 0 {
			n.Identity, n.Interface = d.identity, i.Interface.Name
		}
	}
	if err == nil && d.identity.ID != 0 {
		n.MTU = d.mtu
	}
	if err == nil && !n.up() {
		err = l.admit(&d)
	}
	switch {
	case err != nil:
		l.refuse(n, err.Error())
	case now < n.Held:
	case d.alive != 0 && n.up():
		if d.alive == n.Local^n.Session.Remote {
			l.receiveEcho(now, n, &datagram{session: n.Session.Remote, flags: flagUp, count: d.count, interval: d.interval, next: n.Session.Out.Base})
		}
	case d.session == 0:
		// A hello from a neighbour that has started again gets a datagram of the
		// old session, whose answer proves that it is over.
		if !n.up() || d.identity.Boot != n.Identity.Boot {
			l.answerStranger(now, n, &d)
		}
	case d.echo != n.Local:
		if d.flags&flagClose == 0 {
			l.answerStranger(now, n, &d)
		}
	default:
		l.receiveEcho(now, n, &d)
	}
}

// admit says why a sender may not have a session.
func (l *Layer) admit(d *datagram) error {
	switch {
	case d.identity.ID == l.config.ID:
		return fmt.Errorf("duplicate node id: it is %s too; if one is a clone, delete the id file in its state directory", l.config.ID)
	case len(l.keys) == 0 && d.auth != nil:
		return errSigned
	case len(l.byPort) >= l.config.MaxNeighbors:
		return fmt.Errorf("this node already has its limit of %d neighbours", l.config.MaxNeighbors)
	}
	return nil
}

// receiveEcho takes a datagram that echoes our session number, and so is fresh.
func (l *Layer) receiveEcho(now proto.Time, n *neighbor, d *datagram) {
	if n.up() && d.session != n.Session.Remote {
		l.end(now, n, "it started a new session")
		l.answerStranger(now, n, d)
		return
	}
	if !n.up() {
		switch {
		case d.flags&flagClose != 0:
			return
		case d.flags&flagStale != 0 || d.identity.ID == 0:
			l.answerStranger(now, n, d)
			return
		}
		l.begin(now, n, d.session)
	}
	l.receiveInSession(now, n, d, false)
}

// receiveInSession takes a datagram of the session that is up. round says that it
// came by the bypass.
func (l *Layer) receiveInSession(now proto.Time, n *neighbor, d *datagram, round bool) {
	s := n.Session
	fresh, newest := s.Replay.accept(d.count)
	if !fresh {
		l.Stats.Duplicates++
		return
	}
	if d.flags&flagClose != 0 {
		l.end(now, n, "it closed the session")
		return
	}
	if newest {
		s.Flags, s.Interval = d.flags, d.interval
	}
	s.Bypass.Polling = polling{}
	if round {
		if !s.Bypass.Exists && s.Flags&(flagDeaf|flagDrain) == flagDeaf|flagDrain {
			l.hangUp(now, n, s.failure())
			return
		}
		s.Bypass.Heard = now
		s.Bypass.Answer = s.Bypass.Exists && (s.Bypass.Answer || d.flags&flagPoll != 0)
	} else {
		n.Heard, s.Polling = now, polling{Last: s.Polling.Last}
		s.Bypass.Deaf, s.Bypass.Failure = false, ""
		n.Answer = n.Answer || d.flags&flagPoll != 0
		n.time(now, d)
	}
	// A neighbour that is not up yet waits for our identity.
	n.Answer = n.Answer || s.Pong != 0 || d.flags&flagPause != 0 || d.flags&flagUp == 0
	l.reroute(now, n)
	s.Out.acknowledge(now, d.next, d.sacked)
	if len(d.segment) > 0 {
		l.receiveSegment(now, n, d)
	}
}

// time takes a datagram's ping and pong.
func (n *neighbor) time(now proto.Time, d *datagram) {
	s := n.Session
	if d.ping != 0 {
		s.Pong = min(d.ping, math.MaxInt64)
	}
	if sent := proto.Time(d.pong); sent != 0 && sent <= now {
		if s.Trip.add(now, now-sent); n.iface.Interface.AutoCost {
			s.Delay.add(now - sent)
			n.Loss.pong()
		}
	}
}

func (l *Layer) receiveSegment(now proto.Time, n *neighbor, d *datagram) {
	s := n.Session
	if s.Unacked == 0 {
		s.AckBy = now + ackDelay
	}
	s.Unacked++
	// A gap or a repeat means loss, which the sender should hear of at once.
	n.Answer = n.Answer || d.serial != s.In.Next || len(s.In.Early) > 0 || s.Unacked >= window/4
	err := s.In.accept(d.serial, d.segment, func(protocol uint8, data []byte) { l.host.Deliver(s.Port, protocol, data) })
	if err != nil {
		l.lose(now, n, err.Error())
	}
}

// answerStranger offers our session number to a sender outside the session,
// echoing its own. Nothing changes until it echoes ours.
func (l *Layer) answerStranger(now proto.Time, n *neighbor, to *datagram) {
	if !n.Answers.Allow(now, answersPerSecond, answerBurst) {
		return
	}
	if n.up() && (to.session == 0 || to.session == n.Session.Remote) {
		n.Answer = true
		return
	}
	// The ping gives the session a round trip from its first moment.
	d := datagram{identity: l.identity(), echo: to.session, ping: uint64(now), pong: min(to.ping, math.MaxInt64)}
	if n.up() {
		d.flags = flagStale
	}
	l.transmit(n, &d, false)
}
