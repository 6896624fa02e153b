package spt

import (
	"math"
	"net/netip"
	"slices"

	"keiro/proto"
)

// infinite is the distance to what cannot be reached.
const infinite = math.MaxUint64

type filter struct {
	Networks, Allow, Deny []netip.Prefix
}

type neighbor struct {
	proto.Neighbor
	// Token is zero until the neighbour's UP has arrived.
	Token token
	// Names means that it understands names; keiro 0.1 does not.
	Names bool
	// Labels means that the link carries labels, and Bypassed that it has failed.
	Labels, Bypassed bool
	// Refused counts its entries that were not kept. Truncated means that some
	// were refused only for lack of room.
	Refused   uint64
	Truncated bool
	// WantsTable means that a REFRESH waits for the next audit.
	WantsTable bool
	// Deaf means that it let a request for an ACK time out, and has sent none since.
	Deaf bool
	// Owed holds its requests by name that have had no ACK yet.
	Owed []subject
	// Outbox holds the messages that wait until the host has the routes they speak of.
	Outbox [][]byte

	change, exist, ack, pages batch
}

func (nb *neighbor) Key() proto.Port { return nb.Port }

// row is a line of the main table, with its column of the neighbour tables. It
// stands for all the prefixes that have this very state: as a rule, those of one
// origin. The protocol treats each of them as if it had a row of its own.
type row struct {
	Prefixes prefixList
	Own      bool
	// Name is what the neighbours know these prefixes by, or zero.
	Name token

	// Dist and Path are as last announced, and Primary is where Path came from.
	Dist    uint64
	Path    path
	Primary proto.Port
	Floor   uint64
	// Waiting holds the neighbours whose ACK must arrive before Floor rises to
	// Dist. They were Asked at that time, and under Serial if by name.
	Waiting []proto.Port
	Asked   proto.Time
	Serial  uint64
	// Offers is sorted by port.
	Offers []offer

	// Via, Backup, Detour, Cost and Group are as last published.
	Via, Backup []proto.Port
	Detour      *proto.Detour
	Cost        uint64
	Group       uint32

	index, marked int32
	hash          uint64
	dirty         bool
}

// offer is a neighbour's entry for one row.
type offer struct {
	Port proto.Port
	// Asked means that the neighbour waits for our ACK, under Serial if it asked by
	// name. Until it has one, its floor stays at or below Floor.
	Asked       bool
	Serial      uint64
	Dist, Floor uint64
	Path        path
	// Detour means that it has no path, but passes traffic on to a detour.
	Detour bool
	// Fading means that Dist and Path stand only until the ACK; see row.learn.
	Fading bool
	// Name is the neighbour's own for these prefixes, or zero.
	Name token
}

func (d *row) offerFrom(port proto.Port) *offer {
	for i := range d.Offers {
		if d.Offers[i].Port == port {
			return &d.Offers[i]
		}
	}
	return nil
}

// offer returns a neighbour's offer, which is an empty one if it has made none.
func (d *row) offer(port proto.Port) *offer {
	i := 0
	for i < len(d.Offers) && d.Offers[i].Port < port {
		i++
	}
	if i == len(d.Offers) || d.Offers[i].Port != port {
		d.Offers = slices.Insert(d.Offers, i, offer{Port: port, Dist: infinite, Floor: infinite})
	}
	return &d.Offers[i]
}

// fadeCost lifts an offer above any path that has one failed link on it.
const fadeCost = 2 * proto.MaxCost

// learn takes a neighbour's entry. A next hop may name a path through this node,
// which can only be out of date, as its floor is below ours. While it waits for our
// ACK it still delivers, so its old offer fades: it stays, at a cost that makes this
// node raise its floor and find another.
func (d *row) learn(port proto.Port, e entry, serial uint64) *offer {
	o := d.offer(port)
	switch fades := e.returns && e.ask && o.Dist != infinite && slices.Contains(d.Via, port); {
	case !fades:
		o.Dist, o.Path, o.Detour, o.Fading = e.dist, e.path, e.detour, false
	case !o.Fading:
		o.Dist, o.Fading = o.Dist+fadeCost, true
	}
	if e.ask {
		o.Asked, o.Serial = true, serial
	}
	if o.Asked {
		o.Floor = min(o.Floor, o.Dist)
	} else {
		o.Floor = o.Dist
	}
	return o
}

// endFade must come before the neighbour has its ACK.
func (o *offer) endFade() {
	if o.Fading {
		o.Dist, o.Path, o.Fading = infinite, "", false
	}
}

// stopWaiting takes a neighbour's ACK, or its loss. With the last, the floor rises.
func (d *row) stopWaiting(port proto.Port) bool {
	i := slices.Index(d.Waiting, port)
	if i < 0 {
		return false
	}
	if d.Waiting = slices.Delete(d.Waiting, i, i+1); len(d.Waiting) == 0 {
		d.Waiting, d.Floor, d.Serial = nil, d.Dist, 0
	}
	return true
}

// sameState reports whether two rows can become one.
func (d *row) sameState(o *row) bool {
	return d.Own == o.Own && d.Name == o.Name && d.Dist == o.Dist && d.Path == o.Path && d.Primary == o.Primary && d.Floor == o.Floor &&
		d.Serial == o.Serial && d.Cost == o.Cost && d.Detour == o.Detour && slices.Equal(d.Waiting, o.Waiting) && slices.Equal(d.Offers, o.Offers) &&
		slices.Equal(d.Via, o.Via) && slices.Equal(d.Backup, o.Backup)
}
