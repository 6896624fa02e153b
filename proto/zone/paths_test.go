package zone

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"keiro/proto"
)

// randomAtlas returns up to eight parts with random adjacencies and costs.
func randomAtlas(random *rand.Rand) *atlas {
	size := 3 + random.IntN(6)
	lsps := make([]zoneLSP, size+1)
	for a := 1; a <= size; a++ {
		for b := a + 1; b <= size; b++ {
			if random.IntN(100) < 40 {
				lsps[a].neighbors, lsps[b].neighbors = append(lsps[a].neighbors, proto.NodeID(b)), append(lsps[b].neighbors, proto.NodeID(a))
			}
		}
	}
	var db database
	for id, lsp := range lsps {
		lsp.zone = "z"
		var turns []uint64
		for range len(lsp.neighbors) * len(lsp.neighbors) {
			turns = append(turns, 1+random.Uint64N(500))
		}
		lsp.turns = newCostTable(turns)
		db.put(proto.NodeID(id), lspHead{proto.NodeID(id), 1, lsp.encode()}.encode(msgZoneLSP))
	}
	return newAtlas(&zoneMap{members: []member{{part: 1}}, neighbors: lsps[1].neighbors}, "z", &db)
}

func allPaths(a *atlas, path []int, to int) (all [][]int) {
	last := path[len(path)-1]
	if last == to {
		return [][]int{slices.Clone(path)}
	}
	for _, e := range a.parts[last].edges {
		if !slices.Contains(path, e.to) {
			all = append(all, allPaths(a, append(path, e.to), to)...)
		}
	}
	return all
}

// overlap counts shared zones by the hundred, and shared adjacencies singly.
func overlap(a, b []int) (shared int) {
	for i := 1; i < len(a); i++ {
		if j := slices.Index(b, a[i]); j > 0 {
			if i < len(a)-1 {
				shared += 100
			}
			if a[i-1] == b[j-1] {
				shared++
			}
		}
	}
	return shared
}

func TestThePairOverlapsLeastOfAllPairs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	missed := 0
	for trial := range 3000 {
		a := randomAtlas(random)
		s := search{atlas: a, to: len(a.parts) - 1}
		if s.to == 0 {
			continue
		}
		for range a.parts[0].neighbors {
			s.leave = append(s.leave, 1+random.Uint64N(50))
		}
		all, least := allPaths(a, []int{0}, s.to), math.MaxInt
		for i, p := range all {
			for _, q := range all[:i] {
				least = min(least, overlap(p, q))
			}
		}
		paths := s.paths(maxBackups)
		if len(all) == 1 && len(paths) == 1 {
			continue
		}
		if len(paths) < 2 || overlap(paths[0].parts, paths[1].parts) != least {
			t.Fatalf("trial %d: got %v, and the least overlap among %v is %d", trial, paths, all, least)
		}
		for i, p := range paths {
			if !slices.ContainsFunc(all, func(q []int) bool { return slices.Equal(p.parts, q) }) ||
				i > 1 && slices.ContainsFunc(paths[:i], func(q zonePath) bool { return overlap(p.parts, q.parts) > 0 }) {
				t.Fatalf("trial %d: path %d of %v is no path, or overlaps another", trial, i, paths)
			}
		}
		main, _ := s.shortest()
		if backup, _ := s.shortest(main); least == 0 && backup.overlap() > 0 {
			missed++
		}
	}
	if missed == 0 {
		t.Fatal("no trial had a pair that removing the main path would miss")
	}
}
