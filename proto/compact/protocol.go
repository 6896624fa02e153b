package compact

import (
	"fmt"
	"slices"

	"keiro/proto"
)

// Definition describes the protocol to the daemon, the lab and the simulator.
var Definition = &proto.Definition{
	Name:          "compact",
	Summary:       "state per node that barely grows with the network",
	Number:        3,
	Preference:    40,
	Catches:       true,
	Lag:           moveTime.base,
	Messages:      messageNames,
	Describe:      describe,
	DescribeLabel: describeLabel,
	NewConfig:     func() any { return &Config{Cache: defaultCache} },
	New:           func() proto.Protocol { return newNode() },
}

var _ interface {
	proto.Protocol
	proto.Switch
	proto.Explainer
	proto.Sizer
	proto.Resumer
	proto.Lagger
	proto.Namer
} = (*node)(nil)

// Handle implements [proto.Protocol].
func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	n.Clock.now, n.post.out = now, out
	switch ev := ev.(type) {
	case proto.Start:
		n.config, n.Dice = ev.Config, dice(ev.Seed)
		n.Registrar.start(&n.Dice)
		n.Tree.ownLevels, n.Tree.Digest = levelsOf(ev.Config.Announce), digestOf(&n.config)
	case proto.Reconfigure:
		n.reconfigure(ev.Config)
	case proto.LinkUp:
		n.linkDown(ev.Neighbor.Port)
		n.Tree.linkUp(ev.Neighbor)
	case proto.LinkDown:
		n.linkDown(ev.Port)
	case proto.LinkCost:
		if nb := n.Links.All.Get(ev.Port); nb != nil {
			n.Tree.linkCost(nb, ev.Cost)
		}
	case proto.LinkBypass:
		if nb := n.Links.All.Get(ev.Port); nb != nil {
			n.Recovery.linkBypass(nb, ev.Active)
		}
	case proto.LinkDelay:
		if nb := n.Links.All.Get(ev.Port); nb != nil {
			n.Tree.linkDelay(nb, ev.RTT)
		}
	case proto.Message:
		if nb := n.Links.All.Get(ev.Port); nb != nil {
			n.receive(nb, ev.Data)
		}
	case proto.Packet:
		n.catch(ev)
	case proto.Pause:
		n.Resolver.pause(ev.Limit)
	case proto.Tick:
		n.tick()
	case proto.Flush:
		n.flush()
	case proto.Command:
		out.Reply(ev.ID, nil, fmt.Errorf("compact has no command %q", ev.Verb))
	}
	n.post.out = nil
}

// Deadline implements [proto.Protocol].
func (n *node) Deadline() proto.Time {
	return min(n.Clock.Timers.Next(), n.Resolver.deadline(), n.Transit.deadline(), n.Directory.Broker.Waiting.Next())
}

// Lag implements [proto.Lagger].
func (n *node) Lag() proto.Time { return n.Clock.length(moveTime) }

// Switch implements [proto.Switch].
func (n *node) Switch(_ proto.Port, label []byte) proto.Verdict { return n.steering.decide(label) }

func (n *node) reconfigure(config proto.Config) {
	n.config = config
	if !slices.Equal(config.Announce, n.Registrar.Announced) {
		n.Tree.setOwnLevels(levelsOf(config.Announce))
		n.Registrar.announce(config.Announce)
	}
	if n.Tree.setDigest(digestOf(&config)) {
		n.Herald.notify(notice{})
	}
	n.Resolver.trimCache()
	n.Enclaves.revise()
	n.Directory.Shelf.trim()
	if n.upgraded {
		n.finishUpgrade()
	}
}

func (n *node) catch(p proto.Packet) {
	switch h := header(p.Label); {
	case !p.Dst.IsValid(), h != nil && (!h.valid() || h.node() == 0 && p.In != proto.Local):
		n.post.out.Drop(p, reasonMalformed)
	case h == nil || h.node() == 0:
		p.Label = nil
		n.Resolver.catch(p)
	case p.In == proto.Local && !h.mended():
		n.Resolver.catch(p)
	default:
		n.Transit.catch(p)
	}
}

func (n *node) linkDown(port proto.Port) {
	if nb := n.Links.All.Get(port); nb != nil {
		n.post.linkDown(port)
		n.steering.dropIndex()
		n.Recovery.linkDown(nb)
		n.Tree.linkDown(nb)
		n.Labelling.linkDown(nb)
		n.waysChanged()
	}
}

func (n *node) tick() {
	for t := range taskCount {
		if !n.Clock.Timers.Rings(t, n.Clock.now) {
			continue
		}
		switch t {
		case reviewTimer:
			n.review()
		case noticeTimer: // The flush may now broadcast again.
		case gatherTimer:
			n.Waves.abandon()
		case doubtTimer:
			n.Directory.Shelf.expire()
		case graceTimer:
			n.Labelling.expirePlaces()
			n.Recovery.expireDetours()
		default:
			n.Tree.ring(t)
		}
	}
	n.Resolver.tick()
	n.Transit.tick()
	n.Directory.Broker.tick()
}

// review judges the balance of the subtree, a while after it changed.
func (n *node) review() {
	if n.Tree.review(); !n.Labelling.Places.labelled() {
		return
	}
	if n.Directory.balance(n.Tree.ID.Size, n.Tree.Weight) {
		n.Herald.notify(notice{Keys: n.Directory.Space.Keys})
	}
	n.Labelling.findPivot()
}

// flush acts on all that the batch changed. The order of its messages matters:
// a neighbour learns a place before anything that leads packets to it.
func (n *node) flush() {
	if n.Tree.changed || n.Labelling.changed {
		n.Tree.flush()
		n.Labelling.labelChildren()
	}
	n.Recovery.keepRecords()
	n.Resolver.heedLists()
	n.steering.indexNeighbors()
	n.Registrar.registerAll()
	n.Herald.passNotices()
	n.Registrar.registerAll() // The root's own broadcast may ask for it again.
	n.Introducer.flush()
	n.Directory.Broker.flush()
	n.Waves.answer()
	n.Resolver.resumeHeld()
	n.Transit.resumeHeld()
	n.post.sendBatches()
}
