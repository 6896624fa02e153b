package compact

import "keiro/proto"

// A node that loses its way to the root freezes its subtree, and that subtree
// alone (step 1 of 5.3). It takes a new parent only when every neighbour has
// acknowledged, and a child acknowledges only once its own neighbours have. By
// then nothing that hung from it claims a way to the root, so it cannot hang
// from its own descendant, and a dead root is forgotten in one wave.

// loseParent makes this node the top of a frozen subtree.
func (n *node) loseParent() {
	n.Parent = proto.Local
	if n.Phase == attached {
		n.freeze()
	}
}

// freeze keeps Parent, as the thaw comes down from the top.
func (n *node) freeze() {
	n.unlabel()
	n.Phase, n.Tree, n.Distance = frozen, tree{}, 0
	for _, nb := range n.Neighbors {
		nb.Awaited = true
	}
	n.Timers[freezeTimer], n.Timers[patienceTimer] = n.now+freezeLimit, proto.Never
	n.Impatient, n.treeChanged = false, true
	if len(n.Neighbors) == 0 {
		n.thaw()
	}
}

func (n *node) awaiting() bool {
	for _, nb := range n.Neighbors {
		if nb.Awaited {
			return true
		}
	}
	return false
}

// thaw ends the freeze if it can, and reports whether it did.
func (n *node) thaw() bool {
	if n.Parent != proto.Local || n.awaiting() {
		return false
	}
	n.Phase, n.MayStand = loose, false
	n.Timers[freezeTimer], n.Timers[standTimer] = proto.Never, n.now+nextStand
	return true
}

// acknowledge answers the neighbours' freezes.
func (n *node) acknowledge() {
	for _, nb := range n.Neighbors {
		if nb.Owed && (nb.Port != n.Parent || !n.awaiting()) {
			nb.Owed = false
			n.send(nb.Port, []byte{msgAck})
		}
	}
}

// abandonFreeze keeps a neighbour that never answers from holding this node.
func (n *node) abandonFreeze() {
	for _, nb := range n.Neighbors {
		if nb.Awaited {
			nb.Awaited = false
			n.out.Warnf("%s on %s did not acknowledge a freeze within %v", nb.Name, nb.Interface, freezeLimit)
		}
	}
	n.Parent, n.treeChanged = proto.Local, true
}
