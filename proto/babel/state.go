package babel

import (
	"fmt"
	"hash"
	"net/netip"
	"slices"

	"keiro/internal/ratelimit"
	"keiro/internal/splitmix"
	"keiro/internal/timer"
	"keiro/proto"
	"keiro/proto/internal/neighbors"
)

type node struct {
	state
	config  proto.Config
	options *Config
	timing  timing
	macs    []hash.Hash
	// now and out are those of the event in hand.
	now proto.Time
	out *proto.Effects

	links    map[int]*link
	byAddr   map[proto.Gateway]*neighbor
	byPrefix map[netip.Prefix]*destination
	// own counts the destinations that this node originates.
	own    int
	timers timer.Heap[task]
	// reviews holds when each destination must be settled again, at the latest.
	reviews timer.Heap[netip.Prefix]

	// dirty holds the destinations to settle at the next Flush. sweep adds those
	// with a route through a neighbour that has changed or gone.
	dirty []*destination
	sweep bool
	// busy holds the interfaces, and addressed the neighbours, with something to send.
	busy      []*link
	addressed []*neighbor
	// order holds the table as it is dumped, or nil if it must be sorted again.
	order    []*destination
	gateways map[proto.Gateways]*proto.Gateways

	strangers []stranger
	// requestSlot is when the last seqno request was, or will be, sent.
	requestSlot        proto.Time
	extras, complaints ratelimit.Limiter
	draining, left     bool
	// pausedFor is how long the neighbours are asked to wait, or zero.
	pausedFor proto.Time
}

// state is what a warm restart carries.
type state struct {
	Self      identity
	Random    uint64
	Links     []*link
	Neighbors neighbors.Table[*neighbor]
	LastPort  proto.Port
	Table     []*destination
	Filter    filter

	Lost, Malformed, Unauthentic uint64
}

// routerID names the origin of a route.
type routerID uint64

func (id routerID) valid() bool { return id != 0 && id != 1<<64-1 }

// String writes an id as other implementations do.
func (id routerID) String() string {
	b := be.AppendUint64(nil, uint64(id))
	return fmt.Sprintf("%02x:%02x:%02x:%02x:%02x:%02x:%02x:%02x", b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7])
}

// seqno is compared modulo 2^16 (section 3.2.1).
type seqno uint16

func (s seqno) after(t seqno) bool { return int16(s-t) > 0 }

// distance is what an update says of a prefix.
type distance struct {
	Origin routerID
	Seqno  seqno
	Metric uint16
}

// beats compares two distances to one origin (section 3.5.1).
func (a distance) beats(b distance) bool {
	return a.Seqno.after(b.Seqno) || a.Seqno == b.Seqno && a.Metric < b.Metric
}

// destination is one prefix's part of the route, source and request tables.
type destination struct {
	Prefix  netip.Prefix
	Own     bool
	Routes  []route
	Sources []source
	// Selected is the neighbour in use, or proto.Local, and Interface its interface.
	Selected  proto.Port
	Interface int
	// Advertised is what updates say now, and Told the metric in the last
	// triggered one. The next for a small change waits until QuietUntil.
	Advertised distance
	Told       uint16
	QuietUntil proto.Time
	// Gateways and Cost are as last published. Held means that the prefix is
	// published as unreachable.
	Gateways *proto.Gateways
	Cost     uint16
	Held     bool

	// HoldUntil is when the neighbours' routes through us have expired for sure.
	// The hold ends sooner once Unacked, the updates on their way, falls to zero,
	// unless one of them was Unheard.
	HoldUntil proto.Time
	Unacked   int
	Unheard   bool

	Asking, Relayed *request

	index int
	dirty bool
}

// route is a neighbour's last update for a destination.
type route struct {
	Port proto.Port
	// Era is the neighbour's, when the update came.
	Era      uint32
	Distance distance
	// Worse, unless zero, is the metric of a later update that would have made the
	// selected route unfeasible. It is put off while a new seqno is fetched.
	Worse    uint16
	Interval uint16
	Heard    proto.Time
	// Asked means that a route request has gone out since it was heard.
	Asked   bool
	NextHop netip.Addr
}

// source is a feasibility distance. It is kept while it is advertised, and then
// up to Until.
type source struct {
	Distance distance
	Until    proto.Time
}

func (n *node) index() {
	n.links, n.byAddr = map[int]*link{}, map[proto.Gateway]*neighbor{}
	n.byPrefix, n.gateways = make(map[netip.Prefix]*destination, len(n.Table)), map[proto.Gateways]*proto.Gateways{}
	for _, l := range n.Links {
		n.links[l.Interface.Index] = l
	}
	for _, nb := range n.Neighbors {
		n.attach(nb)
	}
	for i, d := range n.Table {
		if d.index, n.byPrefix[d.Prefix] = i, d; d.Own {
			n.own++
		}
	}
}

func (n *node) add(p netip.Prefix) *destination {
	d := &destination{Prefix: p, Advertised: distance{Metric: infinite}, Told: infinite, index: len(n.Table)}
	n.Table, n.byPrefix[p], n.order = append(n.Table, d), d, nil
	return d
}

func (n *node) remove(d *destination) {
	last := len(n.Table) - 1
	n.Table[d.index], n.Table[last].index = n.Table[last], d.index
	n.Table[last] = nil
	n.Table, n.order = n.Table[:last], nil
	delete(n.byPrefix, d.Prefix)
	n.reviews.Stop(d.Prefix)
}

func (n *node) touch(d *destination) {
	if !d.dirty {
		d.dirty = true
		n.dirty = append(n.dirty, d)
	}
}

// random never repeats a value.
func (n *node) random() uint64 {
	n.Random++
	return splitmix.Mix(n.Random)
}

// complain warns of what a neighbour can cause again and again.
func (n *node) complain(format string, args ...any) {
	if n.complaints.Allow(n.now, 1, 16) {
		n.out.Warnf(format, args...)
	}
}

func (d *destination) routeFrom(port proto.Port) *route {
	if i := slices.IndexFunc(d.Routes, func(r route) bool { return r.Port == port }); i >= 0 {
		return &d.Routes[i]
	}
	return nil
}

func (d *destination) source(origin routerID) *source {
	if i := slices.IndexFunc(d.Sources, func(s source) bool { return s.Distance.Origin == origin }); i >= 0 {
		return &d.Sources[i]
	}
	return nil
}

func (d *destination) feasible(update distance) bool {
	s := d.source(update.Origin)
	return s == nil || update.beats(s.Distance)
}

func (d *destination) reachable() bool { return d.Advertised.Metric != infinite }
