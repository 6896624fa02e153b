package compare

import (
	"cmp"
	"math"
	"slices"
)

// noise is how far apart two runs of one contender may put a figure: by a factor,
// and by an amount on top.
type noise struct{ factor, amount float64 }

// On a busy machine, the same kernel routes have carried 16 and 26 Gbit/s.
var (
	counted    = noise{factor: 1.01}
	sampled    = noise{factor: 1.1}
	scheduled  = noise{factor: 2}
	polled     = noise{factor: 2, amount: 20}
	probeTimed = noise{factor: 1.1, amount: 2}
)

// around returns a reading whose true value may be anywhere from low to high, or
// by half the noise beyond.
func (n noise) around(value, low, high float64) *reading {
	half := math.Sqrt(n.factor)
	return &reading{value: value, low: low/half - n.amount/2, high: high*half + n.amount/2}
}

// winners returns the indexes of the fewest best readings that lie clear of all
// the others, or none if noise could explain every gap. better is 1 if more is,
// and -1 if less is. A nil reading takes no part.
func winners(readings []*reading, better float64) []int {
	var order []int
	for i, r := range readings {
		if r != nil {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(better*readings[b].value, better*readings[a].value) })
	for count := 1; count < len(order) && better != 0 && !readings[order[count-1]].atLeast; count++ {
		overlap := slices.ContainsFunc(order[:count], func(a int) bool {
			return slices.ContainsFunc(order[count:], func(b int) bool {
				return readings[a].low <= readings[b].high && readings[b].low <= readings[a].high
			})
		})
		if !overlap {
			return order[:count]
		}
	}
	return nil
}
