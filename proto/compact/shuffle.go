package compact

import (
	"math"

	"keiro/proto"
)

// Joins and repairs unbalance the tree, and labels grow. These procedures
// (4.3) relabel the smallest subtree that brings them back within bounds.

const (
	// A freshly shuffled subtree of weight w adds at most bitsPerHalving·log₂w
	// to a light label, as the k'th heaviest child has at most 1/k of it.
	bitsPerHalving = 8
	// bytesPerHalving is the same for a whole place, at the highest link cost.
	bytesPerHalving = 5
	// longPlace leaves room below maxPlace for children to join.
	longPlace = maxPlace - 12
	// spareLight is the number of light ports that fit one byte.
	spareLight = 64
)

// lightLimit is the longest light label that may stay, in bits. It is within
// the paper's 2⁵·log₂n however far the published size is from n.
func (n *node) lightLimit() float64 { return 16 * math.Log2(float64(max(n.Tree.Size, 16))) }

func (n *node) overlong(p place) bool {
	return float64(p.lightBits()) > n.lightLimit() || len(p) > longPlace
}

// prepareSubtree is Prepare_Subtree (4.3.1). When joins have used up many more
// ports than there are nodes behind them, the light children are numbered anew.
func (n *node) prepareSubtree() {
	if n.Numbering.Light <= spareLight || n.now < n.Numbering.NextFlip {
		return
	}
	var light []*neighbor
	var weight uint64
	for nb := range n.children {
		if nb.Child.Granted != "" && !n.isHeavy(nb.Child) {
			light, weight = append(light, nb), weight+uint64(nb.Child.Summary.Weight)
		}
	}
	if n.Numbering.Light <= spareLight+2*weight {
		return
	}
	n.Numbering = numbering{Heavy: n.Numbering.Heavy, Beta: 1 - n.Numbering.Beta, NextFlip: n.now + 2*grace}
	n.Shuffles++
	for _, nb := range light {
		n.revoke(nb)
	}
}

// findPivot starts Find_Pivot (4.3.2) if this node's label is too long.
func (n *node) findPivot() {
	if n.overlong(n.Places.Current) || n.isRoot() && n.PivotAsked {
		n.passPivot()
	}
}

func (n *node) passPivot() {
	switch {
	case n.isRoot() && n.now < n.NextShuffle:
		n.PivotAsked = true
		n.wake(reviewTimer, n.NextShuffle)
	case n.isRoot():
		n.NextShuffle = n.now + grace
		n.Shuffles++
		n.out.Notef("shuffling the whole tree to shorten its labels")
		old := n.Places.Current
		n.setPlace(rootPlace(uint32(n.random())))
		n.notify(notice{Branch: old})
	case !n.PivotAsked && n.Joined != proto.Local:
		n.PivotAsked = true
		n.send(n.Joined, encodePlace(msgPivot, n.Places.Current))
	}
}

// onPivot makes the child the pivot, and shuffles it (4.3.3), if that leaves
// every label below it a quarter short of the limit. Otherwise the search goes
// on upward.
func (n *node) onPivot(nb *neighbor, from place) {
	c := nb.Child
	if c == nil || c.Granted == "" || c.Granted != from {
		return
	}
	halvings := math.Log2(float64(max(c.Summary.Weight, 1)))
	fresh := n.Places.Current.lightChild(2*n.Numbering.Light+1, nb.length())
	if n.isHeavy(c) || float64(fresh.lightBits())+bitsPerHalving*halvings > 0.75*n.lightLimit() ||
		float64(len(fresh))+bytesPerHalving*halvings > longPlace {
		n.passPivot()
		return
	}
	n.Shuffles++
	n.out.Notef("shuffling the %d nodes below %s to shorten their labels", c.Summary.Weight, nb.Name)
	n.revoke(nb)
}
