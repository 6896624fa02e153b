package compact

import (
	"net/netip"
	"slices"

	"keiro/proto"
)

// notice tells every node what to stop trusting. It goes up to the root and
// down the tree, one message a node, and changes no label. It is what lets the
// directory do without periodic refreshes. Each field is optional.
type notice struct {
	// Branch is a subtree that has left or has been relabelled. Its entries
	// expire unless confirmed, and senders look its addresses up again.
	Branch place
	// Keys have a new holder, so their owners register them again.
	Keys interval
	// Prefix has come or gone, so senders look its addresses up again.
	Prefix netip.Prefix
	// All widens Branch to every place.
	All bool
}

// maxNotices bounds a queue and a message. Past it, notices are merged.
const maxNotices = 128

func (x notice) covers(p place) bool { return x.All || under(p, x.Branch) }

func (n *node) notify(x notice) {
	if !n.labelled() || slices.Contains(n.Notices, x) {
		return
	}
	if n.Notices = append(n.Notices, x); len(n.Notices) > maxNotices {
		n.Notices = merge(n.Notices)
	}
}

// merge returns at most three notices that say at least as much.
func merge(notices []notice) (merged []notice) {
	for _, x := range notices {
		var wide []notice
		if x.All || x.Branch != "" || !x.Keys.empty() {
			wide = append(wide, notice{All: true})
		}
		if x.Prefix.IsValid() {
			wide = append(wide, notice{Prefix: netip.PrefixFrom(x.Prefix.Addr(), 0).Masked()})
		}
		for _, w := range wide {
			if !slices.Contains(merged, w) {
				merged = append(merged, w)
			}
		}
	}
	return merged
}

// passNotices sends the waiting notices up. The root broadcasts them, at a pace
// that lets a burst of changes share one broadcast.
func (n *node) passNotices() {
	notices := n.Notices
	switch {
	case len(notices) == 0:
	case !n.isRoot():
		n.Notices = nil
		n.sendGathered(0) // What a notice outdates must arrive before it.
		n.send(n.Joined, encodeNotices(notices))
	case n.Timers[noticeTimer] == proto.Never:
		n.Notices, n.Timers[noticeTimer] = nil, n.now+noticeGap
		n.broadcast(notices, encodeNotices(notices))
	}
}

func (n *node) onNotices(nb *neighbor, notices []notice, message []byte) {
	if n.isParent(nb) {
		n.joinWave()
		n.broadcast(notices, message)
	} else if nb.Child != nil {
		for _, x := range notices {
			n.notify(x)
		}
	}
}

// broadcast passes notices down before it acts on them. So they stay ahead of
// the registrations and queries that they cause.
func (n *node) broadcast(notices []notice, message []byte) {
	for nb := range n.children {
		n.startWave(nb, message)
	}
	n.doubtEntries(notices)
	n.doubtCache(notices)
	if !n.labelled() {
		return
	}
	if slices.ContainsFunc(notices, func(x notice) bool { return x.covers(n.Places.Current) }) {
		n.mustRegister = true
		return
	}
	for _, x := range notices {
		if !x.Keys.empty() {
			for _, p := range n.Announced {
				n.register(p, n.address(), x.Keys)
			}
		}
	}
}
