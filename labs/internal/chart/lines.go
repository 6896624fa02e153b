package chart

import (
	"fmt"
	"slices"
	"strings"
)

// Lines plots series of points against two axes.
type Lines struct {
	Title, Note string
	X, Y        Axis
	Series      []Series
}

// Axis includes zero, unless it is logarithmic.
type Axis struct {
	Label string
	// Log leaves out the points that are not above zero.
	Log bool
}

// Series is points joined in their order.
type Series struct {
	Name   string
	Points []Point
	// Dashed draws a dashed line without dots, as for a claim or a bound.
	Dashed bool
	// Scattered draws dots without a line.
	Scattered bool
}

// Point is one measurement.
type Point struct{ X, Y float64 }

func (a Axis) holds(v float64) bool { return finite(v) && (v > 0 || !a.Log) }

func (a Axis) scale(values []float64, from, to float64) scale {
	if a.Log {
		return logScale(values, from, to)
	}
	return linearScale(values, from, to)
}

func (l Lines) draw(m *markup) {
	const top, bottom, right, legendTop, legendRow = 30.0, 250.0, plotWidth - 30.0, 304.0, 20.0
	series := slices.Clone(l.Series)
	var xs, ys []float64
	for i, s := range series {
		series[i].Points = slices.DeleteFunc(slices.Clone(s.Points), func(p Point) bool { return !l.X.holds(p.X) || !l.Y.holds(p.Y) })
		for _, p := range series[i].Points {
			xs, ys = append(xs, p.X), append(ys, p.Y)
		}
	}
	y, left := l.Y.scale(ys, bottom, top), 0.0
	for _, tick := range y.ticks {
		left = max(left, textWidth(Number(tick))+12)
	}
	x := l.X.scale(xs, left, right)
	// The legend flows like text.
	keys, next := make([]Point, len(series)), Point{left, legendTop}
	for i, s := range series {
		width := textWidth(s.Name) + 44
		if next.X+width > plotWidth && next.X > left {
			next = Point{left, next.Y + legendRow}
		}
		keys[i], next.X = next, next.X+width
	}
	m.figure(l.Title, l.Note, next.Y+legendRow/2, func() {
		m.columns(x, top, bottom)
		for _, tick := range y.ticks {
			m.add(`<path class="grid" d="M%.1f %.1fH%.1f"/><text class="faint end" x="%.1f" y="%.1[2]f">%[5]s</text>`+"\n",
				left, y.at(tick), right, left-6, Number(tick))
		}
		m.add(`<text class="faint" y="10">%s</text><text class="faint middle" x="%.1f" y="%.1f">%s</text>`+"\n", l.Y.Label, (left+right)/2, bottom+30, l.X.Label)
		for i, s := range series {
			m.add(`<g class="c%d">`, i%colours)
			s.draw(m, x, y, keys[i])
			m.add("</g>\n")
		}
	})
}

// draw draws the series, and its key in the legend.
func (s Series) draw(m *markup, x, y scale, key Point) {
	if !s.Scattered {
		class := "stroke"
		if s.Dashed {
			class += " dashed"
		}
		var points strings.Builder
		for _, p := range s.Points {
			fmt.Fprintf(&points, "%.1f,%.1f ", x.at(p.X), y.at(p.Y))
		}
		m.add(`<polyline class="%s" points="%s"/><path class="%[1]s" d="M%.1[3]f %.1[4]fh24"/>`, class, points.String(), key.X, key.Y)
	}
	if !s.Dashed {
		for _, p := range s.Points {
			m.add(`<circle class="solid" cx="%.1f" cy="%.1f" r="3"><title>%s: %s, %s</title></circle>`, x.at(p.X), y.at(p.Y), s.Name, Number(p.X), Number(p.Y))
		}
		m.add(`<circle class="solid" cx="%.1f" cy="%.1f" r="3"/>`, key.X+12, key.Y)
	}
	m.add(`<text x="%.1f" y="%.1f">%s</text>`, key.X+30, key.Y, s.Name)
}
