package spt

import (
	"keiro/internal/timer"
	"keiro/proto"
	"keiro/proto/internal/neighbors"
)

// Definition is the spt protocol.
var Definition = &proto.Definition{
	Name: "spt", Summary: "shortest paths and the fastest repair",
	Number: 1, Preference: 20,
	Messages: map[byte]string{msgUp: "UP", msgChange: "CHANGE", msgExist: "EXIST", msgAck: "ACK", msgRefresh: "REFRESH", msgName: "NAME", msgLinks: "LINKS"},
	Describe: describe,
	New:      func() proto.Protocol { return &node{} },
}

type node struct {
	config proto.Config
	// token stands for this node in paths. It is new at each cold start, so two
	// nodes that share an id still route.
	token token
	// ownPath is the path of the prefixes that this node announces.
	ownPath path
	// filter is the part of the config that decided which entries were kept.
	filter filter

	neighbors  neighbors.Table[*neighbor]
	table      table
	routes     routes
	atlas      atlas
	duplicates duplicates
	timers     timer.Heap[task]
	// serial numbers the requests for an ACK that go by name.
	serial uint64

	// via and backup are scratch space for choose.
	via, backup []proto.Port
}

type task uint8

const (
	taskAudit task = iota
	taskDuplicates
	taskPage
)

func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	switch ev := ev.(type) {
	case proto.Start:
		n.token = token(max(ev.Seed, 1))
		n.configure(ev.Config)
	case proto.Reconfigure:
		n.configure(ev.Config)
		n.timers.By(taskAudit, now+auditDelay)
	case proto.LinkUp:
		n.linkUp(ev.Neighbor)
	case proto.LinkDown:
		n.linkDown(ev.Port)
		n.linksChanged(now)
	case proto.LinkCost:
		n.neighbors.Get(ev.Port).Cost = ev.Cost
		n.touchThrough(ev.Port)
		n.linksChanged(now)
	case proto.LinkBypass:
		n.neighbors.Get(ev.Port).Bypassed = ev.Active
		n.touchThrough(ev.Port)
		n.linksChanged(now)
	case proto.LinkLabels:
		nb := n.neighbors.Get(ev.Port)
		if nb.Labels = ev.Carried; nb.Labels {
			n.sendAtlas(nb)
		}
		n.linksChanged(now)
	case proto.LinkDelay:
		n.neighbors.Get(ev.Port).RTT = ev.RTT
	case proto.Message:
		n.receive(now, ev, out)
	case proto.Tick:
		if n.timers.Rings(taskAudit, now) {
			n.audit(now, out)
		}
		if n.timers.At(taskDuplicates) <= now {
			n.checkDuplicates(now, out)
		}
		if n.timers.Rings(taskPage, now) {
			n.writePage()
		}
	case proto.Flush:
		n.flush(now, out)
	case proto.Command:
		out.Reply(ev.ID, nil, errNoCommands)
	}
}

func (n *node) Deadline() proto.Time {
	if len(n.table.dirty)+len(n.routes.Unstated) > 0 {
		return 0
	}
	return n.timers.Next()
}
