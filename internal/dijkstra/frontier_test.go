package dijkstra

import (
	"slices"
	"testing"

	"keiro/internal/splitmix"
)

func TestFrontierYieldsTheCheapestFirst(t *testing.T) {
	var frontier Frontier
	var waiting []uint64
	costOf := func(node int) uint64 { return splitmix.Mix(uint64(node)) % 50 }
	for node := 0; node < 600 || len(waiting) > 0; node++ {
		if node < 600 && node%3 != 2 {
			frontier.Push(node, costOf(node))
			waiting = append(waiting, costOf(node))
			continue
		}
		slices.Sort(waiting)
		if got := frontier.Pop(); got.Cost != waiting[0] || got.Cost != costOf(got.Node) {
			t.Fatalf("popped %+v, and the cheapest costs %d", got, waiting[0])
		}
		waiting = waiting[1:]
	}
	if len(frontier) != 0 {
		t.Fatalf("%d entries are left", len(frontier))
	}
}
