package compact

import (
	"net/netip"
	"slices"
)

// notice tells every node what to stop trusting. It goes up to the root and
// down the tree, one message a node, and changes no label. It is what lets the
// directory do without periodic refreshes. Each field is optional. Where
// prefix lists differ, any notice also makes senders scout their ways again.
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

// herald takes notices up to the root, and from there down to every node.
type herald struct {
	// Waiting holds what has yet to go up, or at the root to be broadcast.
	Waiting []notice

	clock  *clock
	post   *post
	links  *links
	up     *uplink
	places *places
	waves  *waves
	// heard acts on a broadcast.
	heard func([]notice)
}

// reset drops what a node without a place cannot pass on.
func (h *herald) reset() { h.Waiting = nil }

func (h *herald) notify(x notice) {
	if !h.places.labelled() || slices.Contains(h.Waiting, x) {
		return
	}
	if h.Waiting = append(h.Waiting, x); len(h.Waiting) > maxNotices {
		h.Waiting = merge(h.Waiting)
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
func (h *herald) passNotices() {
	notices := h.Waiting
	switch {
	case len(notices) == 0:
	case !h.up.isRoot():
		h.Waiting = nil
		h.waves.sendGathered(0) // What a notice outdates must arrive before it.
		h.post.send(h.up.Joined, encodeNotices(notices))
	case !h.clock.Timers.Running(noticeTimer):
		h.Waiting = nil
		h.clock.after(noticeTimer, wait{base: noticeGap})
		h.broadcast(notices, encodeNotices(notices))
	}
}

func (h *herald) onNotices(nb *neighbor, notices []notice, message []byte) {
	if h.up.isParent(nb) {
		h.waves.join()
		h.broadcast(notices, message)
	} else if nb.Child != nil {
		for _, x := range notices {
			h.notify(x)
		}
	}
}

// broadcast passes notices down before it acts on them. So they stay ahead of
// the registrations and queries that they cause.
func (h *herald) broadcast(notices []notice, message []byte) {
	for nb := range h.links.children {
		h.waves.start(nb, message)
	}
	h.heard(notices)
}
