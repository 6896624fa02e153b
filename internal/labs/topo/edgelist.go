package topo

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// The words that head the columns of an edge list, as headWord spells them.
var (
	sourceWords = strings.Fields("source src from start origin node1 nodea router1 routera sourceid sourcenode fromnode fromnodeid")
	targetWords = strings.Fields("target dst dest destination to end node2 nodeb router2 routerb targetid targetnode tonode tonodeid")
	costWords   = strings.Fields("cost weight metric")
)

// arrows may stand between the two names.
var arrows = strings.Fields("- -- -> <-> – — → ↔")

var (
	separatorHint = regexp.MustCompile(`^"?sep=([\t,;|])"?\n`)
	costEntry     = regexp.MustCompile(`['"](?:cost|weight|metric)['"]\s*:\s*(?:np\.\w+\()?['"]?([^,})'"]*)`)
)

// columns says where a row of an edge list holds what.
type columns struct {
	a, b, cost int
	// header is the number of the header's line, or 0.
	header int
}

// readEdgeList reads lines of "a b [cost]".
func readEdgeList(d *draft, text string) error {
	separator := findSeparator(text)
	if hint := separatorHint.FindStringSubmatch(text); hint != nil {
		separator, text = rune(hint[1][0]), text[len(hint[0])-1:]
	}
	at := findColumns(d, text, separator)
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

func (c columns) read(d *draft, fields []string, number int) error {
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
	if c.header > 0 && namedColumns(fields).a >= 0 {
		return nil // Files that were joined repeat their header.
	}
	if strings.HasPrefix(stated, "{") {
		entry := costEntry.FindStringSubmatch(stated)
		if stated = ""; entry != nil {
			stated = entry[1]
		}
	}
	cost, err := parseCost(stated)
	if err != nil {
		return fmt.Errorf(`%w; a line of an edge list is "a b [cost]", with quotes around a name that holds a separator`, err)
	}
	if c.header == 0 && len(fields) > 3 {
		d.warnings.add("fields after the cost were ignored", "line "+strconv.Itoa(number))
	}
	return d.link(a, b, draftLink{cost: cost, directed: true})
}

// findColumns looks for a header in the first rows. A title may stand above it.
func findColumns(d *draft, text string, separator rune) columns {
	const sample = 10
	var rows [][]string
	var numbers []int
	for number, line := range dataLines(text) {
		if fields, err := splitFields(line, separator); err != nil || len(rows) == sample {
			break
		} else if len(fields) > 0 {
			rows, numbers = append(rows, fields), append(numbers, number)
		}
	}
	for i, row := range rows {
		at := namedColumns(row)
		if at.a < 0 && len(row) >= 3 && i+1 < len(rows) && wordy(row[2]) && hasCost(rows[i+1]) && !sharesName(row, rows[i+1:]) {
			at = columns{a: 0, b: 1, cost: 2}
			d.warnings.add("this line was taken for a header", strings.Join(row, " "))
		}
		if at.a >= 0 {
			for _, title := range rows[:i] {
				d.warnings.add("lines above the header were ignored", strings.Join(title, " "))
			}
			for j, head := range row {
				if j != at.a && j != at.b && j != at.cost && head != "" {
					d.warnings.add("columns other than source, target and cost were ignored", head)
				}
			}
			at.header = numbers[i]
			return at
		}
		if hasCost(row) || len(row) == 2 && i > 0 && len(rows[i-1]) == 2 {
			break
		}
	}
	return columns{a: 0, b: 1, cost: 2}
}

// namedColumns reads a header of known words. If row is none, a is negative.
func namedColumns(row []string) columns {
	find := func(words []string) int {
		return slices.IndexFunc(row, func(head string) bool { return slices.Contains(words, headWord(head)) })
	}
	at := columns{a: find(sourceWords), b: find(targetWords), cost: find(costWords)}
	switch {
	case hasCost(row):
	case at.a >= 0 && at.b >= 0:
		// Routers may well be called node1 and node2, but then no word follows.
		if len(row) > 2 || !strings.HasPrefix(headWord(row[0]), "node") && !strings.HasPrefix(headWord(row[0]), "router") {
			return at
		}
	case at.cost == 2:
		return columns{a: 0, b: 1, cost: 2}
	}
	return columns{a: -1}
}

// headWord drops case, punctuation and a unit in brackets.
func headWord(head string) string {
	head, _, _ = strings.Cut(head, "(")
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, head)
}

func wordy(field string) bool {
	return strings.ContainsFunc(field, unicode.IsLetter) && !strings.ContainsAny(field, "0123456789{")
}

func hasCost(row []string) bool {
	if len(row) < 3 {
		return false
	}
	_, number := parseNumber(row[2])
	return number
}

// sharesName tells a link with a mistyped cost from a header.
func sharesName(row []string, others [][]string) bool {
	return slices.ContainsFunc(others, func(other []string) bool {
		return slices.Contains(other, row[0]) || slices.Contains(other, row[1])
	})
}
