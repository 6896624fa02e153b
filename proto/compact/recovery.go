package compact

import (
	"cmp"
	"math"

	"keiro/proto"
)

// record is the paper's R(v) (5.2): a link that leaves the subtree of v.
type record struct {
	// Branch is the place of v. It is empty if there is no such link.
	Branch place
	// Inner and Outer are the link's ends, the paper's u and w.
	Inner, Outer         place
	InnerName, OuterName string
}

// exit rates a record. The link that rejoins the tree nearest to the root
// serves every ancestor that any link could, so each node passes up only one.
type exit struct {
	Exists bool
	// Fork is the depth at which the link's ends meet, and Length the tree
	// distance between them.
	Fork, Length uint64
}

func exitBetween(inner, outer place) exit {
	shared, ok := fork(inner, outer)
	if !ok {
		return exit{}
	}
	return exit{Exists: true, Fork: shared, Length: distance(inner, outer)}
}

func (e exit) betterThan(o exit) bool {
	return e.Exists && (!o.Exists || cmp.Or(cmp.Compare(e.Fork, o.Fork), cmp.Compare(e.Length, o.Length)) < 0)
}

// records holds the records that a node keeps.
type records struct {
	Own record
	// Copy is the next sibling's record, and Ward that of an only child.
	Copy, Ward record
	// From is the child that Own came from, or Local. WardOf is Ward's child.
	From, WardOf proto.Port
}

// recovery keeps a way out of every subtree that has one, and the detours that
// take it after a failure.
type recovery struct {
	Kept    records
	Detours []detour

	// changed says that the next flush has work.
	changed bool

	config *proto.Config
	clock  *clock
	post   *post
	links  *links
	up     *uplink
	places *places
}

// review says that a link or a neighbour's place has changed.
func (v *recovery) review() { v.changed = true }

// relabelled drops the records that named this node's former place.
func (v *recovery) relabelled() {
	v.Kept, v.changed = records{Copy: v.Kept.Copy}, true
	for nb := range v.links.children {
		v.forgetExit(nb.Child)
	}
}

func (v *recovery) forgetExit(c *child) { c.Exit, c.passing, v.changed = exit{}, nil, true }

func (v *recovery) childLeft(port proto.Port) {
	for sibling := range v.links.children {
		if sibling.Child.Keeps == port {
			sibling.Child.Keeps = staleCopy
		}
	}
	if v.Kept.From == port {
		v.Kept.From = proto.Local
	}
	v.changed = true
}

func (v *recovery) keepCopy(x record) { v.Kept.Copy = x }

// staleCopy as child.Keeps marks the copy of a sibling that has left.
const staleCopy proto.Port = math.MaxUint32

func (v *recovery) onRecord(nb *neighbor, r record) {
	c := nb.Child
	if c == nil || c.Granted == "" {
		return
	}
	if r.Branch != c.Granted {
		r = record{}
	}
	c.passing, c.Exit, c.Recalled = &r, exitBetween(r.Inner, r.Outer), false
	v.changed = true
}

// keepRecords brings this node's record and its children's copies up to date.
// It also finds a new record when a recovery link fails (6.5).
func (v *recovery) keepRecords() {
	due := v.changed && v.places.labelled()
	if v.changed = false; !due {
		return
	}
	var ring []*neighbor
	for nb := range v.links.children {
		if nb.Child.Granted != "" {
			ring = append(ring, nb)
		}
	}
	if own := v.chooseRecord(ring); own != v.Kept.Own {
		v.Kept.Own = own
		v.post.send(v.up.Joined, own.encode(msgRecord))
	}
	if len(ring) != 1 || !ring[0].Child.Exit.Exists {
		v.Kept.Ward, v.Kept.WardOf = record{}, proto.Local
	} else if nb := ring[0]; v.Kept.WardOf != nb.Port || nb.Child.passing != nil {
		if r, ok := v.recordOf(nb); ok {
			v.Kept.Ward, v.Kept.WardOf = r, nb.Port
		}
	}
	for i, keeper := range ring {
		v.placeCopy(keeper, ring[(i+1)%len(ring)])
	}
	for _, nb := range ring {
		nb.Child.passing = nil
	}
}

// chooseRecord picks the best of this node's own links and its children's.
func (v *recovery) chooseRecord(ring []*neighbor) record {
	here := v.places.Current
	var best exit
	var via *neighbor
	for _, nb := range v.links.All {
		if e := exitBetween(here, nb.Advert.Places.Current); nb.Port != v.up.Parent && nb.Child == nil && !nb.Bypassed && e.betterThan(best) {
			best, via = e, nb
		}
	}
	for _, nb := range ring {
		if nb.Child.Exit.betterThan(best) {
			best, via = nb.Child.Exit, nb
		}
	}
	switch {
	case via == nil || best.Fork >= depth(here):
		v.Kept.From = proto.Local
		return record{}
	case via.Child == nil:
		v.Kept.From = proto.Local
		return record{Branch: here, Inner: here, Outer: via.Advert.Places.Current, InnerName: v.config.Name, OuterName: via.Name}
	case via.Port != v.Kept.From || via.Child.passing != nil:
		if r, ok := v.recordOf(via); ok {
			v.Kept.From, r.Branch = via.Port, here
			return r
		}
		v.Kept.From = proto.Local
	}
	return v.Kept.Own
}

// recordOf returns a child's record if it is at hand, and else asks for it.
func (v *recovery) recordOf(nb *neighbor) (record, bool) {
	if r := nb.Child.passing; r != nil {
		return *r, true
	}
	if !nb.Child.Recalled {
		nb.Child.Recalled = true
		v.post.send(nb.Port, []byte{msgRecall})
	}
	return record{}, false
}

// placeCopy makes keeper hold the record of its next sibling.
func (v *recovery) placeCopy(keeper, next *neighbor) {
	switch k := keeper.Child; {
	case keeper == next || !next.Child.Exit.Exists:
		if k.Keeps != proto.Local {
			k.Keeps = proto.Local
			v.post.send(keeper.Port, record{}.encode(msgCopy))
		}
	case k.Keeps != next.Port || next.Child.passing != nil:
		if r, ok := v.recordOf(next); ok {
			k.Keeps = next.Port
			v.post.send(keeper.Port, r.encode(msgCopy))
		} else if k.Keeps != proto.Local {
			k.Keeps = staleCopy
		}
	}
}
