package spt

import (
	"math"
	"net/netip"
	"slices"

	"keiro/internal/versioned"
	"keiro/proto"
)

// Definition is the spt protocol.
var Definition = &proto.Definition{
	Name: "spt", Summary: "shortest paths and the fastest repair",
	Number: 1, Preference: 20,
	Messages: map[byte]string{msgUp: "UP", msgChange: "CHANGE", msgExist: "EXIST", msgAck: "ACK", msgRefresh: "REFRESH"},
	Describe: describe,
	New:      func() proto.Protocol { return &node{} },
}

// infinite is the distance to what cannot be reached.
const infinite = math.MaxUint64

type node struct {
	state
	config proto.Config
	// ownPath is the path of the prefixes that this node announces.
	ownPath path

	byPrefix map[netip.Prefix]*destination
	byPort   map[proto.Port]*neighbor
	// dirty holds the destinations to settle at the next Flush.
	dirty []*destination
	// via and backup are scratch space for choose.
	via, backup []proto.Port
}

// state is what a warm restart carries.
type state struct {
	// Token stands for this node in paths. It is new at each cold start, so two
	// nodes that share an id still route.
	Token token
	// Table is the main table, each row with its column of the neighbour tables.
	Table     []*destination
	Neighbors []*neighbor
	// Learned counts the rows that are not this node's own.
	Learned int
	// Filter is the part of the config that decided which entries were kept.
	Filter filter

	// Audit is when the slow checks next run, or zero.
	Audit proto.Time
	// Suspects holds the ids that had two tokens at the last audit, and
	// Duplicates those that had at the last two.
	Suspects, Duplicates []proto.NodeID
}

type filter struct {
	Networks, Allow, Deny []netip.Prefix
}

type neighbor struct {
	proto.Neighbor
	// Token is zero until the neighbour's UP has arrived.
	Token token
	// Refused counts its entries that were not kept. Truncated means that some
	// were refused only for lack of room.
	Refused   uint64
	Truncated bool
	// WantsTable means that a REFRESH waits for the next audit.
	WantsTable bool
	// Deaf means that it let a request for an ACK time out, and has sent none since.
	Deaf bool

	change, exist, ack batch
}

type destination struct {
	Prefix netip.Prefix
	Own    bool
	// Dist and Path are as last announced, and Primary is where Path came from.
	Dist    uint64
	Path    path
	Primary proto.Port
	Floor   uint64
	// Waiting holds the neighbours whose ACK must arrive before Floor rises to
	// Dist. Nothing more is announced until then.
	Waiting []proto.Port
	Asked   proto.Time
	Offers  []offer
	// Via, Backup and Cost are as last published.
	Via, Backup []proto.Port
	Cost        uint64

	index int
	dirty bool
}

// offer is a neighbour's entry for one destination.
type offer struct {
	Port proto.Port
	// Asked means that the neighbour waits for our ACK. Until it has one, its
	// floor stays at or below Floor.
	Asked       bool
	Dist, Floor uint64
	Path        path
}

func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	switch ev := ev.(type) {
	case proto.Start:
		n.Token = token(max(ev.Seed, 1))
		n.index()
		n.configure(ev.Config, out)
	case proto.Reconfigure:
		n.configure(ev.Config, out)
		n.auditBy(now + auditDelay)
	case proto.LinkUp:
		n.linkUp(ev.Neighbor, out)
	case proto.LinkDown:
		n.linkDown(ev.Port)
	case proto.LinkCost:
		n.linkCost(ev.Port, ev.Cost)
	case proto.Message:
		n.receive(now, ev, out)
	case proto.Tick:
		if n.Audit != 0 && now >= n.Audit {
			n.audit(now, out)
		}
	case proto.Flush:
		n.flush(now, out)
	case proto.Command:
		out.Reply(ev.ID, nil, errNoCommands)
	}
}

func (n *node) Deadline() proto.Time {
	switch {
	case len(n.dirty) > 0:
		return 0
	case n.Audit == 0:
		return proto.Never
	}
	return n.Audit
}

const snapshotVersion = 1

func (n *node) Snapshot() ([]byte, error) { return versioned.Freeze(snapshotVersion, &n.state) }

func (n *node) Resume(_ proto.Time, config proto.Config, snapshot []byte) error {
	if err := versioned.Thaw(snapshotVersion, snapshot, &n.state); err != nil {
		return err
	}
	n.config = config
	n.index()
	for _, d := range n.Table {
		n.touch(d)
	}
	return nil
}

func (n *node) index() {
	n.byPrefix, n.byPort = make(map[netip.Prefix]*destination, cap(n.Table)), map[proto.Port]*neighbor{}
	for i, d := range n.Table {
		d.index, n.byPrefix[d.Prefix] = i, d
	}
	for _, nb := range n.Neighbors {
		n.byPort[nb.Port] = nb
	}
}

func (n *node) add(p netip.Prefix) *destination {
	d := &destination{Prefix: p, Dist: infinite, Floor: infinite, index: len(n.Table)}
	n.Table, n.byPrefix[p] = append(n.Table, d), d
	n.Learned++
	return d
}

func (n *node) remove(d *destination) {
	last := len(n.Table) - 1
	n.Table[d.index], n.Table[last].index = n.Table[last], d.index
	n.Table[last] = nil
	n.Table = n.Table[:last]
	delete(n.byPrefix, d.Prefix)
	n.Learned--
}

func (n *node) touch(d *destination) {
	if !d.dirty {
		d.dirty = true
		n.dirty = append(n.dirty, d)
	}
}

func (d *destination) offerFrom(port proto.Port) *offer {
	for i := range d.Offers {
		if d.Offers[i].Port == port {
			return &d.Offers[i]
		}
	}
	return nil
}

// stopWaiting takes a neighbour's ACK, or its loss. With the last, the floor rises.
func (d *destination) stopWaiting(port proto.Port) bool {
	i := slices.Index(d.Waiting, port)
	if i < 0 {
		return false
	}
	if d.Waiting = slices.Delete(d.Waiting, i, i+1); len(d.Waiting) == 0 {
		d.Waiting, d.Floor = nil, d.Dist
	}
	return true
}
