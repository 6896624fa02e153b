package circuit

import (
	"cmp"
	"net/netip"
	"slices"

	"keiro/internal/versioned"
	"keiro/proto"
)

// Definition is the circuit protocol.
var Definition = &proto.Definition{
	Name: "circuit", Summary: "a path pinned by hand, whose ends know whether it works",
	Number: 2, Preference: 10,
	Messages: messageNames, Describe: describe, DescribeLabel: describeLabel,
	NewConfig: func() any { return &Config{} },
	New: func() proto.Protocol {
		return &node{circuits: map[uint32]*circuit{}, carriers: map[netip.Prefix]*carrier{}, byPort: map[proto.Port]*neighbor{}}
	},
}

type node struct {
	state
	config proto.Config

	circuits map[uint32]*circuit
	// ordered holds the circuits by id, for the forwarder, which lists them after
	// every batch. It is nil from a change of the set until the next Flush.
	ordered  []*circuit
	carriers map[netip.Prefix]*carrier
	byPort   map[proto.Port]*neighbor
	// tests holds the route tests that wait for answers, in order of retry.
	// Their callers do not outlive the process, so no snapshot holds them.
	tests []*test
	// unsteered and unreported hold the work of the next Flush.
	unsteered  []*carrier
	unreported []*circuit
}

// state is what a warm restart carries, beside the circuits.
type state struct {
	Neighbors []*neighbor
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
	outbox outbox
}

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
	case proto.Message:
		n.receive(ev, out)
	case proto.Command:
		n.command(now, ev, out)
	case proto.Tick:
		n.retryTests(now, out)
	case proto.Flush:
		n.ordered = n.all()
		n.steer(out)
		n.report(out)
		for _, nb := range n.Neighbors {
			nb.outbox.flush(nb.Port, out)
		}
	}
}

func (n *node) Deadline() proto.Time {
	if len(n.tests) == 0 {
		return proto.Never
	}
	return n.tests[0].retry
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

const snapshotVersion = 1

type snapshot struct {
	State    state
	Circuits []*circuit
}

func (n *node) Snapshot() ([]byte, error) {
	return versioned.Freeze(snapshotVersion, &snapshot{n.state, n.all()})
}

func (n *node) Resume(_ proto.Time, config proto.Config, data []byte) error {
	var s snapshot
	if err := versioned.Thaw(snapshotVersion, data, &s); err != nil {
		return err
	}
	n.state, n.config = s.State, config
	for _, nb := range n.Neighbors {
		n.byPort[nb.Port] = nb
	}
	for _, c := range s.Circuits {
		n.circuits[c.Route.ID] = c
		n.enrol(c)
	}
	// The host has kept the routes that this publishes again.
	n.steer(&proto.Effects{})
	return nil
}
