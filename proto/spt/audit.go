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
	// longestWave is the most links that news is expected to cross, one after another.
	longestWave = 64
)

func (n *node) audit(now proto.Time, out *proto.Effects) {
	for _, nb := range n.neighbors {
		if nb.WantsTable {
			nb.WantsTable = false
			n.sendTable(nb)
		}
		if nb.Truncated && n.table.learned < n.config.MaxPrefixes-n.config.MaxPrefixes/10 {
			nb.refresh()
		}
	}
	n.giveUpWaiting(now, out)
	// While rows are being split, their parts may well be joined again.
	if n.table.splits == 0 {
		n.routes.separate(&n.table)
	} else {
		n.table.splits = 0
		n.timers.By(taskAudit, now+auditDelay)
	}
	n.endDetours()
	n.rename()
	n.pruneAtlas()
	n.checkDuplicates(now, out)
}

// waveTime is how long news may take to cross the network and return, if the
// links elsewhere are like this node's slowest.
func (n *node) waveTime() (longest proto.Time) {
	for _, nb := range n.neighbors {
		longest = max(longest, longestWave*nb.RTT)
	}
	return longest
}

// giveUpWaiting keeps a neighbour that never answers from freezing a route.
func (n *node) giveUpWaiting(now proto.Time, out *proto.Effects) {
	limit := ackLimit + n.waveTime()
	for _, d := range n.table.rows {
		if d.Waiting == nil {
			continue
		}
		if now < d.Asked+limit {
			n.timers.By(taskAudit, d.Asked+limit)
			continue
		}
		for _, port := range slices.Clone(d.Waiting) {
			if nb := n.neighbors.Get(port); !nb.Deaf {
				nb.Deaf = true
				out.Warnf("%s has not acknowledged a change of %s in %v; not waiting for it until it answers", nb.Name, d.Prefixes[0].Prefix(), limit.Round(time.Second))
			}
			d.stopWaiting(port)
		}
		n.table.touch(d)
	}
}
