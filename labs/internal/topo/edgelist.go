package topo

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"keiro/internal/lazy"
)

var costEntry = lazy.Regexp(`['"](cost|weight|metric|delay|latency|jitter|rate|bandwidth|bw)['"]\s*:\s*(?:np\.\w+\()?['"]?([^,})'"]*)`)

// readAnyTable reads a text of no known format as the table that all of it looks
// like: a matrix, or a list of links.
func readAnyTable(d *draft, text string) error {
	t, err := splitTable(text)
	if err != nil {
		return err
	}
	if t.every(isRelationship) && (t.values(2)["-1"] || strings.Contains(text, "|0") && t.values(2)["0"]) { // Neither is anybody's cost.
		return readRelationships(d, t)
	}
	if m, err := recogniseMatrix(d, t); err != nil {
		return err
	} else if m != nil {
		return m.read(d)
	}
	t = withoutArrows(t)
	at, t, err := findHeader(d, t)
	if err != nil {
		return err
	}
	if !at.named {
		if at, t, err = guessLayout(d, at, t, text); err != nil {
			return err
		}
	}
	at.findJoinedPorts(d, t)
	if err := at.read(d, t); err != nil {
		return at.explain(t, err)
	}
	if err := at.listedEnd(t); err != nil || at.named {
		return err
	}
	return at.doubt(d, t)
}

// readEdgeList takes the user's word that lines are "a b [cost]", or are what a
// header calls them.
func readEdgeList(d *draft, text string) error {
	t, err := splitTable(text)
	if err != nil {
		return err
	}
	at, t, err := findHeader(d, withoutArrows(t))
	if err != nil {
		return err
	}
	return at.read(d, t)
}

func withoutArrows(t table) table {
	for i, r := range t {
		if len(r.fields) > 2 && slices.Contains(arrows, r.fields[1]) {
			t[i].fields = slices.Delete(r.fields, 1, 2)
		} else if len(r.fields) > 4 && slices.Contains(arrows, r.fields[2]) && isPortName(r.fields[1]) && isPortName(r.fields[4]) {
			t[i].fields = slices.Delete(r.fields, 2, 3)
		}
	}
	return t
}

// layout says where a row of an edge list holds what. A missing one is negative.
type layout struct {
	a, b, portA, portB, cost int
	// shapes lists the columns of delay, jitter and rate, as their heads name them.
	shapes []int
	// joined says that an end holds its port, as "node:port" does.
	joined bool
	// heads are the header's fields, if there is one, and named says that its
	// words tell which columns hold the ends.
	heads []string
	named bool
}

var plainLayout = layout{a: 0, b: 1, cost: 2, portA: -1, portB: -1}

func (c layout) read(d *draft, t table) error {
	for _, r := range t {
		if err := c.readRow(d, r); err != nil {
			return atLine(r.line, err)
		}
	}
	d.declareAll()
	return nil
}

func (c layout) readRow(d *draft, r row) error {
	a, b, stated := r.field(c.a), r.field(c.b), r.field(c.cost)
	l := draftLink{directed: true, ifaceA: r.field(c.portA), ifaceB: r.field(c.portB)}
	if c.joined {
		a, l.ifaceA = splitEnd(a)
		b, l.ifaceB = splitEnd(b)
	}
	if tidy(a) == "" || tidy(b) == "" {
		return fmt.Errorf(`a line of an edge list is "a b [cost]", and %q lacks a name%s`, r, orNoEdgeList)
	}
	if strings.HasPrefix(a, "#") && !isComment(a) || strings.HasPrefix(b, "#") && !isComment(b) {
		return fmt.Errorf("%q holds a spreadsheet's error in place of a name", r)
	}
	var stating record
	if strings.HasPrefix(stated, "{") || len(c.shapes) > 0 {
		stating = record{}
	}
	if strings.HasPrefix(stated, "{") {
		for _, entry := range costEntry().FindAllStringSubmatch(stated, -1) {
			stating.set(entry[1], entry[2])
		}
		stated = stating.cost()
	}
	for _, column := range c.shapes {
		stating.set(c.heads[column], r.field(column))
	}
	var err error
	if l.cost, err = d.parseCost(stated); err != nil && c.heads == nil && !isNumber(stated) {
		return fmt.Errorf(`%w; a line of an edge list is "a b [cost]", with quotes around a name that holds a separator%s`, err, orNoEdgeList)
	} else if err != nil {
		return err
	}
	if c.heads == nil && len(r.fields) > 1+max(c.b, c.portB, c.cost) {
		d.warnings.add("fields after the cost were ignored", "line "+strconv.Itoa(r.line))
	}
	l.shape = d.parseShape(stating)
	return d.link(a, b, l)
}

const orNoEdgeList = ". If this is no edge list, keiro does not know its format"

// describe says what each column was taken for.
func (c layout) describe(t table) string {
	_, width := t.widths()
	roles := map[int]string{c.a: "a node", c.b: "a node", c.portA: "a port", c.portB: "a port", c.cost: "the cost"}
	for _, column := range c.shapes {
		what, _ := shapeName(c.heads[column])
		roles[column] = "the " + what
	}
	var parts []string
	for column := range min(width, 12) {
		name := strconv.Itoa(column + 1)
		if head := (row{fields: c.heads}).field(column); head != "" {
			name += " (" + brief(head) + ")"
		}
		if role := roles[column]; role != "" {
			parts = append(parts, name+" "+role)
		} else {
			parts = append(parts, name+" ignored")
		}
	}
	return "the columns were taken as: " + strings.Join(parts, ", ")
}
