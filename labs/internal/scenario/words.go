package scenario

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"keiro/internal/mistake"
)

// maxSpan bounds each time in a file, as a lab's stream lasts no longer.
const maxSpan = time.Hour

// clauses holds the words that end a list of names, unless they are quoted.
var clauses = []string{"or", "on", "below", "within", "preference"}

// closers holds each opening quote's partner. Word processors write the curly ones.
var closers = map[rune]rune{'"': '"', '“': '”'}

type word struct {
	text   string
	quoted bool
}

// plain is the word as a keyword or a figure, in which case and width mean nothing.
func (w word) plain() string { return strings.ToLower(norm.NFKC.String(w.text)) }

// split cuts a line into words, up to a word that starts with #.
func split(line string) (words []word, err error) {
	for {
		line = strings.TrimLeftFunc(line, unicode.IsSpace)
		first, size := utf8.DecodeRuneInString(line)
		if line == "" || first == '#' {
			return words, nil
		}
		var w word
		if closer, ok := closers[first]; ok {
			if w.text, line, err = unquote(line[size:], closer); err != nil {
				return nil, err
			}
			w.quoted = true
		} else if end := strings.IndexFunc(line, unicode.IsSpace); end >= 0 {
			w.text, line = line[:end], line[end:]
		} else {
			w.text, line = line, ""
		}
		words = append(words, w)
	}
}

func unquote(line string, closer rune) (text, rest string, err error) {
	var b strings.Builder
	escaped := false
	for i, r := range line {
		switch {
		case !escaped && r == closer && i == 0:
			return "", "", errors.New("there is nothing between the quotes")
		case !escaped && r == closer:
			return b.String(), line[i+utf8.RuneLen(r):], nil
		case !escaped && r == '\\':
			escaped = true
		default:
			b.WriteRune(r)
			escaped = false
		}
	}
	return "", "", fmt.Errorf("a quote is not closed; end the name with %c", closer)
}

func quote(name string) string {
	if !strings.ContainsFunc(name, unicode.IsSpace) && !strings.ContainsAny(name, `"“#`) &&
		!slices.Contains(clauses, word{text: name}.plain()) {
		return name
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(name) + `"`
}

func quoteAll(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = quote(name)
	}
	return strings.Join(quoted, " ")
}

// reader takes a line's words in turn. It keeps the first mistake, so that a
// caller can read on and look once.
type reader struct {
	words []word
	err   error
}

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
}

func (r *reader) next(what string) (w word) {
	if len(r.words) == 0 {
		r.fail("%s is missing", what)
		return w
	}
	w, r.words = r.words[0], r.words[1:]
	return w
}

func (r *reader) sees(keywords ...string) bool {
	return len(r.words) > 0 && !r.words[0].quoted && slices.Contains(keywords, r.words[0].plain())
}

func (r *reader) takes(keyword string) bool {
	found := r.sees(keyword)
	if found {
		r.words = r.words[1:]
	}
	return found
}

func (r *reader) choice(what string, choices ...string) string {
	w := r.next(what)
	if !slices.Contains(choices, w.plain()) {
		r.fail("%q is not %s%s", w.text, what, mistake.Suggest(w.plain(), choices))
	}
	return w.plain()
}

// names reads at least least names, and at most most.
func (r *reader) names(least, most int) (names []string) {
	for len(names) < most && len(r.words) > 0 && !r.sees(clauses...) {
		names = append(names, r.next("").text)
	}
	if len(names) < least {
		r.fail("a node is missing")
	}
	return names
}

// figure reads a number with its unit, which may stand apart.
func (r *reader) figure(what string) string {
	text := r.next(what).plain()
	if r.sees("ms", "s", "m", "%", "kbit", "mbit", "gbit") {
		text += r.next("").plain()
	}
	return text
}

func (r *reader) span() time.Duration { return r.asSpan(r.figure("a time")) }

func (r *reader) asSpan(text string) time.Duration {
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 || d > maxSpan {
		r.fail("%q is not a time of up to an hour, such as 50ms or 1.5s", text)
	}
	return d
}

func (r *reader) percent(most float64) float64 { return r.asPercent(r.figure("a percentage"), most) }

func (r *reader) asPercent(text string, most float64) float64 {
	// A bare 1 could mean 1% or all.
	number, marked := strings.CutSuffix(text, "%")
	v, err := strconv.ParseFloat(number, 64)
	if valid := v >= 0 && v <= most; err != nil || !valid || !marked && v != 0 {
		r.fail("%q is not a percentage from 0%% to %g%%, such as 2.5%%", text, most)
	}
	return v
}

func (r *reader) whole(what string, least, most uint64) uint64 {
	w := r.next(what)
	v, err := strconv.ParseUint(w.plain(), 10, 64)
	if err != nil || v < least || v > most {
		r.fail("%s is a whole number from %d to %d, not %q", what, least, most, w.text)
	}
	return v
}

func (r *reader) coordinate() float64 {
	w := r.next("a coordinate")
	v, err := strconv.ParseFloat(strings.Replace(w.plain(), "−", "-", 1), 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
		r.fail("%q is not a coordinate, such as 120 or -95.4", w.text)
	}
	return v
}

func (r *reader) end() {
	if len(r.words) > 0 {
		r.fail("%q is one word too many (a name with spaces needs quotes)", r.words[0].text)
	}
}
