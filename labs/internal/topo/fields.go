package topo

import (
	"errors"
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"

	"keiro/internal/lazy"
)

// blanks is the separator that stands for any run of white space.
const blanks = ' '

// maxFields is the width of the largest matrix that a file can hold.
const maxFields = 6000

// closingQuote maps the quotes that keyboards and word processors open with.
var closingQuote = map[rune]string{'"': `"`, '\'': "'", '“': "”", '‘': "’", '„': "“"}

// dataLines yields the lines that are neither blank nor comments, by number.
func dataLines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.SplitSeq(text, "\n") {
			number++
			start := strings.TrimSpace(line)
			if start == "" || isComment(start) || start[0] == '%' || strings.HasPrefix(start, "//") || strings.HasPrefix(start, "```") {
				continue
			}
			if !yield(number, line) {
				return
			}
		}
	}
}

// splitFields splits a line of an edge list, without its comment and the empty
// fields at its end. Unlike encoding/csv, it knows runs of blanks, comments after
// data and all kinds of quotes.
func splitFields(line string, separator rune) ([]string, error) {
	separates := func(r rune) bool { return r == separator || separator == blanks && unicode.IsSpace(r) }
	pads := func(r rune) bool { return unicode.IsSpace(r) && (r != separator || separator == blanks) }
	fields := make([]string, 0, 3)
	for {
		trimmed := strings.TrimLeftFunc(line, pads)
		if trimmed == "" || isComment(trimmed) && (separator == blanks || trimmed != line || len(fields) > 1) {
			break
		}
		field, rest, err := cutField(trimmed, separates, len(fields) > 1)
		if err != nil {
			return nil, err
		}
		if fields = append(fields, strings.TrimSpace(field)); len(fields) > maxFields {
			return nil, errors.New("the line has too many fields for an edge list or a matrix")
		}
		line = rest
		if separator != blanks {
			line = strings.TrimPrefix(strings.TrimLeftFunc(rest, pads), string(separator))
		}
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields, nil
}

// failedFormula matches what a spreadsheet writes for one, such as #DIV/0!.
var failedFormula = lazy.Regexp(`^#(?:N/A|(?:DIV/0|REF|VALUE|NUM|NULL|SPILL|CALC)!|NAME\?)`)

func isComment(text string) bool { return text[0] == '#' && !failedFormula().MatchString(text) }

// cutField takes the first field off a line. After the names, a field may be a
// dictionary as NetworkX writes it.
func cutField(line string, separates func(rune) bool, afterNames bool) (field, rest string, err error) {
	if end := strings.LastIndexByte(line, '}'); afterNames && line[0] == '{' && end > 0 {
		return line[:end+1], line[end+1:], nil
	}
	first, size := utf8.DecodeRuneInString(line)
	if quote := closingQuote[first]; quote != "" {
		field, rest, closed := cutQuoted(line[size:], quote)
		next, _ := utf8.DecodeRuneInString(rest)
		if closed && (rest == "" || separates(next) || unicode.IsSpace(next)) {
			return field, rest, nil
		}
		if first == '"' { // An apostrophe may begin a name, as in 's-Hertogenbosch.
			return "", "", errors.New("a quoted name must end with a quote, and then a separator")
		}
	}
	for i, r := range line {
		comment := unicode.IsSpace(r) && (strings.HasPrefix(line[i+1:], "# ") || afterNames && strings.HasPrefix(line[i+1:], "#"))
		if separates(r) || comment {
			return line[:i], line[i:], nil
		}
	}
	return line, "", nil
}

// cutQuoted reads up to the closing quote. A doubled quote stands for itself.
func cutQuoted(line, quote string) (field, rest string, closed bool) {
	var b strings.Builder
	for {
		part, after, found := strings.Cut(line, quote)
		b.WriteString(part)
		if line, closed = strings.CutPrefix(after, quote); !closed {
			return b.String(), after, found
		}
		b.WriteString(quote)
	}
}
