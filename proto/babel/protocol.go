package babel

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"keiro/proto"
)

// Definition is the Babel protocol.
var Definition = &proto.Definition{
	Name: "babel", Summary: "a standard protocol, to join a network of babeld, BIRD or FRR",
	Number: 6, Preference: 70,
	Lag:       leastLag,
	Messages:  tlvNames,
	Describe:  describe,
	NewConfig: func() any { return defaults() },
	New:       func() proto.Protocol { return &node{} },
	Wire: &proto.Wire{
		UDPPort: udpPort, Group: group, HopLimit: 1, Split: split,
		Greetings: []byte{tlvPad1, tlvPadN, tlvHello, tlvIHU, tlvCounter, tlvMAC},
	},
}

// leastLag allows for other implementations, which gather even urgent updates.
const leastLag = 400 * time.Millisecond

var errNoCommands = errors.New("babel takes no commands")

func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	if n.left {
		return
	}
	n.now, n.out = now, out
	switch ev := ev.(type) {
	case proto.Start:
		n.Random = ev.Seed
		n.index()
		n.identify(ev.Config.ID, ev.Saved)
		n.configure(ev.Config)
	case proto.Reconfigure:
		n.configure(ev.Config)
	case proto.InterfaceUp:
		n.interfaceUp(ev.Interface)
	case proto.InterfaceDown:
		n.interfaceDown(ev.Index)
	case proto.Datagram:
		n.receive(ev)
	case proto.Drain:
		n.draining = true
		n.greetAll()
	case proto.Pause:
		n.pause(ev.Limit)
	case proto.Leave:
		n.leave()
	case proto.Tick:
		n.tick()
	case proto.Flush:
		n.settleAll()
		n.sendAll()
		// Retractions that no neighbour has to confirm end their hold at once.
		n.settleAll()
	case proto.Command:
		out.Reply(ev.ID, nil, errNoCommands)
	}
}

func (n *node) Deadline() proto.Time {
	switch {
	case n.left:
		return proto.Never
	case len(n.dirty) > 0:
		return 0
	}
	return min(n.timers.Next(), n.reviews.Next())
}

// Lag implements [proto.Lagger]. A neighbour may have to fetch a seqno before it can
// take another way, and some look at their timers only as often as they send hellos.
func (n *node) Lag() proto.Time {
	var slowest time.Duration
	for _, nb := range n.Neighbors {
		slowest = max(slowest, 4*nb.link.Acks.Trip+min(nb.Hellos[missMulticast].Pace, time.Second))
	}
	return leastLag + slowest
}

// task is the key of a timer.
type task struct {
	kind taskKind
	// of is an interface's index or a neighbour's port, by the kind.
	of int
}

type taskKind uint8

const (
	// Those of a neighbour. The first two index its histories.
	missMulticast taskKind = iota
	missUnicast
	expireIHU
	forgetMute
	// Those of an interface.
	sendHello
	sendMore
	checkReceipts
)

func (n *node) tick() {
	for t := range n.timers.Due(n.now) {
		if t.kind < sendHello {
			n.neighborTimer(n.Neighbors.Get(proto.Port(t.of)), t.kind)
			continue
		}
		l := n.links[t.of]
		switch n.wake(l); t.kind {
		case sendHello:
			l.helloDue = true
		case checkReceipts:
			n.checkReceipts(l)
		}
	}
	for p := range n.reviews.Due(n.now) {
		n.touch(n.byPrefix[p])
	}
}

func (n *node) configure(config proto.Config) {
	before := n.timing
	n.adopt(config)
	for _, l := range n.Links {
		n.followConfig(l)
		if before.update != n.timing.update {
			l.NextDump = n.now
		}
	}
	if before != n.timing {
		n.greetAll()
	}
	n.originate(config.Announce)
	if f := (filter{config.Networks, config.Allow, config.Deny, config.MaxPrefixes}); !f.equal(&n.Filter) {
		n.Filter = f
		n.refilter()
	}
}

// adopt takes a config without acting on it.
func (n *node) adopt(config proto.Config) {
	n.config = config
	if n.options, _ = config.Options.(*Config); n.options == nil {
		n.options = defaults()
	}
	n.timing = n.options.timing(&config)
	n.setKeys(config.Keys)
}

// filter is the part of the config that decided which routes were kept.
type filter struct {
	Networks, Allow, Deny []netip.Prefix
	MaxPrefixes           int
}

func (f *filter) equal(g *filter) bool {
	return slices.Equal(f.Networks, g.Networks) && slices.Equal(f.Allow, g.Allow) && slices.Equal(f.Deny, g.Deny) && f.MaxPrefixes == g.MaxPrefixes
}

// refilter drops the routes that are now refused, and asks for those that were.
func (n *node) refilter() {
	for _, d := range n.Table {
		if len(d.Routes) > 0 && !n.config.Accepts(d.Prefix) {
			d.Routes = nil
			n.touch(d)
		}
	}
	for _, nb := range n.Neighbors {
		n.tell(nb, routeRequestTLV(netip.Prefix{}))
	}
}

// leave retracts everything, and tells each neighbour that it is heard no more.
func (n *node) leave() {
	n.left = true
	for _, l := range n.Links {
		if l.Active {
			w := n.writer(l, group)
			w.add(retractAllTLV(n.updateInterval()))
			for _, nb := range l.neighbors {
				w.add(ihuTLV(nb.Addr, infinite, centiseconds(n.timing.hello)))
			}
			w.flush()
		}
	}
}
