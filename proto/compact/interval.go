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

// setKeys takes a new interval, and divides it among the subtree by weight. It
// does so at once, so that the division stays ahead of every directory message
// that relies on it. The entries are dropped, as their owners will send them
// again.
func (n *node) setKeys(keys interval) {
	if keys.empty() && n.Keys.empty() {
		return
	}
	n.Keys, n.Shares = keys, nil
	n.Directory = directory{SureAt: n.now + refillTime}
	total, before := uint64(1), uint64(1)
	for nb := range n.children {
		total += uint64(nb.Child.Summary.Weight)
	}
	for nb := range n.children {
		c, after := nb.Child, before+uint64(nb.Child.Summary.Weight)
		had := !c.Keys.empty()
		c.Keys = interval{keys.Low + scale(keys.size(), before, total), keys.Low + scale(keys.size(), after, total)}
		if !c.Keys.empty() {
			n.Shares = append(n.Shares, share{c.Keys, nb.Port})
		}
		if had || !c.Keys.empty() {
			n.send(nb.Port, c.Keys.encode())
		}
		before = after
	}
}

func scale(size, part, total uint64) uint64 {
	return uint64(float64(size) * (float64(part) / float64(total)))
}

// balanceKeys divides the interval anew if this node or a child has more than
// twice its fair part. If the whole interval is too large, that is left to an
// ancestor.
func (n *node) balanceKeys() {
	crowded := func(size uint64, weight uint32) bool {
		return float64(size)*float64(n.Tree.Size) > 2*float64(allKeys.size())*float64(weight)
	}
	if crowded(n.Keys.size(), n.Weight) {
		return
	}
	own, uneven := n.Keys.size(), false
	for nb := range n.children {
		own -= nb.Child.Keys.size()
		uneven = uneven || crowded(nb.Child.Keys.size(), nb.Child.Summary.Weight)
	}
	if uneven || crowded(own, 1) {
		n.setKeys(n.Keys)
		n.notify(notice{Keys: n.Keys})
	}
}

// toward returns the tree link that leads to the holder of a key, or Local at
// the holder. A message goes up and then down, so it cannot loop. One that
// does not fit the tree is dropped: a notice follows whatever made it misfit.
func (n *node) toward(key uint32, from *neighbor) (next proto.Port, ok bool) {
	down := from != nil && from.Port == n.Parent
	switch {
	case from != nil && !down && from.Child == nil:
		return proto.Local, false
	case !n.Keys.holds(key):
		return n.Joined, !down && n.labelled() && n.Joined != proto.Local
	}
	i, _ := slices.BinarySearchFunc(n.Shares, uint64(key), func(s share, key uint64) int { return cmp.Compare(s.Keys.High-1, key) })
	if i < len(n.Shares) && n.Shares[i].Keys.holds(key) {
		return n.Shares[i].Port, true
	}
	return proto.Local, true
}
