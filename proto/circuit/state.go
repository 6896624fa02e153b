package circuit

import (
	"cmp"
	"net/netip"
	"slices"

	"keiro/internal/timer"
	"keiro/proto"
	"keiro/proto/internal/neighbors"
)

type node struct {
	state
	config proto.Config

	circuits map[uint32]*circuit
	// ordered holds the circuits by id, for the forwarder, which lists them after
	// every batch. It is nil from a change of the set until the next Flush.
	ordered  []*circuit
	carriers map[netip.Prefix]*carrier
	// tests holds the route tests that wait for answers, and retries their timers.
	// Their callers do not outlive the process, so no snapshot holds them.
	tests   []*test
	retries timer.Heap[*test]
	// unsteered and unreported hold the work of the next Flush.
	unsteered  []*carrier
	unreported []*circuit
}

// state is what a warm restart carries, beside the circuits.
type state struct {
	Neighbors neighbors.Table[*neighbor]
	// Added holds the definitions made by command, in order of id. That includes
	// those which the config overrides.
	Added []Route
	// Unreadable says why the saved definitions could not be read. They are then
	// never written over.
	Unreadable string
	// Networks is the part of the config that decided which prefixes are carried.
	Networks []netip.Prefix
	// Serial numbers the route tests.
	Serial    uint64
	Malformed uint64
}

type neighbor struct {
	proto.Neighbor
	// Bypassed means that the link has failed, and the host carries its traffic
	// round by other nodes. returned means that it has come back in this batch.
	Bypassed, returned bool
	outbox             outbox
}

func (nb *neighbor) Key() proto.Port { return nb.Port }

type circuit struct {
	Route Route
	// Configured tells a definition of the config from one made by command.
	Configured bool
	// Sides has the indexes of Route.Links.
	Sides [2]side
	// Reported is the state of an end as last logged.
	Reported bool
}

// side is one link of a definition, with the direction that arrives on it.
type side struct {
	// Port is none unless the link leads to exactly one neighbour.
	Port proto.Port
	// Open means that the link is up, as far as signalling goes.
	Open bool
	// Reachable is the paper's T1 or S1: the end on this side reaches this node.
	Reachable bool
	// Hops and End tell, while it does, how far away that end is and its name.
	Hops uint8
	End  string
}

// none is the port of a side that has no neighbour.
const none = proto.Local

// active reports whether this node has heard from both ends.
func (c *circuit) active() bool { return c.Sides[0].Reachable && c.Sides[1].Reachable }

// sideAt returns the index of the side at a neighbour's port.
func (c *circuit) sideAt(port proto.Port) (i int, ok bool) {
	if c.Sides[0].Port == port {
		return 0, true
	}
	return 1, c.Sides[1].Port == port
}

// where returns the circuits that pass a filter, in order of id.
func (n *node) where(keep func(*circuit) bool) []*circuit {
	var kept []*circuit
	for _, c := range n.circuits {
		if keep(c) {
			kept = append(kept, c)
		}
	}
	slices.SortFunc(kept, func(a, b *circuit) int { return cmp.Compare(a.Route.ID, b.Route.ID) })
	return kept
}

func (n *node) all() []*circuit {
	if n.ordered != nil {
		return n.ordered
	}
	return n.where(func(*circuit) bool { return true })
}
