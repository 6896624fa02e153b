package compact

import (
	"cmp"
	"slices"

	"keiro/proto"
)

// maxFormer bounds the former places of a node.
const maxFormer = 4

// numbering is what has been handed out under the current place. No place is
// handed out twice within the grace time, so an old and a new labelling of a
// subtree are just two branches of one tree, and both deliver.
type numbering struct {
	// Heavy is the child that took the heavy place, even if it has left since.
	Heavy proto.NodeID
	// Light counts the light ports; it is the paper's c_q.
	Light uint64
	// Beta is the low bit of each port. It flips when the count starts again.
	Beta     uint64
	NextFlip proto.Time
}

// unlabel gives up all that came from the parent.
func (n *node) unlabel() {
	n.setPlace("")
	n.Recovery.Copy, n.Waves, n.Gathered = record{}, 0, nil
	if !n.Keys.empty() {
		n.setKeys(interval{})
	}
}

// setPlace switches to a new place (step 4 of 5.3). The old one keeps working
// until senders have had time to learn the new.
func (n *node) setPlace(p place) {
	old := n.Places.Current
	if p == old {
		return
	}
	if old != "" {
		keep := max(len(n.Retire)-maxFormer+1, 0)
		n.Places.Former = slices.Concat(n.Places.Former[keep:], []place{old})
		n.Retire = append(n.Retire[keep:], n.now+grace)
		n.wake(graceTimer, n.now+grace)
	}
	n.Places.Current, n.Numbering, n.PivotAsked, n.hub = p, numbering{}, false, nil
	n.Recovery = recovery{Copy: n.Recovery.Copy}
	for nb := range n.children {
		nb.Child.Granted, nb.Child.Exit, nb.Child.passing = "", exit{}, nil
	}
	n.treeChanged, n.exitsChanged, n.pathsChanged = true, true, true
	if p == "" {
		n.Notices = nil
		return
	}
	n.Timers[patienceTimer], n.mustRegister = proto.Never, true
	// Notices may have passed by while this node was on the move.
	n.doubtCache([]notice{{All: true}})
	if n.overlong(p) {
		n.wake(reviewTimer, n.now+reviewDelay)
	}
}

// expirePlaces drops the former places whose time is up (step 5 of 5.3).
func (n *node) expirePlaces() {
	for len(n.Retire) > 0 && n.Retire[0] <= n.now {
		n.Retire, n.Places.Former = n.Retire[1:], n.Places.Former[1:]
		n.treeChanged = true
	}
	if len(n.Retire) > 0 {
		n.wake(graceTimer, n.Retire[0])
	} else {
		n.Retire, n.Places.Former = nil, nil
	}
}

func (n *node) onGrant(nb *neighbor, g grant) {
	if !n.isParent(nb) || !n.Tree.founded() {
		return
	}
	if g.RootName != n.RootName {
		n.RootName = g.RootName
		n.out.Notef("the root is now %s", g.RootName)
	}
	n.joinWave()
	n.setPlace(g.Place)
}

// labelChildren gives a place to each child that has been weighed and has none
// (steps 2 and 3 of 5.3, and 4.2). Under a new place that is every child, the
// heaviest first, so relabelling a node shuffles its whole subtree.
func (n *node) labelChildren() {
	if !n.labelled() {
		return
	}
	n.prepareSubtree()
	var waiting []*neighbor
	own := depth(n.Places.Current)
	for nb := range n.children {
		c := nb.Child
		if c.Granted != "" && depth(c.Granted)-own > nb.length() {
			n.revoke(nb)
		}
		if c.Granted == "" && c.Summary.Weight > 0 {
			waiting = append(waiting, nb)
		}
	}
	slices.SortStableFunc(waiting, func(a, b *neighbor) int { return cmp.Compare(b.Child.Summary.Weight, a.Child.Summary.Weight) })
	for _, nb := range waiting {
		n.labelChild(nb)
	}
}

func (n *node) labelChild(nb *neighbor) {
	p, next := n.Places.Current.heavyChild(nb.length()), n.Numbering
	if next.Heavy == 0 {
		next.Heavy = nb.ID
	} else {
		p = n.Places.Current.lightChild(2*next.Light+next.Beta, nb.length())
		next.Light++
	}
	if !p.valid() {
		return // This node's own place is overlong, and a Shuffle will come.
	}
	n.Numbering, nb.Child.Granted, n.exitsChanged = next, p, true
	if nb.Child.Keys.empty() {
		// Keys from an earlier stay may have been on their way when it rejoined.
		n.send(nb.Port, interval{}.encode())
	}
	n.startWave(nb, grant{Place: p, RootName: n.RootName}.encode())
}

// revoke makes a child wait for a new place.
func (n *node) revoke(nb *neighbor) {
	n.notify(notice{Branch: nb.Child.Granted})
	nb.Child.Granted, nb.Child.Exit, nb.Child.passing = "", exit{}, nil
	n.treeChanged, n.exitsChanged = true, true
}

// isHeavy reports whether a child continues this node's heavy path.
func (n *node) isHeavy(c *child) bool {
	return c.Granted != "" && c.Granted.lightBits() == n.Places.Current.lightBits()
}
