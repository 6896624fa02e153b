package topo

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const ifEdges = "; if it is a list of links, use --format edges"

// doubt refuses a table that could be read as links, but is more likely to be
// something else. It warns where either is likely.
func (c layout) doubt(d *draft, t table) error {
	if len(t) == 0 {
		return nil
	}
	for _, r := range t {
		for _, name := range []string{r.field(c.a), r.field(c.b)} {
			if looksLikeSyntax(tidy(name)) {
				return atLine(r.line, fmt.Errorf("keiro does not know this file's format: %q does not look like a node's name%s", brief(name), ifEdges))
			}
		}
	}
	g := t.reading(c.a, c.b)
	least, most := t.widths()
	fractions := func(field string) bool { return isNumber(field) && strings.ContainsAny(field, ".,") }
	switch {
	case c.joined:
		return nil
	case c.a == 0 && c.portA < 0 && c.heads == nil && t.listsNeighbours(least, most):
		return errors.New("this looks like an adjacency list, with a node and its neighbours on each line; if so, use --format adjlist" + ifEdges)
	case most > 3 && (3*g.loops > len(t) || g.nodes <= 2 && len(t) > 2 && t.holdsCells()), least > 8 && !slices.ContainsFunc(t[0].fields, isName):
		return fmt.Errorf("this looks like a matrix, but it has %s of up to %d fields%s", count(len(t), "row"), most, ifEdges)
	case !g.shared && t.all(c.b, fractions) && !t.all(c.a, fractions), len(t) >= 5 && g.nodes == 2*len(t):
		return errors.New("this looks like a table of nodes or of values, as its first two columns do not join into a network" + ifEdges)
	case t.namesThenLinks():
		return notRead("a list of nodes and then of links, as in the Trivial Graph Format", "keep only the lines of the links")
	}
	if c.heads == nil && least == 2 && most == 3 && t.distinct(0) && t.within(t.values(0, 1)) && t.all(0, isWhole) {
		d.warnings.add("the third field was taken for a cost; if this is an adjacency list, use --format adjlist")
	}
	if first := t[0]; c.heads == nil && len(t) > 2 && most == 2 && wordy(first.fields[0]) && wordy(first.fields[1]) {
		if rest := t[1:].reading(0, 1); rest.parts == 1 && g.nodes == rest.nodes+2 {
			d.warnings.add("this line was taken for a link, though no other names its nodes; if it is a header, make it a comment", first.String())
		}
	}
	return nil
}

// looksLikeSyntax reports whether a field is more likely a piece of a program or
// a config than a name.
func looksLikeSyntax(field string) bool {
	unbalanced := func(open, close string) bool { return strings.Count(field, open) != strings.Count(field, close) }
	return strings.ContainsAny(field[len(field)-1:], ":;,") && !strings.HasSuffix(field, "::") ||
		strings.Contains(strings.TrimRight(field, "="), "=") || strings.Trim(field, "-=<>*") == "" ||
		unbalanced("(", ")") || unbalanced("[", "]") || unbalanced("{", "}")
}

// listsNeighbours reports whether each row seems to be a node and its neighbours.
func (t table) listsNeighbours(least, most int) bool {
	if most < 3 || len(t) < 2 || !t.distinct(0) {
		return false
	}
	if len(t) > 3 && t.isMutual() {
		return true
	}
	wholes := t.every(func(r row) bool { return !slices.ContainsFunc(r.fields, func(f string) bool { return !isWhole(f) }) })
	return most > 3 && least < most && wholes
}

// within reports whether every field is one of names.
func (t table) within(names map[string]bool) bool {
	return t.every(func(r row) bool { return !slices.ContainsFunc(r.fields, func(f string) bool { return !names[f] }) })
}

// isMutual reports whether a row lists every node whose row lists its first field.
func (t table) isMutual() bool {
	if !t.within(t.values(0)) {
		return false
	}
	lists := map[[2]string]bool{}
	for _, r := range t {
		for _, neighbour := range r.fields[1:] {
			lists[[2]string{r.fields[0], neighbour}] = true
		}
	}
	for pair := range lists {
		if !lists[[2]string{pair[1], pair[0]}] {
			return false
		}
	}
	return true
}

// namesThenLinks reports whether the first rows give numbered nodes their names,
// and the others link those numbers.
func (t table) namesThenLinks() bool {
	links := slices.IndexFunc(t, func(r row) bool { return !isWhole(r.field(0)) || !isName(r.field(1)) })
	if links < 2 || !t[:links].counts(0) || !t[:links].distinct(1) {
		return false
	}
	numbers := t[:links].values(0)
	return t[links:].every(func(r row) bool { return numbers[r.field(0)] && numbers[r.field(1)] })
}
