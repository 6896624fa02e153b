package zone

import (
	"slices"
	"time"

	"keiro/proto"
)

// Definition describes the protocol to a host.
var Definition = &proto.Definition{
	Name:          "zone",
	Summary:       "nodes with positions; a disjoint backup path kept ready",
	Number:        4,
	Preference:    30,
	Catches:       true,
	Lag:           3 * lazyTime,
	Messages:      messageNames,
	Describe:      describe,
	DescribeLabel: describeLabel,
	NewConfig:     func() any { return &Config{} },
	New:           func() proto.Protocol { return newNode() },
}

// Handle implements proto.Protocol.
func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	t := turn{now, out}
	switch ev := ev.(type) {
	case proto.Start:
		n.locator.serial = uint32(ev.Seed)
		n.configure(t, ev.Config)
		n.compute(t)
	case proto.Reconfigure:
		n.configure(t, ev.Config)
	case proto.LinkUp:
		n.linkDown(t, ev.Neighbor.Port)
		n.peers.add(t, ev.Neighbor)
		n.flood.sendAll(t, ev.Neighbor.Port, msgZoneLSP)
		n.peers.measure() // Its hello will cause an LSP.
		n.agenda.linkUp(t, n.peers.slowest)
	case proto.LinkDown:
		n.linkDown(t, ev.Port)
	case proto.LinkCost:
		if p := n.peers.table.Get(ev.Port); p != nil {
			p.Cost = ev.Cost
			n.agenda.ownLinksChanged(t, 0)
		}
	case proto.LinkDelay:
		if p := n.peers.table.Get(ev.Port); p != nil {
			if p.RTT = ev.RTT; n.peers.measure() {
				n.agenda.soon(t, taskNodeLSP, lazyTime)
				n.agenda.outdate(outdatedInside)
			}
		}
	case proto.Message:
		if from := n.peers.table.Get(ev.Port); from != nil && len(ev.Data) > 0 {
			n.receive(t, from, ev.Data)
		}
	case proto.Packet:
		n.catchUp(t)
		n.locator.caught(t, ev)
	case proto.Command:
		next, err := n.place.commanded(&n.self.options, ev)
		if err != nil {
			t.Reply(ev.ID, nil, err)
			return
		}
		n.settleIn(t, next)
		t.Reply(ev.ID, n.place.report(), nil)
	case proto.Pause:
		n.routes.pausing = true
		n.routes.publishAll(t, false)
	case proto.Tick, proto.Flush:
		n.runDue(t)
	}
}

// Deadline implements proto.Protocol.
func (n *node) Deadline() proto.Time {
	return min(n.agenda.tasks.Next(), n.locator.lookups.Expiry.Next(), n.cache.destinations.Expiry.Next())
}

// Lag implements proto.Lagger. The news floods a zone and then the network, and a
// request and its response follow.
func (n *node) Lag() proto.Time { return 3*lazyTime + 3*n.tables.atlas.trip }

// Holds implements proto.Holder. Traffic between members has no way off a link that
// holds their part together, unless the part can split ahead of time.
func (n *node) Holds(port proto.Port) bool {
	m := n.tables.inside
	for i, first := range m.first {
		if m.members[i].part == m.leader() && slices.Contains(first.Via, port) {
			return true
		}
	}
	return false
}

func (n *node) configure(t turn, config proto.Config) {
	n.self = newSettings(config)
	n.settleIn(t, n.place.configured(&n.self.options))
	n.agenda.ownLinksChanged(t, 0)
	n.agenda.soon(t, taskReview, 0)
}

// settleIn takes a new place. In a new zone the node forgets the old one's map.
func (n *node) settleIn(t turn, next place) {
	old := n.place.Zone
	n.place = next
	if old == next.Zone || old == "" {
		return
	}
	t.Notef("moved from zone %s to zone %s", old, next.Zone)
	n.counts.Moves++
	n.flood.nodes.clear()
	n.peers.greetAll(t, 0)
	n.agenda.outdate(outdatedPorts)
	n.agenda.ownLinksChanged(t, 0)
}

func (n *node) linkDown(t turn, port proto.Port) {
	if n.peers.table.Remove(port) != nil {
		n.peers.measure()
		n.order.forget(port)
		n.agenda.outdate(outdatedPorts)
		n.agenda.ownLinksChanged(t, 0)
	}
}

func (n *node) receive(t turn, from *peer, data []byte) {
	var err error
	switch data[0] {
	case msgHello:
		err = n.onHello(t, from, data)
	case msgNodeLSP, msgZoneLSP:
		var origin proto.NodeID
		if origin, err = n.flood.onLSP(t, from, data); origin != 0 {
			n.agenda.learned(t, data[0], origin == n.self.ID)
		}
	case msgWant:
		err = n.flood.onWant(t, from, data)
	case msgRequest:
		n.catchUp(t)
		err = n.guide.onRequest(t, data)
	case msgResponse:
		n.catchUp(t)
		err = n.guide.onResponse(t, data, n.locator.answered)
	case msgAsk:
		err = n.order.onAsk(from, data)
	case msgReady:
		err = n.order.onReady(from, data)
	case msgPiece:
		var whole []byte
		if whole, err = from.assemble(data); whole != nil {
			n.receive(t, from, whole)
		}
	}
	if err != nil {
		n.counts.Malformed++
		t.Warnf("ignored a %s from %s on %s: %v", messageNames[data[0]], from.Name, from.Interface, err)
	}
}

// onHello is the paper's link response (2.1 A).
func (n *node) onHello(t turn, from *peer, data []byte) error {
	h, err := decodeHello(data)
	if err != nil {
		return err
	}
	var delay time.Duration
	if from.Zone == "" || n.agenda.stage < stageRunning {
		delay = gatherTime
	}
	inside := h.zone == n.place.Zone
	if inside && from.Zone != h.zone {
		n.flood.sendAll(t, from.Port, msgNodeLSP)
	}
	if h.zone != from.Zone || !inside && h.leader != from.Leader {
		n.agenda.ownLinksChanged(t, delay)
	}
	from.Zone, from.Leader = h.zone, h.leader
	return nil
}
