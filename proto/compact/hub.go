package compact

import (
	"cmp"
	"slices"
	"sort"
)

// hubDegree is the number of links from which searching beats scanning.
const hubDegree = 32

// hubIndex lets a node with thousands of links find the few neighbours that may
// be nearer to a place than itself: those that are nearer to the root, and those
// that follow the place's path further than it does. It covers current places.
type hubIndex struct {
	above []*neighbor
	// tour is in the order of a depth-first tour, in which a subtree is a range.
	tour []*neighbor
}

// tourOrder puts a node before its light children, and those before its heavy one.
func tourOrder[A, B text](a A, b B) int {
	for i := range tagSize {
		if a[i] != b[i] {
			return cmp.Compare(a[i], b[i])
		}
	}
	i, j := tagSize, tagSize
	for i < len(a) && j < len(b) {
		var x, y uint64
		x, i = number(a, i)
		if y, j = number(b, j); x != y {
			return cmp.Compare(x, y)
		}
	}
	return cmp.Compare(len(a)-i, len(b)-j)
}

// dropIndex says that a link, or a place of this node or a neighbour, has changed.
func (s *steering) dropIndex() { s.hub = nil }

// indexNeighbors builds the index if a change has dropped it.
func (s *steering) indexNeighbors() {
	if s.hub != nil || len(s.links.All) < hubDegree || !s.places.labelled() {
		return
	}
	s.hub = &hubIndex{}
	own := depth(s.places.Current)
	for _, nb := range s.links.All {
		switch p := nb.Advert.Places.Current; {
		case p == "":
		case depth(p) < own:
			s.hub.above = append(s.hub.above, nb)
		default:
			s.hub.tour = append(s.hub.tour, nb)
		}
	}
	slices.SortFunc(s.hub.tour, func(a, b *neighbor) int { return tourOrder(a.Advert.Places.Current, b.Advert.Places.Current) })
}

// candidates returns lists that hold every neighbour that is nearer to the goal.
func (s *steering) candidates(g *goal) [2][]*neighbor {
	if s.hub == nil || !g.currentOnly {
		return [2][]*neighbor{s.links.All}
	}
	tour := s.hub.tour
	own, _ := fork(s.places.Current, g.target)
	further := func(nb *neighbor) bool {
		shared, _ := fork(nb.Advert.Places.Current, g.target)
		return shared > own
	}
	high := sort.Search(len(tour), func(i int) bool { return tourOrder(tour[i].Advert.Places.Current, g.target) >= 0 })
	low := high
	for low > 0 && further(tour[low-1]) {
		low--
	}
	for high < len(tour) && further(tour[high]) {
		high++
	}
	return [2][]*neighbor{s.hub.above, tour[low:high]}
}
