package chart

import (
	"slices"
	"unicode/utf8"
)

// Bars sets named figures against each other, one to a row.
type Bars struct {
	Title, Note string
	// Log spreads figures of very different sizes, zero among them. It draws
	// dots, since the length of a bar would then mean nothing.
	Log  bool
	Rows []Bar
}

// Bar is one row. Its figures must not be negative.
type Bar struct {
	Label string
	Value float64
	// Samples are drawn as small dots, such as the trials behind a median.
	Samples []float64
	// Text stands at the right. The default is the value.
	Text string
	// Absent draws nothing but Text, which says why.
	Absent bool
	// Colour counts from 0.
	Colour int
}

// letterWidth is about that of a letter in a plot.
const letterWidth = 7

func textWidth(text string) float64 { return letterWidth * float64(utf8.RuneCountInString(text)) }

func drawable(v float64) bool { return finite(v) && v >= 0 }

func (b Bars) draw(m *markup) {
	const rowHeight, axisHeight, gap = 24.0, 22.0, 10.0
	rows := slices.Clone(b.Rows)
	var values []float64
	left, right := 0.0, 0.0
	for i := range rows {
		r := &rows[i]
		if r.Text == "" {
			r.Text = Number(r.Value)
		}
		left = max(left, textWidth(r.Label))
		if r.Absent = r.Absent || !drawable(r.Value); !r.Absent {
			r.Samples = slices.DeleteFunc(slices.Clone(r.Samples), func(v float64) bool { return !drawable(v) })
			values, right = append(append(values, r.Value), r.Samples...), max(right, textWidth(r.Text))
		}
	}
	left, right = min(left, plotWidth/2.5)+gap, plotWidth-min(right, plotWidth/3)-3*gap
	x := linearScale(values, left+gap, right)
	if b.Log {
		x = zeroLogScale(values, left+gap, right)
	}
	bottom := rowHeight * float64(len(rows))
	m.figure(b.Title, b.Note, bottom+axisHeight, func() {
		m.columns(x, 0, bottom)
		for i, r := range rows {
			y := rowHeight * (float64(i) + 0.5)
			m.add(`<g class="c%d"><text class="end" x="%.1f" y="%.1f">%s</text>`, r.Colour%colours, left, y, r.Label)
			if r.Absent {
				m.add(`<text class="faint" x="%.1f" y="%.1f">%s</text></g>`+"\n", x.from+gap/2, y, r.Text)
				continue
			}
			if b.Log {
				m.add(`<circle class="solid" cx="%.1f" cy="%.1f" r="5.5"/>`, x.at(r.Value), y)
			} else {
				m.add(`<rect class="solid" x="%.1f" y="%.1f" width="%.1f" height="14"/>`, x.from, y-7, max(x.at(r.Value)-x.from, 1))
			}
			for _, v := range r.Samples {
				m.add(`<circle class="sample" cx="%.1f" cy="%.1f" r="3.5"/>`, x.at(v), y)
			}
			m.add(`<text class="end" x="%d" y="%.1f">%s</text></g>`+"\n", plotWidth, y, r.Text)
		}
	})
}

// columns draws a horizontal scale's grid lines, with their figures below.
func (m *markup) columns(x scale, top, bottom float64) {
	for _, tick := range x.ticks {
		m.add(`<path class="grid" d="M%.1f %.1fV%.1f"/><text class="faint middle" x="%.1[1]f" y="%.1[4]f">%[5]s</text>`+"\n",
			x.at(tick), top, bottom, bottom+12, Number(tick))
	}
}
