package view

import (
	"math"
	"math/rand/v2"
	"slices"

	"keiro/labs/internal/plan"
)

// arrange places nodes so that their distances follow their hop counts, after
// Zheng, Pawar and Goodman, "Graph Drawing by Stochastic Gradient Descent". The
// same graph always gets the same places.
func arrange(g plan.Graph) []point {
	random := rand.New(rand.NewPCG(1, 1))
	at := make([]point, len(g))
	for i := range at {
		at[i] = point{random.Float64(), random.Float64()}
	}
	pairs, longest := pairsOf(g)
	const rounds, lastRate = 40, 0.05
	for round := range rounds {
		rate := longest * longest * math.Pow(lastRate/(longest*longest), float64(round)/(rounds-1))
		random.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
		for _, p := range pairs {
			pull(at, p.a, p.b, p.hops, min(1, rate/(p.hops*p.hops)))
		}
	}
	layFlat(at)
	return separate(at, 0.45)
}

type pair struct {
	a, b int
	hops float64
}

// pairsOf counts nodes that no path joins as a little further apart than any others.
func pairsOf(g plan.Graph) (pairs []pair, longest float64) {
	unit := make(plan.Graph, len(g))
	for i := range g {
		unit[i] = slices.Clone(g[i])
		for j := range unit[i] {
			unit[i][j].Cost = 1
		}
	}
	for a := range g {
		for b, hops := range unit.Distances(a)[:a] {
			if hops == plan.Unreachable {
				hops = 0
			}
			pairs, longest = append(pairs, pair{a, b, float64(hops)}), max(longest, float64(hops))
		}
	}
	for i := range pairs {
		if pairs[i].hops == 0 {
			pairs[i].hops = longest + 1
		}
	}
	return pairs, longest + 1
}

// pull moves two nodes a share of the way to being a distance apart.
func pull(at []point, a, b int, distance, share float64) {
	dx, dy := at[a][0]-at[b][0], at[a][1]-at[b][1]
	if dx == 0 && dy == 0 {
		dy, dx = math.Sincos(float64(a + 7*b))
		dx, dy = dx*1e-9, dy*1e-9
	}
	now := math.Sqrt(dx*dx + dy*dy)
	move := share * (now - distance) / (2 * now)
	at[a] = point{at[a][0] - move*dx, at[a][1] - move*dy}
	at[b] = point{at[b][0] + move*dx, at[b][1] + move*dy}
}

// layFlat turns the longest axis to the horizontal, as screens are wide.
func layFlat(at []point) {
	var x, y, xx, xy, yy float64
	for _, p := range at {
		x, y, xx, xy, yy = x+p[0], y+p[1], xx+p[0]*p[0], xy+p[0]*p[1], yy+p[1]*p[1]
	}
	n := float64(len(at))
	sin, cos := math.Sincos(math.Atan2(2*(xy-x*y/n), xx-x*x/n-(yy-y*y/n)) / 2)
	for i, p := range at {
		at[i] = point{p[0]*cos + p[1]*sin, p[1]*cos - p[0]*sin}
	}
}

// separate pushes apart nodes that are closer than gap, so that each can be
// seen and clicked.
func separate(at []point, gap float64) []point {
	for round, crowded := 0, true; crowded && round < 30; round++ {
		crowded = false
		for a := range at {
			for b := range a {
				if dx, dy := at[a][0]-at[b][0], at[a][1]-at[b][1]; dx*dx+dy*dy < 0.99*gap*gap {
					pull(at, a, b, gap, 1)
					crowded = true
				}
			}
		}
	}
	for i, p := range at {
		at[i] = point{math.Round(p[0]*1e4) / 1e4, math.Round(p[1]*1e4) / 1e4}
	}
	return at
}
