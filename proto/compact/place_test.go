package compact

import (
	"math/rand/v2"
	"testing"

	"keiro/proto"
)

// Places against a tree of plain parent pointers, with costs and ports of every
// width.
func TestPlacesGiveTreeDistances(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	type vertex struct {
		parent       int
		depth, ports uint64
		place        place
	}
	tree := []vertex{{parent: -1, place: rootPlace(0xffffffff)}}
	for range 200 {
		i, cost := r.IntN(len(tree)), 1+r.Uint64N(proto.MaxCost>>r.IntN(24))
		v := vertex{parent: i, depth: tree[i].depth + cost, place: tree[i].place.heavyChild(cost)}
		if tree[i].ports > 0 {
			v.place = tree[i].place.lightChild(tree[i].ports*70, cost)
		}
		tree[i].ports++
		tree = append(tree, v)
	}
	for i, a := range tree {
		for j, b := range tree {
			x, y := i, j
			for x != y {
				x, y = min(x, y), tree[max(x, y)].parent
			}
			want := a.depth + b.depth - 2*tree[x].depth
			if got := distance(a.place, []byte(b.place)); got != want || under(a.place, b.place) != (x == j) || !a.place.valid() {
				t.Fatalf("%v is %d from %v, want %d", a.place, got, b.place, want)
			}
		}
	}
	if distance(rootPlace(1), rootPlace(2)) != far || distance(place(""), place("")) != far {
		t.Fatal("places of different labellings have a distance")
	}
}

func TestMalformedPlacesAreRefused(t *testing.T) {
	for _, p := range []place{"tag", "tag!", "tag!\x80", "tag!\x01\x02", place(make([]byte, maxPlace+1))} {
		if p.valid() {
			t.Errorf("%q passes as a place", string(p))
		}
	}
}
