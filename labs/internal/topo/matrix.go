package topo

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// matrix holds the cost of the link from each node to each other.
type matrix struct {
	// names is nil if the file gives none, and the nodes are then counted from 1.
	names []string
	cells table
	// labelled says that the names stand both above and beside the cells.
	labelled bool
}

// noLink is what a cell holds for no link, beside a zero.
var noLink = []string{"", "-", "–", "—", ".", "-1", "inf", "+inf", "infinity", "∞", "nan", "na", "n/a", "none", "null", "false"}

func isEmptyCell(cell string) bool {
	if cell == "0" {
		return true
	}
	number, ok := parseNumber(cell)
	return ok && number == 0 || slices.Contains(noLink, strings.ToLower(cell))
}

// isMark reports whether a cell says no more than that there is a link.
func isMark(cell string) bool {
	number, _ := parseNumber(cell)
	return number == 1 || strings.EqualFold(cell, "x") || strings.EqualFold(cell, "true")
}

func isCell(cell string) bool { return isEmptyCell(cell) || isNumber(cell) || isMark(cell) }

func (t table) holdsCells() bool {
	return t.every(func(r row) bool { return !slices.ContainsFunc(r.fields, func(f string) bool { return !isCell(f) }) })
}

// squareMatrix returns the matrix that a table has the shape of, or nil.
func squareMatrix(t table) *matrix {
	if len(t) > 0 && len(t[0].fields) == 1 && t[0].fields[0] == strconv.Itoa(len(t)-1) {
		t = t[1:] // The first line counts the nodes.
	}
	if len(t) < 2 || len(t) > maxFields {
		return nil
	}
	n, top := len(t), t[0].fields
	least, most := t.widths()
	if names, cells := t[1:].cutNames(); n > 2 && most <= n && len(top) >= n-1 && cells.holdsCells() &&
		(top[0] == "" || isName(names[0]) || n > 3 && (len(top) < n || t[1:].counts(0))) {
		if above := top[len(top)-len(names):]; t[1:].distinct(0) && slices.Equal(slices.Sorted(slices.Values(above)), slices.Sorted(slices.Values(names))) {
			return &matrix{names: names, cells: cells.reordered(above, names), labelled: true}
		}
	}
	switch names, cells := t.cutNames(); {
	case most <= n && (least == n || least > 2 && most == n) && t.holdsCells():
		return &matrix{cells: t}
	case least == n+1 && most == n+1 && t.distinct(0) && cells.holdsCells():
		return &matrix{names: names, cells: cells}
	case most == n-1 && least == most && !slices.ContainsFunc(top, isNumber) && t[1:].holdsCells():
		return &matrix{names: top, cells: t[1:]}
	}
	return nil
}

// cutNames takes the first column off a table.
func (t table) cutNames() (names []string, rest table) {
	for _, r := range t {
		names, rest = append(names, r.fields[0]), append(rest, row{r.line, r.fields[1:]})
	}
	return names, rest
}

// reordered puts columns that have these heads into another order.
func (t table) reordered(heads, order []string) table {
	if slices.Equal(heads, order) {
		return t
	}
	column := map[string]int{}
	for i, head := range heads {
		column[head] = i
	}
	for i, r := range t {
		t[i].fields = make([]string, len(order))
		for j, name := range order {
			t[i].fields[j] = r.field(column[name])
		}
	}
	return t
}

// recogniseMatrix returns nil for a table that is more likely a list of links.
func recogniseMatrix(d *draft, t table) (*matrix, error) {
	// An empty corner, with names beside it that stand below it too, marks the head.
	isHead := func(r row) bool { return r.fields[0] == "" && len(r.fields) > 2 }
	if top := slices.IndexFunc(t[:min(len(t), 10)], isHead); top >= 0 && t[top+1:].values(0)[t[top].fields[1]] && isName(t[top].fields[1]) {
		for _, title := range t[:top] {
			d.warnings.add("lines above the header were ignored", title.String())
		}
		if t = t[top:]; squareMatrix(t) == nil {
			return nil, atLine(t[0].line, errors.New("this looks like the head of a matrix, but the lines below are not one row of numbers for each name"))
		}
	}
	m := squareMatrix(t)
	if m == nil {
		return nil, nil
	}
	n := len(m.cells)
	hollow, symmetric, marks := true, true, true
	for i, r := range m.cells {
		hollow = hollow && isEmptyCell(r.field(i))
		for j := range n {
			cell := r.field(j)
			symmetric = symmetric && cell == m.cells[j].field(i)
			marks = marks && (isEmptyCell(cell) || isMark(cell))
		}
	}
	least, most := t.widths()
	switch {
	case m.labelled && (t[0].fields[0] == "" || isName(m.names[0]) || n > 2 && hollow):
		return m, nil
	case n == 2, most <= 3 && !hollow && (!marks || m.names != nil):
		return nil, nil
	case hollow && (symmetric || most > 3), marks && most > 3, symmetric && n > 3:
		if m.names == nil {
			d.warnings.add("the table was taken for an adjacency matrix, and its nodes were numbered from 1")
		} else {
			d.warnings.add("the table was taken for an adjacency matrix")
		}
		return m, nil
	case m.names == nil && least == most && (hollow || marks || n > 4):
		return nil, errors.New("this may be an adjacency matrix or a list of links; say which with --format matrix or --format edges")
	}
	return nil, nil
}

func readMatrix(d *draft, text string) error {
	t, err := splitTable(text)
	if err != nil {
		return err
	}
	m := squareMatrix(t)
	if m == nil {
		_, width := t.widths()
		return fmt.Errorf("a matrix is a square of numbers, with or without names above and beside it; this has %s of up to %d fields",
			count(len(t), "row"), width)
	}
	return m.read(d)
}

func (m *matrix) read(d *draft) error {
	for i := len(m.names); i < len(m.cells); i++ {
		m.names = append(m.names, strconv.Itoa(i+1))
	}
	for _, name := range m.names {
		if err := d.declare(name, Node{}); err != nil {
			return err
		}
	}
	weighted := !m.cells.every(func(r row) bool {
		return !slices.ContainsFunc(r.fields, func(cell string) bool { return !isEmptyCell(cell) && !isMark(cell) })
	})
	for i, r := range m.cells {
		for j, cell := range r.fields {
			if i == j || isEmptyCell(cell) {
				continue
			}
			if !weighted || !isNumber(cell) {
				cell = ""
			}
			cost, err := d.parseCost(cell)
			if err == nil {
				err = d.link(m.names[i], m.names[j], draftLink{cost: cost, directed: true})
			}
			if err != nil {
				return atLine(r.line, err)
			}
		}
	}
	return nil
}
