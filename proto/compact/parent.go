package compact

import (
	"cmp"

	"keiro/proto"
)

// standing is where a node is, or could be, in a tree. A parent's is always
// better than its child's, and a node's gets worse only by a freeze. So parent
// pointers never form a cycle.
type standing struct {
	tree     treeID
	distance uint64
}

// compare is negative if s is the better.
func (s standing) compare(o standing) int {
	return cmp.Or(s.tree.compare(o.tree), cmp.Compare(s.distance, o.distance))
}

// compare is negative if t is the better: a founded tree before a candidate,
// the larger of two founded trees, and the candidate with more links.
func (t treeID) compare(o treeID) int {
	switch {
	case t.founded() && o.founded() && t.Root == o.Root:
		return 0
	case t.founded() || o.founded():
		return cmp.Or(cmp.Compare(o.Size, t.Size), cmp.Compare(t.Root, o.Root))
	}
	return cmp.Or(cmp.Compare(o.Rank, t.Rank), cmp.Compare(t.Root, o.Root))
}

func (t *tree) standing() standing { return standing{t.ID, t.Distance} }

// offer is the standing that a child of nb has.
func (nb *neighbor) offer() standing {
	return standing{nb.Advert.Tree, nb.Advert.Distance + nb.length()}
}

// chooseParent keeps this node on its cheapest path to the best root.
func (t *tree) chooseParent() {
	if t.Up.Phase == frozen && !t.thaw() {
		return
	}
	candidacy := standing{tree: treeID{Root: t.config.ID, Rank: t.links.degree()}}
	if t.Up.isRoot() && t.unfit(candidacy.tree.Rank) {
		t.freeze()
		return
	}
	best := t.bestOffer()
	if t.Up.Phase == attached && !t.Up.isRoot() && (best == nil || best.offer().compare(t.standing()) > 0) {
		t.Up.Parent = proto.Local
		t.freeze()
		return
	}
	switch {
	case best != nil && best.offer().compare(candidacy) < 0:
		if t.Up.Phase == loose || best.offer().compare(t.standing()) <= 0 {
			t.attach(best.Port, best.offer())
			t.Levels = best.Advert.Levels
		}
	case len(t.links.All) == 0:
	case t.Up.Phase == loose && t.MayStand, t.Up.Phase == attached && candidacy.compare(t.standing()) < 0:
		t.attach(proto.Local, candidacy)
	}
}

// unfit reports whether a root has lost every link that is worth using.
func (t *tree) unfit(degree uint32) bool {
	return len(t.links.All) == 0 || degree == 0 && t.ID.Rank > 0
}

// bestOffer returns the neighbour that would make the best parent, or nil.
func (t *tree) bestOffer() (best *neighbor) {
	for _, nb := range t.links.All {
		if t.eligible(nb) && (best == nil || t.prefers(nb, best)) {
			best = nb
		}
	}
	return best
}

func (t *tree) eligible(nb *neighbor) bool {
	switch {
	case nb.Advert.Phase != attached || nb.FarCost == 0 || nb.Advert.Tree.Root == t.config.ID:
		return false
	case t.Up.Phase == loose || nb.Port == t.Up.Parent:
		return true
	case !t.ID.founded():
		// News of the founding comes down the tree that was weighed.
		return !nb.Advert.Tree.founded() || nb.Advert.Tree.Root != t.ID.Root
	case nb.Advert.Tree.compare(t.ID) != 0:
		// Founded trees merge when the root of the lesser gives way.
		return false
	case t.places.labelled() && t.clock.now < nb.Since+holdDown && nb.offer().distance < t.Distance:
		t.clock.Timers.By(holdDownTimer, nb.Since+holdDown)
		return false
	}
	return true
}

// prefers reports whether a is a better parent than b. A node with a label
// stays where it is on a tie, and others go to the parent with more links.
func (t *tree) prefers(a, b *neighbor) bool {
	if c := a.offer().compare(b.offer()); c != 0 {
		return c < 0
	}
	if t.ID.founded() && (a.Port == t.Up.Parent || b.Port == t.Up.Parent) && t.Reported.Weight > 0 {
		return a.Port == t.Up.Parent
	}
	return a.Advert.Degree > b.Advert.Degree
}

// attach takes a standing under a parent, or as a candidate for root.
func (t *tree) attach(parent proto.Port, s standing) {
	if t.Up.Phase != attached || parent != t.Up.Parent || s.tree.Root != t.ID.Root {
		t.events.uprooted()
		t.Impatient = false
		t.clock.after(patienceTimer, patience)
	}
	if s.tree.Size != t.ID.Size && t.places.labelled() {
		t.events.resized()
		t.clock.within(reviewTimer, reviewDelay)
	}
	t.Up.Phase, t.Up.Parent, t.ID, t.Distance = attached, parent, s.tree, s.distance
	t.clock.Timers.Stop(standTimer)
}
