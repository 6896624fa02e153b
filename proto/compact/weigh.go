package compact

import "keiro/proto"

// weigh sums up the subtree, and passes the sum to the parent. At the root it
// founds the tree once the whole of it has been weighed.
func (n *node) weigh() {
	if n.Joined != proto.Local && (n.Joined != n.Parent || n.Phase != attached) {
		n.send(n.Joined, []byte{msgLeave})
		n.Joined = proto.Local
	}
	if n.Phase != attached {
		return
	}
	sum := n.summarize()
	if sum.Weight != n.Weight && n.labelled() {
		n.wake(reviewTimer, n.now+reviewDelay)
	}
	n.Weight = sum.Weight
	if n.isRoot() {
		n.reign(sum)
		n.Reported = sum
	} else if n.Joined != n.Parent || sum != n.Reported {
		n.Joined, n.Reported = n.Parent, sum
		n.send(n.Parent, sum.encode())
	}
}

func (n *node) summarize() summary {
	sum := summary{Weight: 1, TopDegree: n.degree(), Levels: levelsOf(n.Announced)}
	settled := true
	for _, nb := range n.Neighbors {
		settled = settled && n.settledWith(nb)
		if nb.Advert.Phase == attached && n.Tree.founded() && nb.Advert.Tree.compare(n.Tree) < 0 {
			sum.Rival = true
		}
		if c := nb.Child; c != nil {
			sum.Weight = min(sum.Weight+c.Summary.Weight, maxWeight)
			sum.TopDegree = max(sum.TopDegree, c.Summary.TopDegree)
			sum.Levels |= c.Summary.Levels
			sum.Rival = sum.Rival || c.Summary.Rival
		}
	}
	if !settled && !n.labelled() && !n.Impatient {
		return summary{}
	}
	return sum
}

// settledWith reports whether nb has found its parent, and if that is this
// node, has been weighed. Waiting for that makes the first labels short and
// final. Delivery does not depend on it.
func (n *node) settledWith(nb *neighbor) bool {
	switch {
	case nb.Advert.Phase != attached:
		return false
	case nb.Advert.Tree.Root != n.Tree.Root:
		return nb.Advert.Tree.founded() && n.Tree.founded()
	case nb.Child != nil && nb.Child.Summary.Weight == 0:
		return false
	}
	heldDown := nb.Advert.Places.Current != "" && n.now < nb.Since+holdDown
	return heldDown || nb.Advert.Distance <= n.Distance+nb.length()
}

func (n *node) onSummary(nb *neighbor, sum summary) {
	if nb.Child == nil {
		nb.Child = &child{}
	}
	nb.Child.Summary, n.treeChanged = sum, true
}

// reign is the root's part of weigh.
func (n *node) reign(sum summary) {
	switch {
	case sum.Weight == 0:
		return
	case !n.Tree.founded():
		n.Tree.Size, n.Elected, n.RootName = sum.Weight, sum.Weight, n.config.Name
		n.out.Notef("this node is the root of a tree of %d nodes", sum.Weight)
		n.Levels = 0
		n.setKeys(allKeys)
		n.setPlace(rootPlace(uint32(n.random())))
	case sum.Rival:
		n.out.Notef("giving way to the root of a larger tree")
		n.freeze()
		return
	case sum.Weight < n.Tree.Size/4:
		// A root that has been cut off must not outrank the rest on its return.
		n.resize()
	}
	// A level stays in use while its only prefix may just be changing parents.
	if n.Levels |= sum.Levels; n.Reported.Levels&^sum.Levels != 0 {
		n.Timers[levelTimer] = n.now + doubtTime
	}
}

func (n *node) expireLevels() {
	if n.isRoot() && n.labelled() {
		n.Levels, n.treeChanged = n.Reported.Levels, true
	}
}

// review judges the balance of the subtree, a while after it changed.
func (n *node) review() {
	if !n.labelled() {
		return
	}
	if n.isRoot() {
		n.resize()
		if n.outgrown() {
			n.out.Notef("the tree has doubled and holds a better-connected node; electing a root anew")
			n.freeze()
			return
		}
	}
	n.balanceKeys()
	n.findPivot()
}

// resize keeps the published size within a factor of 1.5 of the true one.
func (n *node) resize() {
	if size := n.Tree.Size; 2*n.Weight >= 3*size || 3*n.Weight <= 2*size {
		n.Tree.Size, n.treeChanged = n.Weight, true
	}
}

// outgrown reports whether a root that works should still give way. The first
// nodes of a network elect one of themselves, so the choice is made again each
// time that the network has doubled, and at no other time.
func (n *node) outgrown() bool {
	if n.Weight < 2*n.Elected {
		return false
	}
	n.Elected = n.Weight
	return 2*n.Reported.TopDegree > 3*n.degree()
}
