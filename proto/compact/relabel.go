package compact

import (
	"cmp"
	"slices"

	"keiro/proto"
)

// places holds a node's place, and those that it still answers to.
type places struct {
	Current place
	// Former holds the oldest first.
	Former []place
}

func (p *places) labelled() bool { return p.Current != "" }

// labelling holds a node's places, and gives places to its children.
type labelling struct {
	Places places
	// Retire holds the end of the grace time of each of Places.Former.
	Retire []proto.Time
	// KnownAt is when no packet that was steered by a retired place is still on its way here.
	KnownAt   proto.Time
	RootName  string
	Numbering numbering
	// PivotAsked keeps to one Find_Pivot for each place.
	PivotAsked bool
	// NextShuffle is when the root may next shuffle the whole tree.
	NextShuffle proto.Time
	Shuffles    uint64

	// changed says that the next flush has work.
	changed bool

	clock  *clock
	post   *post
	links  *links
	up     *uplink
	tree   *treeID
	dice   *dice
	events labelEvents
}

// labelEvents is what the labelling tells the parts that rely on places.
type labelEvents interface {
	// relabelled says that this node has another place, or none.
	relabelled()
	// pathsChanged says that packets which were stuck here may have a way on.
	pathsChanged()
	// granted sends a child the place that it has been given.
	granted(nb *neighbor, g grant)
	// retired says that the places of a branch are void. If the branch is a
	// child's, c is that child.
	retired(branch place, c *child)
}

// found takes the first place of a new labelling.
func (l *labelling) found(rootName string) {
	l.RootName = rootName
	l.setPlace(rootPlace(uint32(l.dice.roll())))
}

// reconsider allows another Find_Pivot, as the limit has changed.
func (l *labelling) reconsider() { l.PivotAsked = false }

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

// setPlace switches to a new place (step 4 of 5.3). The old one keeps working
// until senders have had time to learn the new.
func (l *labelling) setPlace(p place) {
	old := l.Places.Current
	if p == old {
		return
	}
	if old != "" {
		l.keepFormer(old)
	}
	l.Places.Current, l.Numbering, l.PivotAsked, l.changed = p, numbering{}, false, true
	for nb := range l.links.children {
		nb.Child.Granted = ""
	}
	l.events.relabelled()
	if l.overlong(p) {
		l.clock.within(reviewTimer, reviewDelay)
	}
}

func (l *labelling) onGrant(g grant) {
	if g.RootName != l.RootName {
		l.RootName = g.RootName
		l.post.out.Notef("the root is now %s", g.RootName)
	}
	l.setPlace(g.Place)
}

// labelChildren gives a place to each child that has been weighed and has none
// (steps 2 and 3 of 5.3, and 4.2). Under a new place that is every child, the
// heaviest first, so relabelling a node shuffles its whole subtree.
func (l *labelling) labelChildren() {
	if l.changed = false; !l.Places.labelled() {
		return
	}
	l.prepareSubtree()
	var waiting []*neighbor
	own := depth(l.Places.Current)
	for nb := range l.links.children {
		c := nb.Child
		if c.Granted != "" && depth(c.Granted)-own > nb.length() {
			l.revoke(nb)
		}
		if c.Granted == "" && c.Summary.Weight > 0 {
			waiting = append(waiting, nb)
		}
	}
	slices.SortStableFunc(waiting, func(a, b *neighbor) int { return cmp.Compare(b.Child.Summary.Weight, a.Child.Summary.Weight) })
	for _, nb := range waiting {
		l.labelChild(nb)
	}
}

func (l *labelling) labelChild(nb *neighbor) {
	p, next := l.Places.Current.heavyChild(nb.length()), l.Numbering
	if next.Heavy == 0 {
		next.Heavy = nb.ID
	} else {
		p = l.Places.Current.lightChild(2*next.Light+next.Beta, nb.length())
		next.Light++
	}
	if !p.valid() {
		return // This node's own place is overlong, and a Shuffle will come.
	}
	l.Numbering, nb.Child.Granted = next, p
	l.events.granted(nb, grant{Place: p, RootName: l.RootName})
}

// revoke makes a child wait for a new place.
func (l *labelling) revoke(nb *neighbor) {
	l.events.retired(nb.Child.Granted, nb.Child)
	nb.Child.Granted, l.changed = "", true
}

// isHeavy reports whether a child continues this node's heavy path.
func (l *labelling) isHeavy(c *child) bool {
	return c.Granted != "" && c.Granted.lightBits() == l.Places.Current.lightBits()
}
