package topo

import (
	"slices"
	"strings"
	"unicode"
)

// The words that head the columns of an edge list, as headWord spells them.
var (
	sourceWords = strings.Fields("source src from start origin node1 nodea router1 routera sourceid sourcenode fromnode fromnodeid")
	targetWords = strings.Fields("target dst dest destination to end node2 nodeb router2 routerb targetid targetnode tonode tonodeid")
	costWords   = strings.Fields("cost weight metric")
)

// layout says where a row of an edge list holds what. A missing one is negative.
type layout struct {
	a, b, cost int
	// header is the number of the header's line, or 0, and heads are its fields.
	header int
	heads  []string
}

// findColumns looks for a header in the first rows. A title may stand above it.
func findColumns(d *draft, text string, separator rune) layout {
	const sample = 200
	var rows [][]string
	var numbers []int
	for number, line := range dataLines(text) {
		if fields, err := splitFields(line, separator); err != nil || len(rows) == sample {
			break
		} else if len(fields) > 0 {
			rows, numbers = append(rows, fields), append(numbers, number)
		}
	}
	for i, row := range rows[:min(len(rows), 10)] {
		if hasCost(row) {
			break
		}
		at, found := namedColumns(row, rows)
		if !found && len(row) >= 3 && i+1 < len(rows) && wordy(row[2]) && hasCost(rows[i+1]) && !namesNodes(row[:2], row, rows) {
			at, found = layout{a: 0, b: 1, cost: 2}, true
			d.warnings.add("this line was taken for a header", strings.Join(row, " "))
		}
		if found {
			for _, title := range rows[:i] {
				d.warnings.add("lines above the header were ignored", strings.Join(title, " "))
			}
			for j, head := range row {
				if j != at.a && j != at.b && j != at.cost && head != "" {
					d.warnings.add("columns other than source, target and cost were ignored", head)
				}
			}
			at.header, at.heads = numbers[i], row
			return at
		}
		if len(row) == 2 && i > 0 && len(rows[i-1]) == 2 {
			break
		}
	}
	return layout{a: 0, b: 1, cost: 2}
}

// namedColumns reads row, which is one of rows, as a header of known words.
func namedColumns(row []string, rows [][]string) (at layout, found bool) {
	find := func(words []string) int {
		return slices.IndexFunc(row, func(head string) bool { return slices.Contains(words, headWord(head)) })
	}
	at = layout{a: find(sourceWords), b: find(targetWords), cost: find(costWords)}
	switch {
	case at.a >= 0 && at.b >= 0:
		// Routers may well be called src and dst, or node1 and node2.
		return at, len(row) > 2 || len(rows) > 1 && !namesNodes(row, row, rows)
	case at.cost == 2:
		return layout{a: 0, b: 1, cost: 2}, true
	}
	return at, at.cost >= 0 && max(at.a, at.b) >= 0
}

// namesNodes reports whether rows other than row hold one of the words, or one
// that differs only in its final number.
func namesNodes(words, row []string, rows [][]string) bool {
	stem := func(name string) string { return strings.TrimRight(name, "0123456789") }
	return slices.ContainsFunc(rows, func(other []string) bool {
		return !slices.Equal(other, row) && slices.ContainsFunc(other, func(name string) bool {
			return stem(name) == stem(words[0]) || stem(name) == stem(words[1])
		})
	})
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
