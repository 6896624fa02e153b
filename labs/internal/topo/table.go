package topo

import (
	"slices"
	"strings"

	"keiro/internal/lazy"
)

// row is a line of a table, without the empty fields at its end.
type row struct {
	line   int
	fields []string
}

// field returns "" for a column that the row lacks, or a negative one.
func (r row) field(column int) string {
	if column < 0 || column >= len(r.fields) {
		return ""
	}
	return r.fields[column]
}

func (r row) String() string { return brief(strings.Join(r.fields, " ")) }

// table is a text that was split into fields.
type table []row

func (t table) every(holds func(row) bool) bool {
	return !slices.ContainsFunc(t, func(r row) bool { return !holds(r) })
}

// all reports whether every field of a column is of a kind.
func (t table) all(column int, is func(string) bool) bool {
	return t.every(func(r row) bool { return is(r.field(column)) })
}

// values is the set of the fields in some columns.
func (t table) values(columns ...int) map[string]bool {
	set := map[string]bool{}
	for _, r := range t {
		for _, column := range columns {
			set[r.field(column)] = true
		}
	}
	return set
}

func (t table) distinct(column int) bool { return len(t.values(column)) == len(t) }

func (t table) widths() (least, most int) {
	least = maxFields
	for _, r := range t {
		least, most = min(least, len(r.fields)), max(most, len(r.fields))
	}
	return min(least, most), most
}

func isNumber(field string) bool { _, ok := parseNumber(field); return ok }
func isWhole(field string) bool  { return field != "" && strings.Trim(field, "0123456789") == "" }
func isName(field string) bool   { return field != "" && !isNumber(field) }
func hasDigit(field string) bool { return strings.ContainsAny(field, "0123456789") }

var (
	separatorHint = lazy.Regexp(`^"?sep=([\t,;|])"?\n`)
	gap           = lazy.Regexp(`(\S)  +`)
	// arrows may stand between two names.
	arrows = strings.Fields("- -- -> --> <-> <--> – — → ↔")
)

// splitTable splits a text at the one separator that fits all of it best.
func splitTable(text string) (t table, err error) {
	var separator rune
	if hint := separatorHint().FindStringSubmatch(text); hint != nil {
		separator, text = rune(hint[1][0]), text[len(hint[0])-1:]
	} else if separator = findSeparator(text); separator == blanks && isAligned(text) {
		text = gap().ReplaceAllString(text, "$1\t")
		separator = findSeparator(text)
	}
	for number, line := range dataLines(text) {
		if isRuler(line) {
			continue
		}
		fields, err := splitFields(line, separator)
		if err != nil {
			return nil, atLine(number, err)
		}
		if len(t) == 2*MaxLinks {
			return nil, errTooManyLinks
		}
		if len(fields) > 0 {
			t = append(t, row{number, fields})
		}
	}
	// A spreadsheet's margin, or the left border of a table.
	for len(t) > 0 && t.every(func(r row) bool { return r.fields[0] == "" }) {
		for i := range t {
			t[i].fields = t[i].fields[1:]
		}
	}
	return t, nil
}

// isAligned reports whether wide gaps part the columns, and single blanks the words
// within them: the gaps give every line the same width, and the blanks do not.
func isAligned(text string) bool {
	if !strings.Contains(text, "  ") || strings.ContainsAny(text, "\t{") {
		return false
	}
	words, cells := map[int]bool{}, map[int]bool{}
	for _, line := range dataLines(text) {
		if isRuler(line) {
			continue
		}
		byBlanks, _ := splitFields(line, blanks)
		byGaps, _ := splitFields(gap().ReplaceAllString(line, "$1\t"), '\t')
		if words[len(byBlanks)], cells[len(byGaps)] = true, true; len(cells) > 1 || len(byGaps) < 2 {
			return false
		}
	}
	return len(words) > 1
}

// isRuler reports whether a line is only drawn, as under a header.
func isRuler(line string) bool { return len(line) > 3 && strings.Trim(line, "-=+|: \t") == "" }

// findSeparator picks the separator under which the lines look most like links.
// A tie goes to the one that names are least likely to hold.
func findSeparator(text string) rune {
	candidates := slices.DeleteFunc([]rune{'\t', ';', '|', ','}, func(r rune) bool { return !strings.ContainsRune(text, r) })
	if len(candidates) == 0 {
		return blanks
	}
	best, highest := blanks, 0
	for _, separator := range append(candidates, blanks) {
		score := 0
		for _, line := range dataLines(text) {
			score += fitness(line, separator)
		}
		if score > highest {
			best, highest = separator, score
		}
	}
	return best
}

// fitness says how much a line looks like a link when split at separator.
func fitness(line string, separator rune) int {
	if separator != blanks && !strings.ContainsRune(line, separator) {
		return 0
	}
	fields, err := splitFields(line, separator)
	if err != nil || len(fields) < 2 {
		return 0
	}
	third := row{fields: fields}.field(2)
	costed := isNumber(third) || strings.HasPrefix(third, "{")
	switch {
	case separator == blanks && strings.ContainsAny(fields[0]+fields[1], ",;|") && !strings.ContainsAny(line, `"'`):
		// Names may hold commas, as in "Oslo,+Norway Lund,+Sweden 3".
		if costed && len(fields) == 3 && strings.TrimRight(fields[0], ",;|") == fields[0] {
			return 7
		}
		return 2
	case fields[0] == "" || fields[1] == "":
		return 3
	case len(fields) == 2 && isNumber(fields[1]) && strings.Contains(fields[0], " "):
		return 4 // "a b<tab>5" and "a b 2,5" are links with costs.
	case len(fields) == 2:
		return 6
	case costed || separator != blanks && separator != ',':
		return 8
	case separator == ',':
		return 5
	}
	return 2
}
