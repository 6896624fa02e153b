package chart

import (
	"keiro/internal/columns"
)

// Tone marks a cell.
type Tone string

// The tones. The zero value is plain.
const (
	Good  Tone = "good"
	Bad   Tone = "bad"
	Faint Tone = "faint"
)

// Cell is one entry of a table.
type Cell struct {
	Text string
	Tone Tone
}

// Cells returns plain cells.
func Cells(texts ...string) []Cell {
	cells := make([]Cell, len(texts))
	for i, text := range texts {
		cells[i].Text = text
	}
	return cells
}

// Table is a table for a page or a terminal. A row's first cell names it.
type Table struct {
	Head []string
	Rows [][]Cell
	// Figures aligns all columns but the first to the right, on a page.
	Figures bool
}

// Text lays the table out for a terminal.
func (t Table) Text() string {
	var text columns.Table
	for _, row := range append([][]Cell{Cells(t.Head...)}, t.Rows...) {
		cells := make([]any, len(row))
		for i, cell := range row {
			cells[i] = cell.Text
		}
		text.Row(cells...)
	}
	return text.String()
}

// Table adds a table.
func (p *Page) Table(t Table) {
	align := func(column int) string {
		if t.Figures && column > 0 {
			return "number"
		}
		return "words"
	}
	m := &p.body
	m.add(`<div class="table"><table><thead><tr>`)
	for i, head := range t.Head {
		m.add(`<th scope="col" class="%s">%s</th>`, align(i), head)
	}
	m.add("</tr></thead><tbody>\n")
	for _, row := range t.Rows {
		m.add("<tr>")
		for i, cell := range row {
			if i == 0 {
				m.add(`<th scope="row" class="%s">%s</th>`, string(cell.Tone), cell.Text)
			} else {
				m.add(`<td class="%s %s">%s</td>`, align(i), string(cell.Tone), cell.Text)
			}
		}
		m.add("</tr>\n")
	}
	m.add("</tbody></table></div>\n")
}
