package demand

import (
	"slices"

	"keiro/internal/wire"
	"keiro/proto"
)

// Definition describes the protocol to a host.
var Definition = &proto.Definition{
	Name:       "demand",
	Summary:    "routes only where traffic flows, answered by a manager",
	Number:     5,
	Preference: 50,
	Catches:    true,
	Watches:    true,
	Messages:   messageNames,
	Describe:   describe,
	NewConfig:  func() any { return &Config{Idle: Duration(defaultIdle)} },
	New:        func() proto.Protocol { return newNode() },
}

// Handle implements [proto.Protocol].
func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	t := turn{now, out}
	switch ev := ev.(type) {
	case proto.Start:
		n.Tree.Dice, n.Tree.Left = dice(ev.Seed), now
		n.Report.Boot = n.Tree.Dice.roll()
		n.reconfigure(t, ev.Config)
	case proto.Reconfigure:
		n.reconfigure(t, ev.Config)
	case proto.LinkUp:
		n.linkDown(t, ev.Neighbor.Port)
		n.Ports.Add(&neighbor{Neighbor: ev.Neighbor})
		n.Report.Changed = true
		n.Tree.greet(t, ev.Neighbor.Port)
	case proto.LinkDown:
		n.linkDown(t, ev.Port)
	case proto.LinkCost:
		if nb := n.Ports.Get(ev.Port); nb != nil && nb.Cost != ev.Cost {
			nb.Cost = ev.Cost
			n.Report.Changed = true
			if ev.Cost == proto.MaxCost { // The link is about to go, so do not wait for the notice.
				n.Table.doubtVia(t, ev.Port)
			}
		}
	case proto.LinkDelay:
		if nb := n.Ports.Get(ev.Port); nb != nil {
			nb.RTT = ev.RTT
		}
	case proto.Message:
		if from := n.Ports.Get(ev.Port); from != nil && len(ev.Data) > 0 {
			n.receive(t, from, ev.Data)
		}
	case proto.Packet:
		n.lookups.caught(t, ev)
	case proto.Seen:
		n.Learner.seen(t, ev)
	case proto.Tick:
		n.tick(t)
	case proto.Flush:
		n.flush(t)
	}
}

// Deadline implements [proto.Protocol].
func (n *node) Deadline() proto.Time {
	next := min(n.Table.deadline(), n.lookups.deadline(), n.Report.Timers.Next(), n.Doubts.deadline(), n.Tree.Timers.Next())
	if n.Manager != nil {
		next = min(next, n.Manager.Timers.Next())
	}
	return next
}

// Lag implements [proto.Lagger]. A report and its notice take one round trip to
// the manager and a check another, and a move seldom takes more than two.
func (n *node) Lag() proto.Time { return gather + 4*n.Tree.Trip }

func (n *node) reconfigure(t turn, c proto.Config) {
	old := n.self
	n.self = newSettings(c)
	if c.Name != old.Name || n.self.filter != old.filter || !slices.Equal(c.Announce, old.Announce) {
		n.Report.Changed = true
	}
	n.Table.revise(t)
	if n.Manager != nil && c.MaxPrefixes != old.MaxPrefixes {
		n.Manager.topologyChanged(t)
	}
	n.Tree.reviseCandidacy(t)
}

// linkDown asks for new paths for the routes that were in use, without waiting
// for their next packet.
func (n *node) linkDown(t turn, port proto.Port) {
	gone := n.Ports.Remove(port)
	if gone == nil {
		return
	}
	n.Report.Changed = true
	if inUse := n.Table.removeVia(t, port); !n.Tree.unmanaged(t.now) {
		for _, p := range inUse {
			n.Table.doubt(p, t.now)
		}
	}
	n.Tree.neighborLost(t, gone)
}

// receive ignores what is malformed or of an unknown type.
func (n *node) receive(t turn, from *neighbor, data []byte) {
	switch kind, body := data[0], data[1:]; kind {
	case kindOffer:
		if offer, trip, ok := decodeOffer(body, from.RTT); ok {
			from.Trip = trip
			n.Tree.offered(t, from, offer)
		}
	case kindRetract:
		n.Tree.retracted(t, from)
	case kindRetracted:
		n.Tree.acknowledged(t, from, len(body) > 0 && body[0] != 0)
	case kindRelease:
		n.Tree.released(t, from.Port)
	case kindSetup:
		if m, ok := decodeSetup(body); ok {
			n.setups.setUp(t, m, from)
		}
	case kindMove:
		if m, ok := decodeMove(body); ok {
			n.setups.moved(t, m, from)
		}
	case kindDelete:
		if m, ok := decodeFlow(body); ok {
			n.setups.deleted(t, m, from.Port)
		}
	case kindScout:
		if m, ok := decodeScout(body); ok {
			n.Learner.scouted(t, m)
		}
	case kindReport, kindQuery, kindCheck:
		n.post.relayUp(t, data, from.Port)
	case kindReceipt, kindAnswer, kindNotice, kindVerdict:
		if e, mine := n.post.relayDown(t, data); mine {
			n.open(t, e)
		}
	}
}

// open acts on an envelope that has arrived.
func (n *node) open(t turn, e envelope) {
	if e.kind == kindReport || e.kind == kindQuery || e.kind == kindCheck {
		if n.Manager != nil {
			n.Manager.serve(t, e)
		} else { // It stood down within this batch.
			n.post.climb(t, e)
		}
		return
	}
	r := wire.NewReader(e.body)
	s := readStamp(&r)
	if r.Err() != nil || s.Term != n.Table.Latest.Term {
		return
	}
	switch body := r.Rest(); e.kind {
	case kindReceipt:
		if m, ok := decodeReceipt(body); ok {
			n.Report.receipted(t, m)
		}
	case kindAnswer:
		if m, ok := decodeAnswer(body); ok {
			n.lookups.answered(t, s, m)
		}
	case kindNotice:
		if m, ok := decodeNotice(body); ok {
			n.Check.noticed(t, s, m)
			n.lookups.repeat(t)
		}
	case kindVerdict:
		if m, ok := decodeVerdict(body); ok {
			n.Check.judged(t, s, m)
		}
	}
}

func (n *node) tick(t turn) {
	n.Table.expire(t)
	n.Doubts.expire(t.now)
	n.lookups.expire(t)
	if n.Tree.Timers.Rings(taskOrphan, t.now) {
		t.Warnf("no manager is reachable; routes in use stay, and new destinations are refused")
		n.post.waiting = nil
		n.lookups.refuseAll(t)
	}
	if n.Manager != nil {
		n.Manager.tick(t)
	}
}

// flush sends the report first, so that the manager knows of a failed link
// before it is asked for a way around it.
func (n *node) flush(t turn) {
	n.Tree.sendOffer(t)
	for {
		n.Report.send(t)
		n.post.sendWaiting(t)
		n.Check.send(t)
		n.lookups.sendQueries(t)
		inbox := n.post.collect()
		if len(inbox) == 0 {
			return
		}
		for _, e := range inbox {
			n.open(t, e)
		}
	}
}

// detached implements [follower].
func (n *node) detached() { n.Manager = nil }

// attached implements [follower].
func (n *node) attached(t turn, how attachment) {
	n.Manager = nil
	if n.Tree.leads() {
		n.Manager = &manager{Term: n.Tree.Rank.Term, config: &n.self.Config, post: &n.post}
	}
	if how.newTerm {
		n.Table.resetVersions(stamp{Term: n.Tree.Rank.Term})
	}
	if how.newTerm || how.longAway { // The manager knows nothing of this node, or may have forgotten it.
		n.Report.Changed, n.Doubts.Enrolled = true, false
		n.Check.distrust(t)
	}
	if how.newTerm || how.longAway || how.moved { // Requests may have been lost with the old parent.
		hasten(&n.Report.Timers, taskReport, t.now)
		hasten(&n.Doubts.Timers, taskCheck, t.now)
		n.lookups.repeat(t)
	}
}
