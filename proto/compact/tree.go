package compact

import (
	"cmp"
	"slices"

	"keiro/proto"
)

// standing is where a node is, or could be, in a tree. A parent's is always
// better than its child's, and a node's gets worse only by a freeze. So parent
// pointers never form a cycle.
type standing struct {
	tree     tree
	distance uint64
}

// compare is negative if s is the better.
func (s standing) compare(o standing) int {
	return cmp.Or(s.tree.compare(o.tree), cmp.Compare(s.distance, o.distance))
}

// compare is negative if t is the better: a founded tree before a candidate,
// the larger of two founded trees, and the candidate with more links.
func (t tree) compare(o tree) int {
	switch {
	case t.founded() && o.founded() && t.Root == o.Root:
		return 0
	case t.founded() || o.founded():
		return cmp.Or(cmp.Compare(o.Size, t.Size), cmp.Compare(t.Root, o.Root))
	}
	return cmp.Or(cmp.Compare(o.Rank, t.Rank), cmp.Compare(t.Root, o.Root))
}

func (n *node) standing() standing { return standing{n.Tree, n.Distance} }

// offer is the standing that a child of nb has.
func (nb *neighbor) offer() standing {
	return standing{nb.Advert.Tree, nb.Advert.Distance + nb.length()}
}

// degree leaves out the links of a node that is about to stop.
func (n *node) degree() (links uint32) {
	for _, nb := range n.Neighbors {
		if nb.length() < proto.MaxCost {
			links++
		}
	}
	return links
}

// chooseParent keeps this node on its cheapest path to the best root.
func (n *node) chooseParent() {
	if n.Phase == frozen && !n.thaw() {
		return
	}
	candidacy := standing{tree: tree{Root: n.config.ID, Rank: n.degree()}}
	if n.isRoot() && n.unfit(candidacy.tree.Rank) {
		n.freeze()
		return
	}
	best := n.bestOffer()
	if n.Phase == attached && !n.isRoot() && (best == nil || best.offer().compare(n.standing()) > 0) {
		n.Parent = proto.Local
		n.freeze()
		return
	}
	switch {
	case best != nil && best.offer().compare(candidacy) < 0:
		if n.Phase == loose || best.offer().compare(n.standing()) <= 0 {
			n.attach(best.Port, best.offer())
			n.Levels = best.Advert.Levels
		}
	case len(n.Neighbors) == 0:
	case n.Phase == loose && n.MayStand, n.Phase == attached && candidacy.compare(n.standing()) < 0:
		n.attach(proto.Local, candidacy)
	}
}

// unfit reports whether a root has lost every link that is worth using.
func (n *node) unfit(degree uint32) bool {
	return len(n.Neighbors) == 0 || degree == 0 && n.Tree.Rank > 0
}

// bestOffer returns the neighbour that would make the best parent, or nil.
func (n *node) bestOffer() (best *neighbor) {
	for _, nb := range n.Neighbors {
		if n.eligible(nb) && (best == nil || n.prefers(nb, best)) {
			best = nb
		}
	}
	return best
}

func (n *node) eligible(nb *neighbor) bool {
	switch {
	case nb.Advert.Phase != attached || nb.FarCost == 0 || nb.Advert.Tree.Root == n.config.ID:
		return false
	case n.Phase == loose || nb.Port == n.Parent:
		return true
	case !n.Tree.founded():
		// News of the founding comes down the tree that was weighed.
		return !nb.Advert.Tree.founded() || nb.Advert.Tree.Root != n.Tree.Root
	case nb.Advert.Tree.compare(n.Tree) != 0:
		// Founded trees merge when the root of the lesser gives way.
		return false
	case n.labelled() && n.now < nb.Since+holdDown && nb.offer().distance < n.Distance:
		n.wake(holdDownTimer, nb.Since+holdDown)
		return false
	}
	return true
}

// prefers reports whether a is a better parent than b. A node with a label
// stays where it is on a tie, and others go to the parent with more links.
func (n *node) prefers(a, b *neighbor) bool {
	if c := a.offer().compare(b.offer()); c != 0 {
		return c < 0
	}
	if n.Tree.founded() && (a.Port == n.Parent || b.Port == n.Parent) && n.Reported.Weight > 0 {
		return a.Port == n.Parent
	}
	return a.Advert.Degree > b.Advert.Degree
}

// attach takes a standing under a parent, or as a candidate for root.
func (n *node) attach(parent proto.Port, s standing) {
	if n.Phase != attached || parent != n.Parent || s.tree.Root != n.Tree.Root {
		n.unlabel()
		n.Impatient, n.Timers[patienceTimer] = false, n.now+patience
	}
	if s.tree.Size != n.Tree.Size && n.labelled() {
		n.PivotAsked = false
		n.wake(reviewTimer, n.now+reviewDelay)
	}
	n.Phase, n.Parent, n.Tree, n.Distance = attached, parent, s.tree, s.distance
	n.Timers[standTimer] = proto.Never
}

// advertise tells every neighbour of a change.
func (n *node) advertise() {
	if told := &n.Told; n.Phase == told.Phase && n.Tree == told.Tree && n.Distance == told.Distance && n.Levels == told.Levels &&
		n.Places.Current == told.Places.Current && slices.Equal(n.Places.Former, told.Places.Former) {
		return
	}
	n.Told = advert{Phase: n.Phase, Tree: n.Tree, Distance: n.Distance, Degree: n.degree(), Levels: n.Levels, Places: n.Places}
	message := n.Told.encode()
	for _, nb := range n.Neighbors {
		n.send(nb.Port, message)
	}
}

func (n *node) onAdvert(nb *neighbor, a advert) {
	if a.Phase == frozen && nb.Advert.Phase != frozen {
		nb.Owed = true
	}
	if a.Places.Current != nb.Advert.Places.Current {
		n.exitsChanged, n.hub = true, nil
	}
	n.treeChanged, n.pathsChanged = true, true
	nb.Advert = a
	if a.Phase != attached && nb.Child != nil {
		n.dropChild(nb)
	}
	switch {
	case nb.Port != n.Parent:
	case a.Phase == frozen && n.Phase == attached:
		n.freeze()
	case a.Phase != frozen && n.Phase == frozen:
		n.Parent = proto.Local
	case a.Phase == loose, a.Tree.founded() && n.Tree.founded() && a.Tree.Root != n.Tree.Root:
		n.loseParent()
	case n.Phase == attached && nb.offer().compare(n.standing()) <= 0:
		// A grant may follow in the same batch.
		n.attach(nb.Port, nb.offer())
		n.Levels = a.Levels
	}
}

// dropChild forgets a child, and takes back its place and its keys.
func (n *node) dropChild(nb *neighbor) {
	c := nb.Child
	nb.Child, n.treeChanged, n.exitsChanged = nil, true, true
	for sibling := range n.children {
		if sibling.Child.Keeps == nb.Port {
			sibling.Child.Keeps = staleCopy
		}
	}
	if n.Recovery.From == nb.Port {
		n.Recovery.From = proto.Local
	}
	if !c.Keys.empty() {
		n.Shares = slices.DeleteFunc(n.Shares, func(s share) bool { return s.Port == nb.Port })
		n.Directory.SureAt = n.now + refillTime
	}
	if n.labelled() && (c.Granted != "" || !c.Keys.empty()) {
		n.notify(notice{Branch: c.Granted, Keys: c.Keys})
	}
}
