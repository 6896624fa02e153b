package topo

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"keiro/internal/lazy"
)

// arrows may stand between the two names.
var arrows = strings.Fields("- -- -> <-> – — → ↔")

var (
	separatorHint = lazy.Regexp(`^"?sep=([\t,;|])"?\n`)
	costEntry     = lazy.Regexp(`['"](?:cost|weight|metric)['"]\s*:\s*(?:np\.\w+\()?['"]?([^,})'"]*)`)
)

// readEdgeList reads lines of "a b [cost]".
func readEdgeList(d *draft, text string) error {
	separator := findSeparator(text)
	if hint := separatorHint().FindStringSubmatch(text); hint != nil {
		separator, text = rune(hint[1][0]), text[len(hint[0])-1:]
	}
	at := findColumns(d, text, separator)
	if at.a < 0 || at.b < 0 {
		return atLine(at.header, errors.New("the header needs a source and a target column"))
	}
	for number, line := range dataLines(text) {
		if number <= at.header {
			continue
		}
		fields, err := splitFields(line, separator)
		if err == nil && len(fields) > 0 {
			err = at.read(d, fields, number)
		}
		if err != nil {
			return atLine(number, err)
		}
	}
	for i := range d.nodes {
		d.nodes[i].declared = true
	}
	return nil
}

func (c layout) read(d *draft, fields []string, number int) error {
	if len(fields) > 2 && slices.Contains(arrows, fields[1]) {
		fields = slices.Delete(fields, 1, 2)
	}
	field := func(i int) string {
		if i < 0 || i >= len(fields) {
			return ""
		}
		return fields[i]
	}
	a, b, stated := field(c.a), field(c.b), field(c.cost)
	if tidy(a) == "" || tidy(b) == "" {
		return fmt.Errorf(`a line of an edge list is "a b [cost]", and %q lacks a name`, brief(strings.Join(fields, " ")))
	}
	if slices.Equal(fields, c.heads) {
		return nil // Files that were joined repeat their header.
	}
	if strings.HasPrefix(stated, "{") {
		entry := costEntry().FindStringSubmatch(stated)
		if stated = ""; entry != nil {
			stated = entry[1]
		}
	}
	cost, err := d.parseCost(stated)
	if err != nil && c.header == 0 && wordy(stated) {
		return fmt.Errorf(`%w; a line of an edge list is "a b [cost]", with quotes around a name that holds a separator`, err)
	} else if err != nil {
		return err
	}
	if c.header == 0 && len(fields) > 3 {
		d.warnings.add("fields after the cost were ignored", "line "+strconv.Itoa(number))
	}
	return d.link(a, b, draftLink{cost: cost, directed: true})
}
