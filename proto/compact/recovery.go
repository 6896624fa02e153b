package compact

import (
	"cmp"
	"math"
	"slices"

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

// recovery holds the three records that a node may have.
type recovery struct {
	Own record
	// Copy is the next sibling's record, and Ward that of an only child.
	Copy, Ward record
	// From is the child that Own came from, or Local. WardOf is Ward's child.
	From, WardOf proto.Port
}

// staleCopy as child.Keeps marks the copy of a sibling that has left.
const staleCopy proto.Port = math.MaxUint32

func (n *node) onRecord(nb *neighbor, r record) {
	c := nb.Child
	if c == nil || c.Granted == "" {
		return
	}
	if r.Branch != c.Granted {
		r = record{}
	}
	c.passing, c.Exit, c.Recalled = &r, exitBetween(r.Inner, r.Outer), false
	n.exitsChanged = true
}

// keepRecords brings this node's record and its children's copies up to date.
// It also finds a new record when a recovery link fails (6.5).
func (n *node) keepRecords() {
	if !n.labelled() {
		return
	}
	var ring []*neighbor
	for nb := range n.children {
		if nb.Child.Granted != "" {
			ring = append(ring, nb)
		}
	}
	if own := n.chooseRecord(ring); own != n.Recovery.Own {
		n.Recovery.Own = own
		n.send(n.Joined, own.encode(msgRecord))
	}
	if len(ring) != 1 || !ring[0].Child.Exit.Exists {
		n.Recovery.Ward, n.Recovery.WardOf = record{}, proto.Local
	} else if nb := ring[0]; n.Recovery.WardOf != nb.Port || nb.Child.passing != nil {
		if r, ok := n.recordOf(nb); ok {
			n.Recovery.Ward, n.Recovery.WardOf = r, nb.Port
		}
	}
	for i, keeper := range ring {
		n.placeCopy(keeper, ring[(i+1)%len(ring)])
	}
	for _, nb := range ring {
		nb.Child.passing = nil
	}
}

// chooseRecord picks the best of this node's own links and its children's.
func (n *node) chooseRecord(ring []*neighbor) record {
	here := n.Places.Current
	var best exit
	var via *neighbor
	for _, nb := range n.Neighbors {
		if e := exitBetween(here, nb.Advert.Places.Current); nb.Port != n.Parent && nb.Child == nil && e.betterThan(best) {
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
		n.Recovery.From = proto.Local
		return record{}
	case via.Child == nil:
		n.Recovery.From = proto.Local
		return record{Branch: here, Inner: here, Outer: via.Advert.Places.Current, InnerName: n.config.Name, OuterName: via.Name}
	case via.Port != n.Recovery.From || via.Child.passing != nil:
		if r, ok := n.recordOf(via); ok {
			n.Recovery.From, r.Branch = via.Port, here
			return r
		}
		n.Recovery.From = proto.Local
	}
	return n.Recovery.Own
}

// recordOf returns a child's record if it is at hand, and else asks for it.
func (n *node) recordOf(nb *neighbor) (record, bool) {
	if r := nb.Child.passing; r != nil {
		return *r, true
	}
	if !nb.Child.Recalled {
		nb.Child.Recalled = true
		n.send(nb.Port, []byte{msgRecall})
	}
	return record{}, false
}

// placeCopy makes keeper hold the record of its next sibling.
func (n *node) placeCopy(keeper, next *neighbor) {
	switch k := keeper.Child; {
	case keeper == next || !next.Child.Exit.Exists:
		if k.Keeps != proto.Local {
			k.Keeps = proto.Local
			n.send(keeper.Port, record{}.encode(msgCopy))
		}
	case k.Keeps != next.Port || next.Child.passing != nil:
		if r, ok := n.recordOf(next); ok {
			k.Keeps = next.Port
			n.send(keeper.Port, r.encode(msgCopy))
		} else if k.Keeps != proto.Local {
			k.Keeps = staleCopy
		}
	}
}

// detour stands in for a failed tree link, at one of its ends, for as long as
// the places that relied on it live (5.4).
type detour struct {
	Branch place
	Stage  stage
	// Relay is the recovery link's end on this side. It is empty while the
	// record is being fetched.
	Relay place
	Until proto.Time
}

const maxDetours = 64

func (n *node) addDetour(branch place, s stage, relay place) {
	if len(n.Detours) == maxDetours {
		n.Detours = slices.Delete(n.Detours, 0, 1)
	}
	n.Detours = append(n.Detours, detour{Branch: branch, Stage: s, Relay: relay, Until: n.now + grace})
	n.wake(graceTimer, n.now+grace)
}

// detourFromParent acts on the failure of the link to the parent.
func (n *node) detourFromParent(parent *neighbor) {
	if r := n.Recovery.Own; r.Branch != "" {
		n.addDetour(r.Branch, outOfBranch, r.Inner)
		n.out.Notef("lost the link to parent %s; detouring by %s to %s", parent.Name, r.InnerName, r.OuterName)
	} else if n.labelled() {
		n.out.Notef("lost the link to parent %s, with no recovery link", parent.Name)
	}
}

// detourToChild acts on the failure of the link to a child, whose record is
// here or with the sibling before it.
func (n *node) detourToChild(nb *neighbor) {
	c := nb.Child
	switch {
	case !c.Exit.Exists:
	case c.passing != nil:
		n.addDetour(c.Granted, intoBranch, c.passing.Outer)
	case n.Recovery.WardOf == nb.Port:
		n.addDetour(c.Granted, intoBranch, n.Recovery.Ward.Outer)
		n.Recovery.Ward, n.Recovery.WardOf = record{}, proto.Local
	default:
		n.addDetour(c.Granted, intoBranch, "")
		for sibling := range n.children {
			if sibling.Child.Keeps == nb.Port {
				n.send(sibling.Port, []byte{msgFetch})
			}
		}
	}
}

func (n *node) onFetched(r record) {
	for i := range n.Detours {
		if d := &n.Detours[i]; d.Branch == r.Branch && d.Stage == intoBranch && d.Relay == "" {
			d.Relay, n.pathsChanged = r.Outer, true
		}
	}
}

func (n *node) expireDetours() {
	n.Detours = slices.DeleteFunc(n.Detours, func(d detour) bool { return d.Until <= n.now })
	if len(n.Detours) > 0 {
		n.wake(graceTimer, n.Detours[0].Until)
	}
}
