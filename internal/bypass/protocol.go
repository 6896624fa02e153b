package bypass

import (
	"keiro/internal/wire"
	"keiro/proto"
)

// Definition describes the protocol. It has no routes, so its preference only
// makes it the last to hear of an event.
var Definition = &proto.Definition{
	Name:       "bypass",
	Summary:    "a way round each link, ready before it fails",
	Number:     Number,
	Preference: 1 << 30,
	Messages:   messageNames,
	Describe:   describe,
	New: func() proto.Protocol {
		return &Node{byLink: map[linkID]*adjacency{}, byHop: map[uint16]*adjacency{}, byPath: map[pathID]*adjacency{}}
	},
}

// Options is the protocol's proto.Config.Options.
type Options struct {
	Host  Host
	Users Users
}

// Handle applies one event.
func (n *Node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	n.now, n.out = now, out
	switch ev := ev.(type) {
	case proto.Start:
		n.Random = ev.Seed
		n.configure(ev.Config)
	case proto.Reconfigure:
		n.configure(ev.Config)
	case proto.LinkUp:
		n.linkUp(ev.Neighbor)
	case proto.LinkDown:
		if a := n.at(ev.Port); a != nil {
			n.linkDown(a)
		}
	case proto.LinkCost:
		if a := n.at(ev.Port); a != nil {
			a.Neighbor.Cost, n.listing = ev.Cost, nil
		}
	case proto.LinkDelay:
		if a := n.at(ev.Port); a != nil {
			a.Neighbor.RTT = ev.RTT
		}
	case proto.LinkBypass:
		if a := n.at(ev.Port); a != nil {
			n.linkBypass(a, ev.Active)
		}
	case proto.Message:
		if a := n.at(ev.Port); a != nil {
			n.receive(a, ev.Data)
		}
	case proto.Packet:
		if a := n.at(ev.In); a != nil {
			n.probed(a, ev.Data)
		}
	case proto.Tick:
		for t := range n.Timers.Due(now) {
			n.run(t)
		}
	case proto.Flush:
		n.review()
	}
}

// Deadline is when the next timer is due.
func (n *Node) Deadline() proto.Time { return n.Timers.Next() }

func (n *Node) configure(c proto.Config) {
	options := c.Options.(Options)
	n.ID, n.Name, n.host, n.users = c.ID, c.Name, options.Host, options.Users
}

func (n *Node) receive(a *adjacency, data []byte) {
	r := wire.NewReader(data[1:])
	switch data[0] {
	case msgHello:
		if m := readHello(&r); r.Err() == nil {
			n.onHello(a, m)
		}
	case msgCrossed:
		if m := readProbe(&r); r.Err() == nil {
			n.onCrossed(a, m)
		}
	case msgAsk, msgTell:
		if m := readQuestion(&r); r.Err() == nil && n.mayRelay(a) {
			n.onQuestion(a, data[0], &m)
		}
	case msgSetup:
		if m := readSetup(&r); r.Err() == nil {
			n.onSetup(a, &m)
		}
	case msgAccept:
		if id, trail := pathID(r.Uint64()), readTrail(&r); r.Err() == nil {
			n.onAccept(a, id, trail)
		}
	case msgTear:
		if m := readTear(&r); r.Err() == nil {
			n.onTear(a, m)
		}
	}
}

// mayRelay keeps one neighbour from filling the queues to the others.
func (n *Node) mayRelay(from *adjacency) bool {
	const perSecond, burst = 2000, 4000
	return from.Relays.Allow(n.now, perSecond, burst)
}

func (n *Node) run(t task) {
	a := n.at(t.Port)
	switch {
	case t.Kind == taskRound:
		n.abandonSearch()
	case a == nil:
	case t.Kind == taskWant:
		a.Wanted, n.changed = true, true
	case t.Kind == taskClose:
		n.checkDrain(a)
	case t.Path == 0:
		n.probeLink(a)
	case a.path(t.Path) != nil:
		n.probePath(a, a.path(t.Path))
	}
}

// Close takes every bypass from the host, as the protocol stops.
func (n *Node) Close() {
	for _, a := range n.Links {
		if a.Using != 0 {
			n.host.Unprotect(a.port(), "bypasses have stopped on this node")
		}
	}
}
