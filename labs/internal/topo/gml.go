package topo

import (
	"cmp"
	"errors"
	"fmt"
	"html"
	"strings"
	"unicode"

	"keiro/internal/lazy"
)

// gml reads Himsolt's Graph Modelling Language: keys, each followed by a number,
// a string or a list in brackets.
type gml struct {
	*draft
	rest        string
	line, depth int
}

var entity = lazy.Regexp(`&#?\w+;`)

func readGML(d *draft, text string) error {
	g := gml{draft: d, rest: text, line: 1}
	graphs := 0
	return g.list(nil, func(key string) error {
		if key == "graph" {
			if graphs++; graphs == 1 {
				return g.graph()
			}
			d.warnings.add(warnMoreGraphs)
		}
		return g.skip(key)
	})
}

func (g *gml) graph() error {
	own := record{}
	err := g.list(own, func(key string) error {
		if key != "node" && key != "edge" {
			return g.skip(key)
		}
		r := record{}
		if err := g.list(r, func(key string) error {
			if key == "graphics" {
				return g.list(r, g.skip)
			}
			return g.skip(key)
		}); err != nil {
			return err
		}
		if key == "node" {
			return g.nodeRecord(r)
		}
		return g.linkRecord(r, false)
	})
	g.name = cmp.Or(own["label"], own["name"])
	for i := range g.links {
		g.links[i].directed = own.is("directed")
	}
	return err
}

func (g *gml) skip(string) error { return g.list(nil, g.skip) }

// list reads to the end of the current list. Values go into r, if there is one.
// For an inner list it calls inner, which must read that list.
func (g *gml) list(r record, inner func(key string) error) error {
	if g.depth++; g.depth > maxDepth {
		return errTooDeep
	}
	for opened := g.line; ; {
		key := g.token()
		line := g.line
		switch {
		case key == "" && g.depth == 1, key == "]" && g.depth > 1:
			g.depth--
			return nil
		case key == "":
			return atLine(opened, errors.New("not valid GML: the file ends before this [ is closed"))
		case strings.ContainsAny(key[:1], `[]"0123456789`):
			return atLine(line, fmt.Errorf("not valid GML: expected a key, and found %s", brief(key)))
		}
		switch value := g.token(); {
		case value == "[":
			if err := inner(strings.ToLower(key)); err != nil {
				return atLine(line, err)
			}
		case value == "" || value == "]":
			return atLine(line, fmt.Errorf("not valid GML: %s has no value", brief(key)))
		case value == `"`:
			return atLine(line, errors.New("not valid GML: a string has no closing quote"))
		case r != nil:
			if value = strings.Trim(value, `"`); strings.Contains(value, "&") {
				value = entity().ReplaceAllStringFunc(value, html.UnescapeString)
			}
			r.set(key, value)
		}
	}
}

// token returns a bracket, a word, a string with its quotes, a lone quote if a
// string never ends, or "" at the end of the file.
func (g *gml) token() string {
	for {
		g.take(len(g.rest) - len(strings.TrimLeftFunc(g.rest, unicode.IsSpace)))
		if !strings.HasPrefix(g.rest, "#") {
			break
		}
		comment, _, _ := strings.Cut(g.rest, "\n")
		g.take(len(comment))
	}
	if strings.HasPrefix(g.rest, `"`) {
		return g.take(strings.IndexByte(g.rest[1:], '"') + 2)
	}
	end := strings.IndexFunc(g.rest, func(r rune) bool { return unicode.IsSpace(r) || r == '[' || r == ']' || r == '"' })
	if end < 0 {
		return g.take(len(g.rest))
	}
	return g.take(max(end, 1))
}

func (g *gml) take(n int) (taken string) {
	taken, g.rest = g.rest[:n], g.rest[n:]
	g.line += strings.Count(taken, "\n")
	return taken
}
