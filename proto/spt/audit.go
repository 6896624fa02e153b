package spt

// This file holds the checks that run a while after a change. None of them lies
// between an event and its messages.

import (
	"slices"
	"time"

	"keiro/proto"
)

const (
	auditDelay = time.Second
	// refreshDelay bounds how often a neighbour can have the table sent.
	refreshDelay = 100 * time.Millisecond
	// ackLimit is longer than a neighbour's warm restart is waited for.
	ackLimit = 20 * time.Second
)

func (n *node) auditBy(at proto.Time) {
	if n.Audit == 0 || at < n.Audit {
		n.Audit = at
	}
}

func (n *node) audit(now proto.Time, out *proto.Effects) {
	n.Audit = 0
	for _, nb := range n.Neighbors {
		if nb.WantsTable {
			nb.WantsTable = false
			n.sendTable(nb, out)
		}
		if nb.Truncated && n.Learned < n.config.MaxPrefixes-n.config.MaxPrefixes/10 {
			nb.refresh(out)
		}
	}
	n.giveUpWaiting(now, out)
	n.findDuplicates(now, out)
}

// giveUpWaiting keeps a neighbour that never answers from freezing a route.
func (n *node) giveUpWaiting(now proto.Time, out *proto.Effects) {
	for _, d := range n.Table {
		if d.Waiting == nil {
			continue
		}
		if now < d.Asked+ackLimit {
			n.auditBy(d.Asked + ackLimit)
			continue
		}
		for _, port := range slices.Clone(d.Waiting) {
			if nb := n.byPort[port]; !nb.Deaf {
				nb.Deaf = true
				out.Warnf("%s has not acknowledged a change of %s in %v; not waiting for it until it answers", nb.Name, d.Prefix, ackLimit)
			}
			d.stopWaiting(port)
		}
		n.touch(d)
	}
}

// findDuplicates looks for an id with two tokens. A restart causes that for a
// moment, so it takes two audits to be reported.
func (n *node) findDuplicates(now proto.Time, out *proto.Effects) {
	first := map[proto.NodeID]path{n.config.ID: n.ownPath}
	var suspects, duplicates []proto.NodeID
	for _, d := range n.Table {
		for _, o := range d.Offers {
			if o.Path == "" {
				continue
			}
			id := o.Path.originID()
			other, seen := first[id]
			if !seen {
				first[id] = o.Path
			}
			if !seen || other != n.ownPath && other.at(0) == o.Path.at(0) || len(suspects) >= maxDuplicates || slices.Contains(suspects, id) {
				continue
			}
			suspects = append(suspects, id)
			if !slices.Contains(n.Suspects, id) {
				n.auditBy(now + auditDelay)
				continue
			}
			if duplicates = append(duplicates, id); !slices.Contains(n.Duplicates, id) {
				out.Warnf("duplicate node id: %s and %s are both %s; if one is a clone, delete the id file in its state directory",
					other.originName(), o.Path.originName(), id)
			}
		}
	}
	n.Suspects, n.Duplicates = suspects, duplicates
}

const maxDuplicates = 16
