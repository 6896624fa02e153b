package circuit

import (
	"net/netip"

	"keiro/proto"
)

// Definition is the circuit protocol.
var Definition = &proto.Definition{
	Name: "circuit", Summary: "a path pinned by hand, whose ends know whether it works",
	Number: 2, Preference: 10,
	Messages: messageNames, Describe: describe, DescribeLabel: describeLabel,
	NewConfig: func() any { return &Config{} },
	New: func() proto.Protocol {
		return &node{circuits: map[uint32]*circuit{}, carriers: map[netip.Prefix]*carrier{}}
	},
}

func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	switch ev := ev.(type) {
	case proto.Start:
		n.Serial = ev.Seed
		n.load(ev.Saved, out)
		n.configure(ev.Config, out)
	case proto.Reconfigure:
		n.configure(ev.Config, out)
	case proto.LinkUp:
		n.linkUp(ev.Neighbor, out)
	case proto.LinkDown:
		n.linkDown(ev.Port, out)
	case proto.LinkCost:
		n.linkCost(ev.Port, ev.Cost, out)
	case proto.LinkBypass:
		n.linkBypass(ev, out)
	case proto.LinkDelay:
		if nb := n.Neighbors.Get(ev.Port); nb != nil {
			nb.RTT = ev.RTT
		}
	case proto.Message:
		n.receive(ev, out)
	case proto.Command:
		n.command(now, ev, out)
	case proto.Tick:
		n.retryTests(now, out)
	case proto.Flush:
		n.endBypasses(out)
		n.ordered = n.all()
		n.steer(out)
		n.report(out)
		for _, nb := range n.Neighbors {
			nb.outbox.flush(nb.Port, out)
		}
	}
}

func (n *node) Deadline() proto.Time { return n.retries.Next() }
