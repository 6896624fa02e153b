package topo

import (
	"errors"
	"slices"
	"strings"
	"unicode"

	"keiro/internal/lazy"
)

// The words that head the columns of an edge list, as headWord spells them.
const (
	sourceSides = `source|src|from|start|origin|orig|local|left|first|tail|von|quelle|de|origen|origine|[a1ui]`
	targetSides = `target|tgt|dst|dest|destination|to|end|remote|peer|neighbou?r|right|second|head|nach|ziel|vers|destino|[bz2vj]`
	// A router is known better by the first nouns than by the second.
	deviceNouns = `device|router|switch|hostname|host|node|vertex|endpoint|termination|side|end|v`
	placeNouns  = `site|city|pop|location|name|id|asn?`
	portNouns   = `port|interface|iface|intf|intrfce|if`
)

var (
	costWords = strings.Fields("cost weight metric")
	usualEnd  = matches(`^(?:source|src|from|start|origin|(?:node|router)[1a]|source(?:id|node)|fromnode(?:id)?)$`)

	nouns     = `((?:` + deviceNouns + `|` + placeNouns + `|` + portNouns + `)*?)`
	endHead   = lazy.Regexp(`^` + nouns + `(?:(` + sourceSides + `)|(` + targetSides + `))` + nouns + `$`)
	nounHead  = lazy.Regexp(`^` + nouns + `$`)
	portNoun  = lazy.Regexp(portNouns)
	placeNoun = lazy.Regexp(`^(?:` + placeNouns + `|side|termination|end)+$`)
)

// head is what the top of a column says of it.
type head struct {
	// side is 1 for the first end, 2 for the second, and 0 if it does not say.
	side  int
	port  bool
	nouns string
	// rank is higher for a better name of a router. It is 0 for no end at all.
	rank int
	// letter marks a head such as "a" or "1", which may just as well be a router.
	letter bool
}

func parseHead(text string) (h head) {
	word := headWord(text)
	if match := endHead().FindStringSubmatch(word); match != nil {
		h = head{side: 1, nouns: match[1] + match[4], letter: len(word) == 1}
		if match[3] != "" {
			h.side = 2
		}
	} else if word == "" || word == "id" || !nounHead().MatchString(word) {
		return h
	} else {
		h.nouns = word
	}
	if h.port, h.rank = portNoun().MatchString(h.nouns), 2; placeNoun().MatchString(h.nouns) {
		h.rank = 1
	}
	return h
}

// ends finds the two columns of nodes, or of ports. One that names no side serves
// for an end that has none, as in "device, peer" or "site, site".
func ends(heads []head, ports bool) (a, b int) {
	best := func(side, not int) int {
		at := -1
		for i, h := range heads {
			if h.side == side && h.port == ports && h.rank > 0 && i != not && (at < 0 || h.rank > heads[at].rank) {
				at = i
			}
		}
		return at
	}
	a, b = best(1, -1), best(2, -1)
	sideless := a < 0 && b < 0
	if a < 0 {
		a = best(0, -1)
	}
	if b < 0 && a >= 0 {
		b = best(0, a)
	}
	if sideless && b >= 0 && heads[a].nouns != heads[b].nouns {
		return -1, -1
	}
	return a, b
}

// findHeader looks for a header in the first rows, and returns those below it. A
// title may stand above it.
func findHeader(d *draft, t table) (layout, table, error) {
	sample := t[:min(len(t), 200)]
	for i, r := range t[:min(len(t), 10)] {
		if isNumber(r.field(2)) {
			break
		}
		at, found := namedColumns(r, sample)
		if !found && looksLikeHeader(r, sample[i+1:]) {
			at, found = plainLayout, true
			d.warnings.add("this line was taken for a header", r.String())
		}
		if !found && len(r.fields) == 2 && i > 0 && len(t[i-1].fields) == 2 {
			break
		} else if !found {
			continue
		}
		if at.a < 0 || at.b < 0 {
			return at, nil, atLine(r.line, errors.New("the header needs a source and a target column"))
		}
		for _, title := range t[:i] {
			d.warnings.add("lines above the header were ignored", title.String())
		}
		// Files that were joined repeat their header.
		t = slices.DeleteFunc(t[i+1:], func(other row) bool { return slices.Equal(other.fields, r.fields) })
		at.useHeads(d, r.fields, t)
		return at, t, nil
	}
	return plainLayout, t, nil
}

func (c *layout) useHeads(d *draft, heads []string, t table) {
	c.heads = heads
	// Beside the usual words for the ends, an unknown word is known to be no cost.
	// Beside others it may well be one.
	if next := c.b + 1; c.named && c.cost < 0 && c.portA < 0 && next == c.a+2 && next < len(heads) && !usualEnd(headWord(heads[c.a])) {
		if what, _ := shapeName(heads[next]); what == "" && len(t) > 0 && isNumber(t[0].field(next)) && !isIDWord(headWord(heads[next])) {
			c.cost = next
			defer func() { d.warnings.add(c.describe(t)) }()
		}
	}
	for column, head := range heads {
		switch what, _ := shapeName(head); {
		case what != "" && column != c.a && column != c.b:
			if c.shapes = append(c.shapes, column); column == c.cost {
				c.cost = -1
			}
		case c.named && head != "" && !slices.Contains([]int{c.a, c.b, c.portA, c.portB, c.cost}, column):
			d.warnings.add("columns other than the ends, their ports, cost, delay, jitter and rate were ignored", head)
		}
	}
}

// namedColumns reads r, which is one of the sample, as a header of known words.
func namedColumns(r row, sample table) (at layout, found bool) {
	heads := make([]head, len(r.fields))
	for i, text := range r.fields {
		heads[i] = parseHead(text)
	}
	at = layout{named: true, cost: slices.IndexFunc(r.fields, func(text string) bool { return slices.Contains(costWords, headWord(text)) })}
	at.a, at.b = ends(heads, false)
	if at.portA, at.portB = ends(heads, true); min(at.portA, at.portB) < 0 {
		at.portA, at.portB = -1, -1
	}
	measured := at.cost >= 0 || slices.ContainsFunc(r.fields, func(text string) bool { what, _ := shapeName(text); return what != "" })
	switch {
	case min(at.a, at.b) >= 0 && (measured || !heads[at.a].letter && !heads[at.b].letter):
		// Routers may well be called src and dst, or node1 and node2.
		a, b := r.fields[at.a], r.fields[at.b]
		wide := len(r.fields) > 2
		return at, measured || wide && !hasDigit(a+b) || (wide || len(sample) > 1) && !namesNodes(a, b, r, sample)
	case at.cost == 2:
		at = plainLayout
		at.named = true
		return at, true
	}
	return at, at.cost >= 0 && max(at.a, at.b) >= 0 && !heads[max(at.a, at.b)].letter
}

// looksLikeHeader reports whether r has words where the rows below have numbers.
func looksLikeHeader(r row, below table) bool {
	if len(r.fields) < 2 || len(below) == 0 || slices.ContainsFunc(r.fields, isNumber) || namesNodes(r.fields[0], r.fields[1], r, below) {
		return false
	}
	numbered := func(column int) bool { return wordy(r.field(column)) && below.all(column, hasDigit) }
	if len(r.fields) == 2 {
		_, width := below.widths()
		return width == 2 && len(below) > 1 && numbered(0) && numbered(1)
	}
	for column := 2; column < len(r.fields); column++ {
		if wordy(r.fields[column]) && isNumber(below[0].field(column)) || numbered(column) && len(below[0].fields) == len(r.fields) {
			return true
		}
	}
	return numbered(0) && len(below[0].fields) == len(r.fields)
}

// namesNodes reports whether rows other than r hold one of two words, or one that
// differs only in its final number.
func namesNodes(a, b string, r row, rows table) bool {
	a, b = stem(a), stem(b)
	return slices.ContainsFunc(rows, func(other row) bool {
		return !slices.Equal(other.fields, r.fields) && slices.ContainsFunc(other.fields, func(name string) bool {
			return stem(name) != "" && (stem(name) == a || stem(name) == b)
		})
	})
}

func stem(name string) string { return strings.TrimRight(name, "0123456789") }

// headWord drops case, punctuation and a unit in brackets.
func headWord(head string) string {
	head, _, _ = strings.Cut(clip(head, maxNameBytes), "(")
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
