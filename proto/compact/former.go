package compact

import (
	"slices"

	"keiro/proto"
)

// Packets can be steered by former places because those and the current ones form
// one tree, in which every place has a neighbour that is nearer to any other. A
// place that outlived its parent would draw packets and have no way on for them.
// So a place retires only after those below it (step 5 of 5.3), and one that
// loses its parent all the same retires at once.

// maxFormer bounds the former places of a node.
const maxFormer = 4

// any reports whether f holds for the current place or a former one.
func (p *places) any(f func(place) bool) bool {
	return p.labelled() && f(p.Current) || slices.ContainsFunc(p.Former, f)
}

func (p *places) below(q place) bool {
	return p.any(func(x place) bool { return x != q && under(x, q) })
}

// misleading reports whether neighbours may still steer by a place whose time was up.
// One that lost its parent does not count: more may be amiss then, and packets do better to wait.
func (l *labelling) misleading() bool { return l.clock.now < l.KnownAt }

// keepFormer starts the grace time of a place.
func (l *labelling) keepFormer(p place) {
	if len(l.Retire) == maxFormer {
		l.dropFormer(func(q place, _ proto.Time) bool { return q == l.Places.Former[0] })
	}
	l.Places.Former = slices.Concat(l.Places.Former, []place{p})
	l.Retire = append(l.Retire, l.clock.end(grace))
	l.clock.within(graceTimer, grace)
}

// dropFormer retires the former places that f picks.
func (l *labelling) dropFormer(f func(p place, due proto.Time) bool) {
	// The last advert shares Former, so it is not changed in place.
	var former []place
	var retire []proto.Time
	for i, p := range l.Places.Former {
		if !f(p, l.Retire[i]) {
			former, retire = append(former, p), append(retire, l.Retire[i])
		}
	}
	if len(former) < len(l.Places.Former) {
		l.Places.Former, l.Retire, l.changed = former, retire, true
		l.events.pathsChanged()
	}
}

// expirePlaces retires the places whose time is up and that have none below them.
func (l *labelling) expirePlaces() {
	l.dropFormer(func(p place, due proto.Time) bool {
		if due <= l.clock.now && slices.ContainsFunc(l.links.All, func(nb *neighbor) bool { return nb.Advert.Places.below(p) }) {
			due += l.clock.length(overstay)
		}
		if due > l.clock.now {
			l.clock.Timers.By(graceTimer, due)
		} else {
			l.KnownAt = l.clock.end(newsTime)
		}
		return due <= l.clock.now
	})
}

// neighborMoved acts on the places that a neighbour had before its last advert.
func (l *labelling) neighborMoved(before *places) {
	l.dropFormer(func(p place, _ proto.Time) bool { return l.orphaned(p, before) })
	if slices.ContainsFunc(l.Places.Former, before.below) {
		l.expirePlaces()
	}
}

// linkDown retires what hung from a link that has been drained, as senders have had
// the time to leave it. A link that closes sooner starts a repair, and packets are
// then steered by the places below it, and by a detour in and out of them.
func (l *labelling) linkDown(nb *neighbor) {
	if nb.Bypassed && l.clock.over(moveTime, nb.BypassedAt) {
		l.dropFormer(func(p place, _ proto.Time) bool { return l.orphaned(p, &nb.Advert.Places) })
	}
	l.expirePlaces()
}

// orphaned reports whether p's parent was among some places, and is out of sight now.
// Of the places above p that neighbours hold, the parent is the lowest.
func (l *labelling) orphaned(p place, among *places) bool {
	return among.any(func(lost place) bool {
		asLow := func(x place) bool { return x != p && under(p, x) && under(x, lost) }
		return asLow(lost) && !slices.ContainsFunc(l.links.All, func(nb *neighbor) bool { return nb.Advert.Places.any(asLow) })
	})
}
