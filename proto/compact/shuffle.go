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
func (l *labelling) lightLimit() float64 { return 16 * math.Log2(float64(max(l.tree.Size, 16))) }

func (l *labelling) overlong(p place) bool {
	return float64(p.lightBits()) > l.lightLimit() || len(p) > longPlace
}

// prepareSubtree is Prepare_Subtree (4.3.1). When joins have used up many more
// ports than there are nodes behind them, the light children are numbered anew.
func (l *labelling) prepareSubtree() {
	if l.Numbering.Light <= spareLight || l.clock.now < l.Numbering.NextFlip {
		return
	}
	var light []*neighbor
	var weight uint64
	for nb := range l.links.children {
		if nb.Child.Granted != "" && !l.isHeavy(nb.Child) {
			light, weight = append(light, nb), weight+uint64(nb.Child.Summary.Weight)
		}
	}
	if l.Numbering.Light <= spareLight+2*weight {
		return
	}
	l.Numbering = numbering{Heavy: l.Numbering.Heavy, Beta: 1 - l.Numbering.Beta, NextFlip: l.clock.end(grace) + l.clock.length(grace)}
	l.Shuffles++
	for _, nb := range light {
		l.revoke(nb)
	}
}

// findPivot starts Find_Pivot (4.3.2) if this node's label is too long.
func (l *labelling) findPivot() {
	if l.overlong(l.Places.Current) || l.up.isRoot() && l.PivotAsked {
		l.passPivot()
	}
}

func (l *labelling) passPivot() {
	switch {
	case l.up.isRoot() && l.clock.now < l.NextShuffle:
		l.PivotAsked = true
		l.clock.Timers.By(reviewTimer, l.NextShuffle)
	case l.up.isRoot():
		l.NextShuffle = l.clock.end(grace)
		l.Shuffles++
		l.post.out.Notef("shuffling the whole tree to shorten its labels")
		old := l.Places.Current
		l.setPlace(rootPlace(uint32(l.dice.roll())))
		l.events.retired(old, nil)
	case !l.PivotAsked && l.up.Joined != proto.Local:
		l.PivotAsked = true
		l.post.send(l.up.Joined, encodePlace(msgPivot, l.Places.Current))
	}
}

// onPivot makes the child the pivot, and shuffles it (4.3.3), if that leaves
// every label below it a quarter short of the limit. Otherwise the search goes
// on upward.
func (l *labelling) onPivot(nb *neighbor, from place) {
	c := nb.Child
	if c == nil || c.Granted == "" || c.Granted != from {
		return
	}
	halvings := math.Log2(float64(max(c.Summary.Weight, 1)))
	fresh := l.Places.Current.lightChild(2*l.Numbering.Light+1, nb.length())
	if l.isHeavy(c) || float64(fresh.lightBits())+bitsPerHalving*halvings > 0.75*l.lightLimit() ||
		float64(len(fresh))+bytesPerHalving*halvings > longPlace {
		l.passPivot()
		return
	}
	l.Shuffles++
	l.post.out.Notef("shuffling the %d nodes below %s to shorten their labels", c.Summary.Weight, nb.Name)
	l.revoke(nb)
}
