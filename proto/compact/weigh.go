package compact

import (
	"time"

	"keiro/proto"
)

// summary is what a child tells its parent about its subtree.
type summary struct {
	// Weight is the number of nodes, or zero while the subtree takes shape.
	Weight uint32
	// TopDegree is the highest degree of any node.
	TopDegree uint32
	Levels    levels
	// Rival says that some node borders on a tree that outranks this one.
	Rival bool
	// Height is the round trip from the top of the subtree to its furthest node.
	Height time.Duration
}

// weigh sums up the subtree, and passes the sum to the parent. At the root it
// founds the tree once the whole of it has been weighed.
func (t *tree) weigh() {
	if t.Up.Joined != proto.Local && (t.Up.Joined != t.Up.Parent || t.Up.Phase != attached) {
		t.post.send(t.Up.Joined, []byte{msgLeave})
		t.Up.Joined = proto.Local
	}
	if t.Up.Phase != attached {
		return
	}
	sum := t.summarize()
	if sum.Weight != t.Weight && t.places.labelled() {
		t.clock.within(reviewTimer, reviewDelay)
	}
	t.Weight = sum.Weight
	if t.Up.isRoot() {
		t.reign(sum)
		t.Reported = sum
	} else if t.Up.Joined != t.Up.Parent || sum != t.Reported {
		t.Up.Joined, t.Reported = t.Up.Parent, sum
		t.post.send(t.Up.Parent, sum.encode())
	}
}

func (t *tree) summarize() summary {
	sum := summary{Weight: 1, TopDegree: t.links.degree(), Levels: t.ownLevels, Height: t.height()}
	settled := true
	for _, nb := range t.links.All {
		settled = settled && t.settledWith(nb)
		if nb.Advert.Phase == attached && t.ID.founded() && nb.Advert.Tree.compare(t.ID) < 0 {
			sum.Rival = true
		}
		if nb.scouts() && nb.Digest != t.Digest {
			sum.Levels |= listsDiffer
		}
		if c := nb.Child; c != nil {
			sum.Weight = min(sum.Weight+c.Summary.Weight, maxWeight)
			sum.TopDegree = max(sum.TopDegree, c.Summary.TopDegree)
			sum.Levels |= c.Summary.Levels
			sum.Rival = sum.Rival || c.Summary.Rival
		}
	}
	if !settled && !t.places.labelled() && !t.Impatient {
		return summary{}
	}
	return sum
}

// settledWith reports whether nb has found its parent, and if that is this
// node, has been weighed. Waiting for that makes the first labels short and
// final. Delivery does not depend on it.
func (t *tree) settledWith(nb *neighbor) bool {
	switch {
	case nb.Advert.Phase != attached:
		return false
	case nb.Advert.Tree.Root != t.ID.Root:
		return nb.Advert.Tree.founded() && t.ID.founded()
	case nb.Child != nil && nb.Child.Summary.Weight == 0:
		return false
	}
	heldDown := nb.Advert.Places.Current != "" && t.clock.now < nb.Since+holdDown
	return heldDown || nb.Advert.Distance <= t.Distance+nb.length()
}

func (t *tree) onSummary(nb *neighbor, sum summary) {
	if nb.Child == nil {
		nb.Child = &child{}
	}
	nb.Child.Summary, t.changed = sum, true
}

// reign is the root's part of weigh.
func (t *tree) reign(sum summary) {
	switch {
	case sum.Weight == 0:
		return
	case !t.ID.founded():
		t.ID.Size, t.Elected, t.Levels = sum.Weight, sum.Weight, 0
		t.post.out.Notef("this node is the root of a tree of %d nodes", sum.Weight)
		t.events.founded()
	case sum.Rival:
		t.post.out.Notef("giving way to the root of a larger tree")
		t.freeze()
		return
	case sum.Weight < t.ID.Size/4:
		// A root that has been cut off must not outrank the rest on its return.
		t.resize()
	}
	// A level stays in use while its only prefix may just be changing parents.
	if t.Levels |= sum.Levels; t.Reported.Levels&^sum.Levels != 0 {
		t.clock.after(levelTimer, doubtTime)
	}
}

func (t *tree) expireLevels() {
	if t.Up.isRoot() && t.places.labelled() {
		t.Levels, t.changed = t.Reported.Levels, true
	}
}

// review lets a root judge its tree, a while after it changed.
func (t *tree) review() {
	if !t.Up.isRoot() || !t.places.labelled() {
		return
	}
	if t.resize(); t.outgrown() {
		t.post.out.Notef("the tree has doubled and holds a better-connected node; electing a root anew")
		t.freeze()
	}
}

// resize keeps the published size within a factor of 1.5 of the true one.
func (t *tree) resize() {
	if size := t.ID.Size; 2*t.Weight >= 3*size || 3*t.Weight <= 2*size {
		t.ID.Size, t.changed = t.Weight, true
	}
}

// outgrown reports whether a root that works should still give way. The first
// nodes of a network elect one of themselves, so the choice is made again each
// time that the network has doubled, and at no other time.
func (t *tree) outgrown() bool {
	if t.Weight < 2*t.Elected {
		return false
	}
	t.Elected = t.Weight
	return 2*t.Reported.TopDegree > 3*t.links.degree()
}
