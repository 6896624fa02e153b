package topo

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

const ifEdges = "; if it is a list of links, use --format edges"

var errAdjacency = errors.New("this looks like an adjacency list, with a node and its neighbours on each line; if so, use --format adjlist" + ifEdges)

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
	switch {
	case c.joined:
		return nil
	case c.a == 0 && c.portA < 0 && c.heads == nil && t.listsNeighbours(least, most):
		return errAdjacency
	case most > 3 && (3*g.loops > len(t) || g.nodes <= 2 && len(t) > 2 && t.holdsCells()), least > 8 && !slices.ContainsFunc(t[0].fields, isName):
		return fmt.Errorf("this looks like a matrix, but it has %s of up to %d fields%s", count(len(t), "row"), most, ifEdges)
	case t.namesThenLinks():
		return notRead("a list of nodes and then of links, as in the Trivial Graph Format", "keep only the lines of the links")
	case c.a == 0 && !g.shared && t.tagsLinks():
		return errors.New(`the first column may say what kind each link is, or hold its first end; ` +
			`say which with a header such as "kind source target", or with --format edges`)
	case t.all(c.b, isNumber) && t.joinsEnds(c.a):
		return fmt.Errorf(`%q looks like both ends of a link; put blanks between them, or use --format edges if it is one name`, brief(t[0].field(c.a)))
	case c.describesNodes(t, g):
		return errors.New("this looks like a table of nodes or of values, as its first two columns do not join into a network" + ifEdges)
	case c.heads == nil && len(t) > 2 && t.all(c.cost, isUnixTime) && !t.all(c.cost, func(f string) bool { return strings.HasSuffix(f, "000") }):
		return errors.New(`the costs look like dates in seconds; say what the columns are with a header such as "source target time"` + ifEdges)
	}
	if c.heads == nil && !g.shared && g.parts > 1 && len(t) > 3 {
		d.warnings.add("each line was taken for a link, though no name is in both columns and they do not join into one network; keiro cannot read a table of nodes")
	}
	if c.heads == nil && least == 2 && most == 3 && t.distinct(0) && t.within(t.values(0, 1)) && t.all(0, isWhole) {
		d.warnings.add("the third field was taken for a cost; if this is an adjacency list, use --format adjlist")
	}
	if first := t[0]; c.heads == nil && len(t) > 2 && most == 2 && wordy(first.fields[0]) && wordy(first.fields[1]) {
		if rest := t[1:].reading(0, 1); rest.parts == 1 && g.nodes == rest.nodes+2 {
			d.warnings.add("this line was taken for a link, though no other names its nodes; if it is a header, make it a comment", first.String())
		}
	}
	if last, above := t[len(t)-1], t[:len(t)-1]; g.parts == 2 && wordy(last.field(c.a)) && isNumber(last.field(c.b)) && above.all(c.b, isName) {
		return atLine(last.line, fmt.Errorf("%q looks like a total, and not like a link; make it a comment, or use --format edges", last))
	}
	return nil
}

var (
	isValueWord = matches(`^(?:lat|latitude|lon|long|lng|longitude|value|count|total)$`)
	// isUnixTime takes the years from 1998 to 2039.
	isUnixTime = matches(`^(?:9|1\d|2[01])\d{8}$`)
)

func isFraction(field string) bool { return isNumber(field) && strings.ContainsAny(field, ".,") }
func isAddress(field string) bool {
	address, _, _ := strings.Cut(field, "/")
	_, err := netip.ParseAddr(address)
	return err == nil
}

// describesNodes reports whether the second end is more likely something that the
// first one has: a position, a number, an address, a port or a site. A network of
// leaves and spines also has no name in both columns, but it hangs together.
func (c layout) describesNodes(t table, g reading) bool {
	differ := func(is func(string) bool) bool {
		not := func(field string) bool { return !is(field) }
		return t.all(c.a, is) && t.all(c.b, not) || t.all(c.b, is) && t.all(c.a, not)
	}
	switch {
	case isValueWord(headWord(row{fields: c.heads}.field(c.b))):
		return true
	case g.shared:
		return false
	case g.parts > 1 && len(t) > 2 && c.heads == nil && isNodeHeading(t[0].field(c.a)), t.all(c.b, isFraction) && (g.parts > 1 || !t.all(c.a, isFraction)), t.all(c.a, isFraction) && t.all(c.b, isWhole):
		return true
	case (len(t) > 2 || g.parts > 1) && t.all(c.b, isPortName) && differ(isPortName) && !t.all(c.b, isShortPort):
		return true
	}
	return g.parts > 1 && len(t) > 2 && (differ(isNumber) || differ(isAddress))
}

var isNodeHeading = matches(`(?i)^(?:id|name|hostname|node|router|device)$`)

// isShortPort matches the ports that are just as usual as names of routers.
var isShortPort = matches(`(?i)^(?:e|p|net|lan|wan)[_-]?\d+$`)

// tagsLinks reports whether a few words stand before pairs of numbers that make a
// network of their own.
func (t table) tagsLinks() bool {
	if len(t) < 3 || len(t.values(0)) > min(3, len(t)-2) || !t.all(0, wordy) || !t.all(1, isWhole) || !t.all(2, isWhole) {
		return false
	}
	g := t.reading(1, 2)
	return g.shared && g.loops == 0
}

// joinsEnds reports whether a column holds pairs such as "a-b" that make a network.
func (t table) joinsEnds(column int) bool {
	pairs := make(table, 0, len(t))
	for _, r := range t {
		ends := strings.FieldsFunc(r.field(column), func(r rune) bool { return strings.ContainsRune("-<>–→↔", r) })
		if len(ends) != 2 {
			return false
		}
		pairs = append(pairs, row{fields: ends})
	}
	return pairs.reading(0, 1).shared
}

// listedEnd refuses an end such as "b,c", where b and c are nodes too.
func (c layout) listedEnd(t table) error {
	var names map[string]bool
	for _, r := range t {
		end := r.field(c.b)
		if !strings.ContainsAny(end, ",; ") {
			continue
		}
		if names == nil {
			names = t.values(c.a)
		}
		pieces := strings.FieldsFunc(end, func(r rune) bool { return strings.ContainsRune(",; ", r) })
		if !names[end] && len(pieces) > 1 && !slices.ContainsFunc(pieces, func(piece string) bool { return !names[piece] }) {
			return atLine(r.line, fmt.Errorf("%q looks like several neighbours; write a line for each link, or use --format edges if it is one name", brief(end)))
		}
	}
	return nil
}

// explain names what a table is more likely to be, once one of its rows has failed
// as a link. Otherwise it returns that failure.
func (c layout) explain(t table, failure error) error {
	if c.heads != nil || len(t) < 2 {
		return failure
	}
	first := map[string]bool{}
	for _, r := range t {
		first[strings.TrimSuffix(r.fields[0], ":")] = true
	}
	listed := t.every(func(r row) bool {
		return !slices.ContainsFunc(r.fields, func(f string) bool { return !first[strings.Trim(f, ":,")] })
	})
	least, most := t.widths()
	switch {
	case len(t) > 2 && least == 1 && most == len(t) && t.every(func(r row) bool { return isNumber(r.fields[len(r.fields)-1]) }) && !listed:
		return notRead("one triangle of a matrix", "give every row all its cells")
	case most == 1 && t.all(0, func(f string) bool { return len(f) == len(t) && isWhole(f) }):
		return notRead("a matrix with nothing between its cells", "put blanks between them")
	case len(first) == len(t) && most > 2 && (listed || t.all(0, func(f string) bool { return strings.HasSuffix(f, ":") }) && first[t[0].field(1)]):
		return errAdjacency
	case least > 2 && t.all(c.cost, func(f string) bool { return isName(f) && f[0] != '{' }):
		return atLine(t[0].line, fmt.Errorf(`keiro does not know this file's format: lines such as %q are not "a b [cost]"; `+
			`if they are links, name their columns in a header, with "source" and "target" for the ends`, t[0]))
	}
	return failure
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
