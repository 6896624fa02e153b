package compact

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/expiring"
	"keiro/internal/splitmix"
	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/hold"
)

// The protocol's times. Nothing is periodic: each runs once after a change.
const (
	// firstStand lets a new node's links come up before it stands for root.
	firstStand = 300 * time.Millisecond
	// nextStand lets a thawed node hear from the tree before it stands.
	nextStand = 20 * time.Millisecond
	// patience bounds the wait for neighbours to settle.
	patience = 2 * time.Second
	// freezeLimit bounds the wait for neighbours to acknowledge a freeze.
	freezeLimit = 10 * time.Second
	// holdDown is how long a link must have been up to attract a labelled node.
	holdDown = 2 * time.Second
	// reviewDelay lets weights come to rest before balance is judged.
	reviewDelay = 200 * time.Millisecond
	// noticeGap is the least time between two broadcasts.
	noticeGap = 100 * time.Millisecond
	// gatherLimit bounds the wait for a child's registrations.
	gatherLimit = 500 * time.Millisecond
	// refillTime is how long a miss in newly gained keys proves nothing.
	refillTime = time.Second
	// doubtTime is how long an owner has to confirm an entry.
	doubtTime = 3 * time.Second
	// grace is how long a former place keeps working.
	grace = 5 * time.Second
)

// timer names one of a node's deadlines.
type timer int

const (
	standTimer timer = iota
	patienceTimer
	freezeTimer
	holdDownTimer
	reviewTimer
	noticeTimer
	gatherTimer
	doubtTimer
	levelTimer
	graceTimer
	timerCount
)

// phase is how a node relates to the tree.
type phase byte

const (
	// loose is in no tree, and free to join one.
	loose phase = iota
	attached
	// frozen has lost its way to the root, and waits until all who relied on
	// it know that.
	frozen
)

// tree names a spanning tree, and ranks it against others.
type tree struct {
	Root proto.NodeID
	// Rank is the root's degree when it stood.
	Rank uint32
	// Size is the paper's n₀: the number of nodes, to within a factor of 1.5.
	// It is zero while the root is only a candidate.
	Size uint32
}

func (t tree) founded() bool { return t.Size > 0 }

// places holds a node's place, and those that it still answers to.
type places struct {
	Current place
	// Former holds the oldest first.
	Former []place
}

// advert is what a node tells all its neighbours.
type advert struct {
	Phase phase
	Tree  tree
	// Distance is the cost of the tree path to the root.
	Distance uint64
	// Degree may lag, as it only breaks ties.
	Degree uint32
	// Levels is the set of directory levels in use anywhere.
	Levels levels
	Places places
}

// summary is what a child tells its parent about its subtree.
type summary struct {
	// Weight is the number of nodes, or zero while the subtree takes shape.
	Weight uint32
	// TopDegree is the highest degree of any node.
	TopDegree uint32
	Levels    levels
	// Rival says that some node borders on a tree that outranks this one.
	Rival bool
}

// neighbor is one adjacency, and the last advert heard over it.
type neighbor struct {
	proto.Neighbor
	Advert advert
	// FarCost is the cost at the other end, or zero until it has been heard.
	FarCost uint32
	Since   proto.Time
	// Awaited means that it has yet to acknowledge this node's freeze, and
	// Owed that this node has yet to acknowledge its freeze.
	Awaited, Owed bool
	// Child is nil unless the neighbour chose this node as its parent.
	Child *child
}

// length is the cost of the link in the tree, the same from both ends.
func (nb *neighbor) length() uint64 { return uint64(max(nb.Cost, nb.FarCost)) }

// child is what a parent keeps for each child.
type child struct {
	Summary summary
	// Granted is the place that it was given under the parent's current one.
	Granted place
	Keys    interval
	// Waves counts the grants and notices that it has yet to answer.
	Waves uint8
	// Exit rates its recovery record, which the parent does not keep.
	Exit exit
	// Keeps is the sibling whose record it has a copy of.
	Keeps    proto.Port
	Recalled bool
	// passing is its record, from arrival until the end of the batch.
	passing *record
}

// state is all that a warm restart carries over.
type state struct {
	Random uint64
	Timers [timerCount]proto.Time
	// Neighbors is sorted by port.
	Neighbors []*neighbor

	// These five are advertised.
	Phase    phase
	Tree     tree
	Distance uint64
	Levels   levels
	Places   places

	Parent   proto.Port
	RootName string
	// Told and Reported are the last advert and summary sent. Joined is the
	// neighbour that counts this node as its child.
	Told     advert
	Reported summary
	Joined   proto.Port
	Weight   uint32
	// MayStand and Impatient say that their timers have run out.
	MayStand, Impatient bool
	// Elected is the size of the tree when its root was last judged.
	Elected uint32

	// Retire holds the end of each of Places.Former.
	Retire    []proto.Time
	Numbering numbering
	// PivotAsked keeps to one Find_Pivot for each place.
	PivotAsked bool
	// NextShuffle is when the root may next shuffle the whole tree.
	NextShuffle proto.Time
	Shuffles    uint64

	Recovery recovery
	Detours  []detour

	Keys interval
	// Shares holds the children's parts of Keys, in order.
	Shares    []share
	Directory directory
	// Notices wait to go up, or at the root to be broadcast.
	Notices []notice

	// Waves counts the grants and notices that this node has yet to answer, and
	// Gathered is that answer so far.
	Waves    uint8
	Gathered wire.Writer

	Announced []netip.Prefix
	Edition   uint16
	Serial    uint64
	// Registered is the root of the tree that was last told of Announced.
	Registered proto.NodeID

	Cache   expiring.Cache[netip.Addr, cached]
	Lookups expiring.Cache[netip.Addr, lookup]
}

// node is one instance of the protocol.
type node struct {
	state
	config proto.Config
	held   hold.Queue
	// hub is nil at a node with few links, and from a change until the flush.
	hub *hubIndex
	// now and out belong to the event in hand.
	now proto.Time
	out *proto.Effects
	// batches holds the registrations that wait for the end of the batch.
	batches map[proto.Port]wire.Writer
	// These say which steps of the next flush have work.
	treeChanged, exitsChanged, pathsChanged, mustRegister bool
}

func (n *node) find(port proto.Port) (int, bool) {
	return slices.BinarySearchFunc(n.Neighbors, port, func(nb *neighbor, p proto.Port) int { return cmp.Compare(nb.Port, p) })
}

// neighbor returns the neighbour on a port, or nil.
func (n *node) neighbor(port proto.Port) *neighbor {
	if i, ok := n.find(port); ok {
		return n.Neighbors[i]
	}
	return nil
}

// children yields the neighbours that chose this node, in port order.
func (n *node) children(yield func(*neighbor) bool) {
	for _, nb := range n.Neighbors {
		if nb.Child != nil && !yield(nb) {
			return
		}
	}
}

func (n *node) isRoot() bool   { return n.Phase == attached && n.Parent == proto.Local }
func (n *node) labelled() bool { return n.Places.Current != "" }

func (n *node) address() address {
	return address{Node: n.config.ID, Edition: n.Edition, Place: n.Places.Current}
}

func (n *node) random() uint64 {
	n.Random += 0x9e3779b97f4a7c15
	return splitmix.Mix(n.Random)
}

// wake makes a timer run out no later than at.
func (n *node) wake(t timer, at proto.Time) { n.Timers[t] = min(n.Timers[t], at) }
