package chart

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// Number formats a figure with three significant digits, or as a whole number
// with commas if it has more.
func Number(v float64) string {
	switch {
	case !finite(v):
		return "-"
	case v == 0:
		return "0"
	case math.Abs(v) < 100:
		decimals := 2 - int(math.Floor(math.Log10(math.Abs(v))))
		return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(v, 'f', decimals, 64), "0"), ".")
	}
	text := strconv.FormatFloat(v, 'f', 0, 64)
	for at := len(text) - 3; at > 0 && text[at-1] != '-'; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// scale maps values to a coordinate. Its ticks include both its ends.
type scale struct {
	ticks    []float64
	bend     func(float64) float64
	from, to float64
}

func (s scale) at(v float64) float64 {
	low, high := s.bend(s.ticks[0]), s.bend(s.ticks[len(s.ticks)-1])
	return s.from + (s.to-s.from)*(s.bend(v)-low)/(high-low)
}

// linearScale covers zero and the values, with round ticks.
func linearScale(values []float64, from, to float64) scale {
	values = append(slices.Clone(values), 0)
	low, high := slices.Min(values), slices.Max(values)
	if high-low < 1e-12 {
		high = low + 1
	}
	step := math.Pow(10, math.Floor(math.Log10(high-low))-1)
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 5 {
			step *= factor
		}
	}
	if (high-low)/step > 5 {
		step *= 2
	}
	s := scale{bend: func(v float64) float64 { return v }, from: from, to: to}
	for i := math.Floor(low / step); i <= math.Ceil(high/step); i++ {
		s.ticks = append(s.ticks, i*step)
	}
	return s
}

// logScale covers positive values, with ticks at powers of ten.
func logScale(values []float64, from, to float64) scale {
	low, high := 0.0, 1.0
	if len(values) > 0 {
		low = math.Floor(math.Log10(slices.Min(values)))
		high = max(math.Ceil(math.Log10(slices.Max(values))), low+1)
	}
	s := scale{bend: math.Log10, from: from, to: to}
	for step := math.Ceil((high - low) / 7); ; low += step {
		if s.ticks = append(s.ticks, math.Pow(10, low)); low >= high {
			return s
		}
	}
}

// zeroLogScale is logarithmic above 1, and has room for zero.
func zeroLogScale(values []float64, from, to float64) scale {
	s := logScale([]float64{1, slices.Max(append(slices.Clone(values), 1))}, from, to)
	s.ticks, s.bend = append([]float64{0}, s.ticks...), func(v float64) float64 { return math.Asinh(2 * v) }
	return s
}
