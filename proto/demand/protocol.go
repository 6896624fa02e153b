package demand

import (
	"slices"
	"time"

	"keiro/proto"
)

// Handle implements [proto.Protocol].
func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	n.now, n.out = now, out
	switch ev := ev.(type) {
	case proto.Start:
		n.Random = ev.Seed
		n.Report.Boot = n.random()
		n.Tree.Left = now
		n.reconfigure(ev.Config)
	case proto.Reconfigure:
		n.reconfigure(ev.Config)
	case proto.LinkUp:
		n.linkUp(ev.Neighbor)
	case proto.LinkDown:
		n.linkDown(ev.Port)
	case proto.LinkCost:
		if a := n.port(ev.Port); a != nil && a.Cost != ev.Cost {
			a.Cost = ev.Cost
			n.Report.Changed = true
		}
	case proto.Message:
		n.receive(ev.Port, ev.Data)
	case proto.Packet:
		n.caught(ev)
	case proto.Seen:
		n.seen(ev)
	case proto.Tick:
		n.tick()
	case proto.Flush:
		n.flush()
	}
	n.out = nil
}

// Deadline implements [proto.Protocol].
func (n *node) Deadline() proto.Time {
	next := min(n.Expiry.Next(), n.Absent.Expiry.Next(), n.asking.timers.Next(), n.asking.resume.next(),
		n.Report.Due.next(), n.Check.Due.next(), n.Tree.Orphaned.next())
	if n.Manager != nil {
		next = min(next, n.Manager.deadline())
	}
	return next
}

func (n *node) setConfig(c proto.Config) {
	n.config, n.candidate, n.idle = c, false, defaultIdle
	if options, ok := c.Options.(*Config); ok && options != nil {
		n.candidate = options.Manager
		if options.Idle > 0 {
			n.idle = time.Duration(options.Idle)
		}
	}
}

func (n *node) reconfigure(c proto.Config) {
	old := n.config
	n.setConfig(c)
	if c.Name != old.Name || !slices.Equal(c.Announce, old.Announce) {
		n.Report.Changed = true
	}
	n.reviseRoutes()
	if n.Manager != nil && (c.MaxPrefixes != old.MaxPrefixes || !slices.Equal(c.Networks, old.Networks) ||
		!slices.Equal(c.Allow, old.Allow) || !slices.Equal(c.Deny, old.Deny)) {
		n.topologyChanged()
	}
	n.reviseCandidacy()
}

func (n *node) linkUp(neighbor proto.Neighbor) {
	n.linkDown(neighbor.Port)
	i, _ := n.portIndex(neighbor.Port)
	n.Ports = slices.Insert(n.Ports, i, adjacency{Neighbor: neighbor})
	n.Report.Changed = true
	if n.Tree.Offered.attached() {
		n.out.Send(neighbor.Port, encodeOffer(n.Tree.Offered))
	}
}

func (n *node) linkDown(port proto.Port) {
	i, ok := n.portIndex(port)
	if !ok {
		return
	}
	gone := n.Ports[i]
	n.Ports = slices.Delete(n.Ports, i, i+1)
	n.Report.Changed = true
	n.breakRoutes(port)
	n.neighborLost(gone)
}

// receive ignores what is malformed or of an unknown type.
func (n *node) receive(port proto.Port, data []byte) {
	from := n.port(port)
	if from == nil || len(data) == 0 {
		return
	}
	switch kind, body := data[0], data[1:]; kind {
	case kindOffer:
		if offer, ok := decodeOffer(body); ok {
			n.offered(from, offer)
		}
	case kindRetract:
		n.retracted(from)
	case kindRetracted:
		n.acknowledged(from, len(body) > 0 && body[0] != 0)
	case kindRelease:
		n.released(port)
	case kindSetup:
		if m, ok := decodeSetup(body); ok {
			n.setUp(m, from)
		}
	case kindDelete:
		if m, ok := decodeFlow(body); ok {
			n.deleted(m, port)
		}
	case kindScout:
		if m, ok := decodeScout(body); ok {
			n.scouted(m)
		}
	case kindReport, kindQuery, kindCheck:
		n.relayUp(data, port)
	case kindReceipt, kindAnswer, kindNotice, kindVerdict:
		n.relayDown(data)
	}
}

func (n *node) tick() {
	n.expireRoutes()
	n.expireLookups()
	if n.Tree.Orphaned.rings(n.now) {
		n.orphaned()
	}
	if n.Manager != nil {
		n.managerTick()
	}
}

// flush sends the report first, so that the manager knows of a failed link
// before it is asked for a way around it.
func (n *node) flush() {
	n.sendOffer()
	for {
		n.sendReport()
		n.sendWaiting()
		n.sendCheck()
		n.sendQueries()
		if len(n.inbox) == 0 {
			return
		}
		inbox := n.inbox
		n.inbox = nil
		for _, e := range inbox {
			n.open(e)
		}
	}
}
