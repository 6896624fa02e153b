package topo

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"keiro/internal/lazy"
)

// reading is the graph that comes of taking two columns for the ends of links.
type reading struct {
	nodes, loops, parts int
	// shared says that some name stands in both columns.
	shared bool
}

func (t table) reading(a, b int) (g reading) {
	index, sides, joined := map[string]int{}, []int(nil), sets(nil)
	node := func(name string, side int) int {
		i, known := index[name]
		if !known {
			i = len(index)
			index[name], sides, joined = i, append(sides, 0), append(joined, i)
			g.parts++
		}
		sides[i] |= side
		g.shared = g.shared || sides[i] == 3
		return i
	}
	for _, r := range t {
		if from, to := node(r.field(a), 1), node(r.field(b), 2); from == to {
			g.loops++
		} else if joined.merge(from, to) {
			g.parts--
		}
	}
	g.nodes = len(index)
	return g
}

// counts reports whether a column counts the rows, as 1, 2, 3 or e0, e1, e2 do.
func (t table) counts(column int) bool {
	prefix := stem(t[0].field(column))
	first, err := strconv.Atoi(t[0].field(column)[len(prefix):])
	for i, r := range t {
		digits, found := strings.CutPrefix(r.field(column), prefix)
		if number, err := strconv.Atoi(digits); !found || err != nil || number != first+i {
			return false
		}
	}
	return err == nil
}

// guessLayout tells the columns by what they hold, where no header does. It
// returns the rows that are links.
func guessLayout(d *draft, at layout, t table, text string) (layout, table, error) {
	if at.heads == nil {
		var err error
		if t, err = withoutCounts(d, t, text); err != nil {
			return at, nil, err
		}
	}
	least, _ := t.widths()
	first := 0
	if least >= 3 && len(t) > 1 && t.distinct(0) {
		numbered, err := t.numbersLinks(at.heads)
		if err != nil {
			return at, nil, err
		}
		if numbered {
			first = 1
		}
	} else if least >= 3 && len(t) > 1 && t.all(0, isLinkWord) {
		first = 1
	}
	at.a, at.b = first, first+1
	switch {
	case t.isPortColumn(first+1, first) && t.isPortColumn(first+3, first+2):
		at.b, at.portA, at.portB = first+2, first+1, first+3
	case len(t) > 0 && t.all(first+2, isPortName) && t.all(first+3, isPortName):
		at.portA, at.portB = first+2, first+3
	}
	if next := max(at.b, at.portB) + 1; next > 2 {
		at.cost = -1
		if what, _ := shapeName(row{fields: at.heads}.field(next)); what == "" && t.all(next, isNumber) {
			at.cost = next
		}
	}
	if _, most := t.widths(); at.heads != nil || first > 0 || most > 3 {
		d.warnings.add(at.describe(t))
	}
	return at, t, nil
}

var (
	isPortName = matches(`(?i)^(?:e|p|eth|ethernet|en[ops]\w*|swp|port|if|net|gi|gig|te|fa|fo|hu|et|\w+ethernet|[gxm]e|wlan|lan|wan|bond)[ -]?\d[\d/.:_-]*$|^\d+(?:/\w*\d)+$`)
	isLinkWord = matches(`(?i)^(?:link|edge|cable|connect)$`)
	isIDWord   = matches(`^(?:|(?:link|edge|cable|row)?(?:id|no|nr|num|number|index|name|label)?|unnamed0)$`)
)

func (t table) isPortColumn(column, owner int) bool {
	return len(t) > 0 && (t.all(column, isPortName) && !t.all(owner, isPortName) || t.all(column, isWhole) && t.all(owner, isName))
}

// numbersLinks reports whether the first column, whose fields are distinct, names
// the links and not their first ends.
func (t table) numbersLinks(heads []string) (bool, error) {
	if heads != nil && isIDWord(headWord(heads[0])) {
		return true, nil
	}
	counts, plain, shifted := t.counts(0), t.reading(0, 1), t.reading(1, 2)
	if t.all(2, isName) {
		return t.all(1, isName) && !plain.shared && (shifted.shared || t.all(0, isWhole) && t.distinct(2)) ||
			counts && t.isPortColumn(2, 1) && t.isPortColumn(4, 3), nil
	}
	if !t.all(1, isWhole) || !t.all(2, isWhole) || !shifted.shared || shifted.parts > 1 || len(t) < 3 {
		return counts && t.all(0, isWhole) && t.isPortColumn(2, 1) && t.isPortColumn(4, 3), nil
	}
	// Where each line has a first end of its own, the network has no more links
	// than nodes. The other reading wins if it alone makes sense.
	broken := plain.loops > 0 || plain.parts > 1
	richer := len(t) > shifted.nodes && 2*len(t.values(2)) >= shifted.nodes
	switch _, width := t.widths(); {
	case counts && shifted.loops == 0 && (broken || richer && width > 3):
		return true, nil
	case counts && shifted.loops*10 < len(t) && (richer || width > 3 && len(t) > 5 && t.distinct(2)),
		broken && shifted.loops == 0 && len(t) > 3 && !plain.shared:
		return false, errors.New(`the first column may number the links, or hold their first ends; ` +
			`say which with a header such as "id source target", or with --format edges`)
	}
	return false, nil
}

// withoutCounts takes off a first line that counts the nodes and links, as "4 5"
// does, or Matrix Market's "4 4 5", or one number.
func withoutCounts(d *draft, t table, text string) (table, error) {
	if len(t) < 2 || len(t[0].fields) > 3 {
		return t, nil
	}
	first, rest := t[0], t[1:]
	var numbers []int
	for _, field := range first.fields {
		number, _ := strconv.Atoi(field) // One that is too large gives the largest.
		if !isWhole(field) || number > 2*MaxLinks {
			return t, nil
		}
		numbers = append(numbers, number)
	}
	market := strings.HasPrefix(text, "%%MatrixMarket")
	if len(numbers) == 3 && numbers[0] != numbers[1] && market {
		return nil, atLine(first.line, errors.New("the matrix is not square, so its rows and columns are not the same nodes"))
	}
	names := rest.values(0, 1)
	nodes, links := numbers[0], numbers[len(numbers)-1]
	least, _ := rest.widths()
	narrower := least > len(numbers)
	agrees := links == len(rest) || narrower && 2*links == len(rest)
	switch {
	case len(numbers) == 1 && len(rest[0].fields) == 1 && rest[0].fields[0] == strconv.Itoa(len(rest)-1):
		rest = rest[1:] // The links are counted on a line of their own.
	case len(numbers) == 1 && (nodes == len(names) || agrees):
		nodes = len(names)
	case len(numbers) == 1, len(numbers) == 3 && nodes != numbers[1] && len(rest) != nodes:
		return t, nil
	case len(rest) == nodes+links && nodes > 1 && rest[:nodes].counts(0) && len(rest[nodes:].values(0, 1)) <= nodes && !t.counts(0):
		return nil, notRead("a list of nodes and then of links, as Inet writes", "keep only the lines of the links")
	case len(rest) == nodes && rest.isMETIS(numbers[1]):
		return nil, notRead("a METIS graph", listLinks)
	case !agrees && (market || narrower && len(rest) > 2 && nodes == len(names)):
		return nil, atLine(first.line, fmt.Errorf("this line counts %s, and %d follow; mend it, or make it a comment", count(links, "link"), len(rest)))
	case !agrees || nodes < len(names) || len(numbers) == 3 && nodes != numbers[1] || nodes > len(names) && !narrower && !market && nodes != links:
		return t, nil
	case !narrower && len(numbers) == 2 && nodes != links && names[first.fields[0]] && names[first.fields[1]]:
		return nil, atLine(first.line, fmt.Errorf("%q may count the nodes and links, or be a link; make it a comment, or use --format edges", first))
	}
	d.warnings.add("this line was taken to count the nodes and links", first.String())
	if named := len(rest.values(0, 1)); nodes > named {
		d.warnings.add(fmt.Sprintf("%d of the nodes that it counts have no link, and were left out", nodes-named))
	}
	return rest, nil
}

// isMETIS reports whether row i lists the neighbours of node i, counted from 1.
func (t table) isMETIS(links int) bool {
	ends := 0
	listed := make(table, len(t))
	for i, r := range t {
		ends += len(r.fields)
		listed[i].fields = append([]string{strconv.Itoa(i + 1)}, r.fields...)
	}
	return ends == 2*links && listed.isMutual() && !t.every(func(r row) bool { return len(r.fields) == 2 && len(t) < 4 })
}

var portSuffix = lazy.Regexp(`^(.+?)(?:[./_-]([A-Za-z]+-?\d[\d/.]*)|\[(.+)\]|\((.+)\))$`)

// splitEnd takes the port off "r1:eth1" or "r1[1]", or off "r1.eth1" and "r1-eth1"
// where it can be nothing else.
func splitEnd(end string) (node, port string) {
	if node, port, found := strings.Cut(end, ":"); found {
		return node, port
	}
	match := portSuffix().FindStringSubmatch(end)
	if match == nil || match[2] != "" && (!isPortName(match[2]) || isShortPort(match[2])) {
		return end, ""
	}
	return match[1], match[2] + match[3] + match[4]
}

// findJoinedPorts notices ends that hold their ports. No port is used twice, but
// for a link that is listed from both ends.
func (c *layout) findJoinedPorts(d *draft, t table) {
	isJoined := func(end string) bool {
		node, port := splitEnd(end)
		return isName(node) && hasDigit(port) && !strings.Contains(port, ":") && (len(t) > 1 || isPortName(port))
	}
	if c.portA >= 0 || len(t) == 0 || !t.all(c.a, isJoined) || !t.all(c.b, isJoined) {
		return
	}
	if g := t.reading(c.a, c.b); g.nodes == 2*g.parts {
		c.joined = true
		d.warnings.add("the ends were taken for node:port", t[0].field(c.a))
	}
}
