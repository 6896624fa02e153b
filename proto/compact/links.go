package compact

import (
	"keiro/proto"
	"keiro/proto/internal/neighbors"
)

// neighbor is one adjacency, and the last advert heard over it.
type neighbor struct {
	proto.Neighbor
	Advert advert
	// FarCost is the cost at the other end, or zero until it has been heard.
	FarCost uint32
	// Bypassed means that the link has failed, and the host carries its traffic
	// round by other nodes.
	Bypassed   bool
	BypassedAt proto.Time
	// ReadsInside is false for a release from before that message.
	ReadsInside bool
	// Digest sums up its prefix lists. It is zero for a release that tells none.
	Digest uint32
	Since  proto.Time
	// Awaited means that it has yet to acknowledge this node's freeze, and
	// Owed that this node has yet to acknowledge its freeze.
	Awaited, Owed bool
	// Child is nil unless the neighbour chose this node as its parent.
	Child *child
}

func (nb *neighbor) Key() proto.Port { return nb.Port }

// length is the cost of the link in the tree, the same from both ends.
func (nb *neighbor) length() uint64 { return uint64(max(nb.Cost, nb.FarCost)) }

// child is what a parent keeps for each child. It comes and goes with the tree,
// and each group of fields is written by one part alone.
type child struct {
	// The tree's.
	Summary summary

	// The labelling's: the place that it was given under the parent's current one.
	Granted place

	// The keyspace's.
	Keys interval

	// The waves': the number of grants and notices that it has yet to answer.
	Waves uint8

	// The recovery's. Exit rates its record, which the parent does not keep, and
	// Keeps is the sibling whose record it has a copy of.
	Exit     exit
	Keeps    proto.Port
	Recalled bool
	// passing is its record, from arrival until the end of the batch.
	passing *record
}

// links holds a node's neighbours.
type links struct {
	All neighbors.Table[*neighbor]
}

// children yields the neighbours that chose this node, in port order.
func (l *links) children(yield func(*neighbor) bool) {
	for _, nb := range l.All {
		if nb.Child != nil && !yield(nb) {
			return
		}
	}
}

// degree leaves out the links of a node that is about to stop.
func (l *links) degree() (links uint32) {
	for _, nb := range l.All {
		if nb.length() < proto.MaxCost {
			links++
		}
	}
	return links
}

// awaiting reports whether a neighbour has yet to acknowledge a freeze.
func (l *links) awaiting() bool {
	for _, nb := range l.All {
		if nb.Awaited {
			return true
		}
	}
	return false
}
