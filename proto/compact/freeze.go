package compact

import "keiro/proto"

// A node that loses its way to the root freezes its subtree, and that subtree
// alone (step 1 of 5.3). It takes a new parent only when every neighbour has
// acknowledged, and a child acknowledges only once its own neighbours have. By
// then nothing that hung from it claims a way to the root, so it cannot hang
// from its own descendant, and a dead root is forgotten in one wave.

// loseParent makes this node the top of a frozen subtree.
func (t *tree) loseParent() {
	t.Up.Parent = proto.Local
	if t.Up.Phase == attached {
		t.freeze()
	}
}

// freeze keeps Parent, as the thaw comes down from the top.
func (t *tree) freeze() {
	t.events.uprooted()
	t.Up.Phase, t.ID, t.Distance = frozen, treeID{}, 0
	for _, nb := range t.links.All {
		nb.Awaited = true
	}
	t.clock.after(freezeTimer, freezeLimit)
	t.clock.Timers.Stop(patienceTimer)
	t.Impatient, t.changed = false, true
	if len(t.links.All) == 0 {
		t.thaw()
	}
}

// thaw ends the freeze if it can, and reports whether it did.
func (t *tree) thaw() bool {
	if t.Up.Parent != proto.Local || t.links.awaiting() {
		return false
	}
	t.Up.Phase, t.MayStand = loose, false
	t.clock.Timers.Stop(freezeTimer)
	t.clock.after(standTimer, nextStand)
	return true
}

// acknowledge answers the neighbours' freezes.
func (t *tree) acknowledge() {
	for _, nb := range t.links.All {
		if nb.Owed && (nb.Port != t.Up.Parent || !t.links.awaiting()) {
			nb.Owed = false
			t.post.send(nb.Port, []byte{msgAck})
		}
	}
}

// abandonFreeze keeps a neighbour that never answers from holding this node.
func (t *tree) abandonFreeze() {
	for _, nb := range t.links.All {
		if nb.Awaited {
			nb.Awaited = false
			t.post.out.Warnf("%s on %s did not acknowledge a freeze within %v", nb.Name, nb.Interface, t.clock.length(freezeLimit))
		}
	}
	t.Up.Parent, t.changed = proto.Local, true
}

func (t *tree) onAck(nb *neighbor) { nb.Awaited, t.changed = false, true }
