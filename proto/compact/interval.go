package compact

import (
	"cmp"
	"slices"

	"keiro/proto"
)

// interval is the paper's interval label (4.1): the directory keys from Low up
// to but not including High. A child's lies within its parent's, and a node
// stores the keys of its interval that no child has.
type interval struct{ Low, High uint64 }

var allKeys = interval{High: 1 << 32}

func (i interval) size() uint64          { return i.High - i.Low }
func (i interval) empty() bool           { return i.High == i.Low }
func (i interval) holds(key uint32) bool { return i.Low <= uint64(key) && uint64(key) < i.High }

// share is a child's interval.
type share struct {
	Keys interval
	Port proto.Port
}

// keyspace knows which keys lie with this node, with each child, and above.
type keyspace struct {
	Keys interval
	// Shares holds the children's parts of Keys, in order.
	Shares []share

	post   *post
	links  *links
	up     *uplink
	places *places
}

// divide takes a new interval, and divides it among the subtree by weight. It
// does so at once, so that the division stays ahead of every directory message
// that relies on it.
func (k *keyspace) divide(keys interval) {
	k.Keys, k.Shares = keys, nil
	total, before := uint64(1), uint64(1)
	for nb := range k.links.children {
		total += uint64(nb.Child.Summary.Weight)
	}
	for nb := range k.links.children {
		c, after := nb.Child, before+uint64(nb.Child.Summary.Weight)
		had := !c.Keys.empty()
		c.Keys = interval{keys.Low + scale(keys.size(), before, total), keys.Low + scale(keys.size(), after, total)}
		if !c.Keys.empty() {
			k.Shares = append(k.Shares, share{c.Keys, nb.Port})
		}
		if had || !c.Keys.empty() {
			k.post.send(nb.Port, c.Keys.encode())
		}
		before = after
	}
}

func scale(size, part, total uint64) uint64 {
	return uint64(float64(size) * (float64(part) / float64(total)))
}

// reclaim takes back the keys of a child that has left.
func (k *keyspace) reclaim(port proto.Port) {
	k.Shares = slices.DeleteFunc(k.Shares, func(s share) bool { return s.Port == port })
}

// uneven reports whether this node or a child has more than twice its fair part
// in a subtree of this weight. If the whole interval is too large, that is left
// to an ancestor.
func (k *keyspace) uneven(treeSize, subtree uint32) bool {
	crowded := func(size uint64, weight uint32) bool {
		return float64(size)*float64(treeSize) > 2*float64(allKeys.size())*float64(weight)
	}
	if crowded(k.Keys.size(), subtree) {
		return false
	}
	own, uneven := k.Keys.size(), false
	for nb := range k.links.children {
		own -= nb.Child.Keys.size()
		uneven = uneven || crowded(nb.Child.Keys.size(), nb.Child.Summary.Weight)
	}
	return uneven || crowded(own, 1)
}

// toward returns the tree link that leads to the holder of a key, or Local at
// the holder. A message goes up and then down, so it cannot loop. One that
// does not fit the tree is dropped: a notice follows whatever made it misfit.
func (k *keyspace) toward(key uint32, from *neighbor) (next proto.Port, ok bool) {
	down := from != nil && from.Port == k.up.Parent
	switch {
	case from != nil && !down && from.Child == nil:
		return proto.Local, false
	case !k.Keys.holds(key):
		return k.up.Joined, !down && k.places.labelled() && k.up.Joined != proto.Local
	}
	i, _ := slices.BinarySearchFunc(k.Shares, uint64(key), func(s share, key uint64) int { return cmp.Compare(s.Keys.High-1, key) })
	if i < len(k.Shares) && k.Shares[i].Keys.holds(key) {
		return k.Shares[i].Port, true
	}
	return proto.Local, true
}
