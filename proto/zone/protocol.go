package zone

import (
	"net/netip"

	"keiro/internal/expiring"
	"keiro/internal/ratelimit"
	"keiro/internal/timer"
	"keiro/proto"
	"keiro/proto/internal/hold"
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
	New:           func() proto.Protocol { return &node{} },
}

// state is what a snapshot carries.
type state struct {
	Place place
	Stage stage
	// Leader is the part that the neighbours were last told of, or zero.
	Leader proto.NodeID
	Peers  map[proto.Port]*peer

	Nodes, Zones database

	Destinations expiring.Cache[netip.Prefix, *destination]
	Lookups      expiring.Cache[netip.Prefix, *lookup]
	// Serial numbers location requests.
	Serial uint32
	// Published holds the routes that the host has.
	Published map[netip.Prefix]proto.Route

	Tasks                            timer.Heap[task]
	Computing, Requesting, Answering ratelimit.Limiter
	Counters                         counters
}

type node struct {
	state
	config  proto.Config
	options Config
	// ports holds the keys of Peers, in order.
	ports []proto.Port
	hold  hold.Queue

	// These follow from the state; see compute.
	inside   *zoneMap
	atlas    *atlas
	prefixes prefixTable
	outdated outdated

	// These hold during Handle.
	now proto.Time
	out *proto.Effects
}

// Handle implements proto.Protocol.
func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	n.now, n.out = now, out
	switch ev := ev.(type) {
	case proto.Start:
		n.Serial = uint32(ev.Seed)
		n.allocate()
		n.configure(ev.Config)
		n.compute()
	case proto.Reconfigure:
		n.configure(ev.Config)
	case proto.LinkUp:
		n.linkUp(ev.Neighbor)
	case proto.LinkDown:
		n.linkDown(ev.Port)
	case proto.LinkCost:
		n.linkCost(ev.Port, ev.Cost)
	case proto.Message:
		n.receive(ev.Port, ev.Data)
	case proto.Packet:
		n.catchUp()
		n.caught(ev)
	case proto.Command:
		n.command(ev)
	case proto.Tick, proto.Flush:
		n.runDue()
	}
	n.out = nil
}

// Deadline implements proto.Protocol.
func (n *node) Deadline() proto.Time {
	return min(n.Tasks.Next(), n.Lookups.Expiry.Next(), n.Destinations.Expiry.Next())
}

func (n *node) allocate() {
	if n.Peers == nil {
		n.Peers = map[proto.Port]*peer{}
	}
	if n.Published == nil {
		n.Published = map[netip.Prefix]proto.Route{}
	}
}

func (n *node) adopt(config proto.Config) {
	n.config, n.options = config, Config{}
	if options, ok := config.Options.(*Config); ok && options != nil {
		n.options = *options
	}
}

func (n *node) configure(config proto.Config) {
	n.adopt(config)
	n.settleIn(n.Place.configured(&n.options))
	n.ownLinksChanged(0)
	n.soon(taskReview, 0)
}

func (n *node) receive(port proto.Port, data []byte) {
	from := n.Peers[port]
	if from == nil || len(data) == 0 {
		return
	}
	var err error
	switch data[0] {
	case msgHello:
		err = n.onHello(port, from, data)
	case msgNodeLSP, msgZoneLSP:
		err = n.onLSP(port, from, data)
	case msgWant:
		err = n.onWant(port, from, data)
	case msgRequest:
		err = n.onRequest(data)
	case msgResponse:
		err = n.onResponse(data)
	case msgPiece:
		err = n.onPiece(port, from, data)
	}
	if err != nil {
		n.Counters.Malformed++
		n.out.Warnf("ignored a %s from %s on %s: %v", messageNames[data[0]], from.Name, from.Interface, err)
	}
}
