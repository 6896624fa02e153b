package demand

import (
	"time"

	"keiro/internal/splitmix"
	"keiro/internal/timer"
	"keiro/proto"
	"keiro/proto/internal/neighbors"
)

// node is one router. It only passes events to its parts, each of which owns its
// data. Exported fields, here and in the parts, go into the snapshot.
type node struct {
	self  settings
	Ports ports
	// Tree is the way to the manager, and post carries messages along it.
	Tree   tree
	post   courier
	Report reporter
	// Table holds the routes, and Doubts those that the manager is to rule on.
	Table  table
	Doubts doubts
	// These four make and correct routes.
	lookups resolver
	setups  installer
	Learner learner
	Check   checker
	// Manager is nil unless this node is the acting manager.
	Manager *manager
	Counts  counts
}

// newNode gives each part what it uses of the others.
func newNode() *node {
	n := &node{}
	n.Tree = tree{self: &n.self, ports: &n.Ports, follower: n}
	n.post = courier{self: &n.self, ports: &n.Ports, tree: &n.Tree}
	n.Report = reporter{self: &n.self, ports: &n.Ports, manager: &n.post}
	n.Table = table{self: &n.self, doubts: &n.Doubts, installed: n.lookups.release}
	n.setups = installer{self: &n.self, ports: &n.Ports, table: &n.Table, doubts: &n.Doubts}
	n.lookups = resolver{self: &n.self, ports: &n.Ports, manager: &n.post, table: &n.Table, doubts: &n.Doubts, setups: &n.setups, counts: &n.Counts}
	n.Learner = learner{self: &n.self, ports: &n.Ports, manager: &n.post, table: &n.Table, doubts: &n.Doubts, counts: &n.Counts}
	n.Check = checker{manager: &n.post, table: &n.Table, doubts: &n.Doubts, setups: &n.setups, counts: &n.Counts}
	return n
}

// turn is the time of the event in hand, and takes its effects.
type turn struct {
	now proto.Time
	*proto.Effects
}

type ports = neighbors.Table[*neighbor]

type neighbor struct {
	proto.Neighbor
	// Offer is the neighbour's place in the tree.
	Offer rank
	// Trip is its round trip to the manager.
	Trip time.Duration
	// Owes says that the neighbour has yet to answer this node's retract, and
	// Waits that it has, and waits for a release.
	Owes, Waits bool
}

// Key implements [neighbors.Entry].
func (nb *neighbor) Key() proto.Port { return nb.Port }

// stamp says which topology a message was computed on.
type stamp struct {
	// Term is drawn afresh whenever a node starts to act as manager. Versions
	// compare only within one term.
	Term    uint64
	Version uint64
	// Uneven says that some link costs more one way than the other, or that some
	// node refuses a prefix, so that the way back of a shortest path may be wrong.
	Uneven bool
}

// task is work that waits for a part's timer.
type task uint8

const (
	taskOrphan task = iota
	taskReport
	taskCheck
	taskQueries
	// The rest are the manager's.
	taskNotice
	taskSweep
	taskBacklog
	taskDiscard
)

type timers = timer.Heap[task]

// hasten makes a task due now, if it is waiting at all.
func hasten(t *timers, what task, now proto.Time) {
	if t.Running(what) {
		t.Set(what, now)
	}
}

// dice is a seeded source of random numbers.
type dice uint64

// roll returns a number other than zero.
func (d *dice) roll() uint64 {
	*d += 0x9e3779b97f4a7c15
	return max(splitmix.Mix(uint64(*d)), 1)
}
