package compact

import "time"

// A node's timers wait for nodes anywhere in the network, so they must follow
// more than its own links' round trips. Each summary carries the height of its
// subtree as a round trip, the root doubles its own, and adverts bring that span
// down to all. Links of under a grain count as nothing, so a fast network sends
// no message for this.

const (
	grain = 4 * time.Millisecond
	// maxSpan bounds what a neighbour can make this node wait for.
	maxSpan = time.Minute
)

func (nb *neighbor) trip() time.Duration { return min(nb.RTT.Truncate(grain), maxSpan) }

func (t *tree) linkDelay(nb *neighbor, rtt time.Duration) {
	before := nb.trip()
	nb.RTT = rtt
	t.changed = t.changed || nb.trip() != before
}

// height is the round trip to the furthest node of the subtree.
func (t *tree) height() (height time.Duration) {
	for nb := range t.links.children {
		height = max(height, nb.Child.Summary.Height+nb.trip())
	}
	return min(height, maxSpan)
}

// measure sets the span that this node advertises, and the one that it keeps time
// by. A node that is between parents keeps what it last heard.
func (t *tree) measure() {
	least := min(2*t.height(), maxSpan)
	if parent := t.links.All.Get(t.Up.Parent); parent != nil && t.Up.Phase == attached {
		if t.ID.founded() || parent.Advert.Span > t.Span {
			t.Span = parent.Advert.Span
		}
	} else if t.Up.isRoot() && (least > t.Span || least < t.Span/2 && t.ID.founded()) {
		// The margin spares the network an advert for each small change.
		t.Span = min(least+least/4, maxSpan).Truncate(grain)
	}
	// The parent may be of a release that tells no span.
	for _, nb := range t.links.All {
		least = max(least, 2*nb.trip(), nb.Advert.Span)
	}
	t.clock.Span = max(t.Span, least)
}
