package compact

import (
	"slices"
	"time"

	"keiro/proto"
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

// treeID names a spanning tree, and ranks it against others.
type treeID struct {
	Root proto.NodeID
	// Rank is the root's degree when it stood.
	Rank uint32
	// Size is the paper's n₀: the number of nodes, to within a factor of 1.5.
	// It is zero while the root is only a candidate.
	Size uint32
}

func (t treeID) founded() bool { return t.Size > 0 }

// advert is what a node tells all its neighbours.
type advert struct {
	Phase phase
	Tree  treeID
	// Distance is the cost of the tree path to the root.
	Distance uint64
	// Degree may lag, as it only breaks ties.
	Degree uint32
	// Levels is the set of directory levels in use anywhere.
	Levels levels
	Places places
	// Span is the round trip across the tree, with a margin.
	Span time.Duration
}

// uplink is how a node hangs in the tree. Only the tree writes it.
type uplink struct {
	Phase  phase
	Parent proto.Port
	// Joined is the neighbour that counts this node as its child.
	Joined proto.Port
}

func (u *uplink) isRoot() bool { return u.Phase == attached && u.Parent == proto.Local }

// isParent reports whether nb is the parent, and has been told so.
func (u *uplink) isParent(nb *neighbor) bool {
	return u.Phase == attached && nb.Port == u.Parent && nb.Port == u.Joined
}

// tree keeps a node in a shortest-path tree, and weighs its subtree.
type tree struct {
	Up       uplink
	ID       treeID
	Distance uint64
	Levels   levels
	Span     time.Duration
	Weight   uint32
	// Told and Reported are the last advert and summary sent.
	Told     advert
	Reported summary
	// MayStand and Impatient say that their timers have run out.
	MayStand, Impatient bool
	// Elected is the size of the tree when its root was last judged.
	Elected uint32
	// Digest is that of this node's prefix lists, as the neighbours know it.
	Digest uint32

	// ownLevels holds the directory levels of this node's prefixes.
	ownLevels levels
	// changed says that the next flush has work.
	changed bool

	config *proto.Config
	clock  *clock
	post   *post
	links  *links
	places *places
	events treeEvents
}

// treeEvents is what the tree tells the parts that are built on it.
type treeEvents interface {
	// founded says that this node has become the root of a weighed tree.
	founded()
	// uprooted says that all which came from the parent is void.
	uprooted()
	// resized says that the tree's published size has changed.
	resized()
	childLeft(port proto.Port, c *child)
}

func (t *tree) linkUp(link proto.Neighbor) {
	if len(t.links.All) == 0 && t.Up.Phase == loose {
		t.MayStand = false
		t.clock.Span = max(t.clock.Span, min(2*link.RTT.Truncate(grain), maxSpan))
		t.clock.after(standTimer, firstStand)
	}
	nb := &neighbor{Neighbor: link, Since: t.clock.now, Awaited: t.Up.Phase == frozen}
	t.links.All.Add(nb)
	t.sendCost(nb)
	if t.Told.Phase != loose || len(t.Told.Places.Former) > 0 {
		t.post.send(link.Port, t.Told.encode())
	}
	t.changed = true
}

func (t *tree) linkDown(nb *neighbor) {
	t.links.All.Remove(nb.Port)
	t.dropChild(nb)
	if nb.Port == t.Up.Joined {
		t.Up.Joined = proto.Local
	}
	if nb.Port == t.Up.Parent {
		t.loseParent()
	}
	t.changed = true
}

func (t *tree) linkCost(nb *neighbor, cost uint32) {
	nb.Cost, t.changed = cost, true
	t.sendCost(nb)
}

func (t *tree) sendCost(nb *neighbor) { t.post.send(nb.Port, encodeCost(nb.Cost, t.Digest)) }

func (t *tree) onCost(nb *neighbor, cost uint32, flags byte, digest uint32) {
	if nb.FarCost != 0 && nb.Digest == 0 && digest != 0 {
		t.sendCost(nb) // It has been upgraded, and could not read all of the last one.
	}
	nb.FarCost, nb.ReadsInside, nb.Digest, t.changed = cost, flags&readsInside != 0, digest, true
}

func (t *tree) setOwnLevels(own levels) { t.ownLevels, t.changed = own, true }

// ring runs one of the tree's timers.
func (t *tree) ring(due task) {
	switch due {
	case standTimer:
		t.MayStand, t.changed = true, true
	case patienceTimer:
		t.Impatient, t.changed = true, true
	case freezeTimer:
		t.abandonFreeze()
	case holdDownTimer:
		t.changed = true
	case levelTimer:
		t.expireLevels()
	}
}

// flush acts on what the batch changed.
func (t *tree) flush() {
	t.changed = false
	t.chooseParent()
	t.weigh()
	t.measure()
	t.advertise()
	t.acknowledge()
}

// advertise tells every neighbour of a change.
func (t *tree) advertise() {
	if told := &t.Told; t.Up.Phase == told.Phase && t.ID == told.Tree && t.Distance == told.Distance && t.Levels == told.Levels &&
		t.Span == told.Span && t.places.Current == told.Places.Current && slices.Equal(t.places.Former, told.Places.Former) {
		return
	}
	t.Told = advert{Phase: t.Up.Phase, Tree: t.ID, Distance: t.Distance, Degree: t.links.degree(), Levels: t.Levels, Places: *t.places, Span: t.Span}
	message := t.Told.encode()
	for _, nb := range t.links.All {
		t.post.send(nb.Port, message)
	}
}

func (t *tree) onAdvert(nb *neighbor, a advert) {
	if a.Phase == frozen && nb.Advert.Phase != frozen {
		nb.Owed = true
	}
	nb.Advert, t.changed = a, true
	if a.Phase != attached {
		t.dropChild(nb)
	}
	switch {
	case nb.Port != t.Up.Parent:
	case a.Phase == frozen && t.Up.Phase == attached:
		t.freeze()
	case a.Phase != frozen && t.Up.Phase == frozen:
		t.Up.Parent = proto.Local
	case a.Phase == loose, a.Tree.founded() && t.ID.founded() && a.Tree.Root != t.ID.Root:
		t.loseParent()
	case t.Up.Phase == attached && nb.offer().compare(t.standing()) <= 0:
		// A grant may follow in the same batch.
		t.attach(nb.Port, nb.offer())
		t.Levels = a.Levels
	}
}

// dropChild forgets a child, if nb is one.
func (t *tree) dropChild(nb *neighbor) {
	if c := nb.Child; c != nil {
		nb.Child, t.changed = nil, true
		t.events.childLeft(nb.Port, c)
	}
}
