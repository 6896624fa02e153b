package topo

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"keiro/internal/lazy"
	"keiro/internal/mistake"
)

// A reader fills a draft from the decoded text of a file.
type reader func(d *draft, text string) error

// format is one kind of file.
type format struct {
	// name is what --format takes. A format that keiro only recognises has none.
	name string
	read reader
	// begins tells the format by the start of its content. It may be nil.
	begins     func(head string) bool
	extensions string
}

// comments matches what may stand before the first word of a file.
const comments = `^(?:\s|#.*\n|//.*\n|/\*(?s:.*?)\*/)*`

func matches(pattern string) func(string) bool {
	compiled := lazy.Regexp(pattern)
	return func(text string) bool { return compiled().MatchString(text) }
}

func xmlRoot(name string) func(string) bool {
	return matches(`^(?:\s|<\?[^>]*>|<!--(?s:.*?)-->|<!DOCTYPE[^>]*>)*<(?:\w+:)?` + name + `[\s>/]`)
}

// formats is in the order in which contents are tried.
var formats = slices.Concat([]format{
	{"gexf", readGEXF, xmlRoot("gexf"), ".gexf"},
	{"sndlib", readSNDlib, beginsSNDlib, ""},
	foreign("a draw.io drawing", "redraw it in yEd, or list its links", xmlRoot("(?:mxfile|mxGraphModel)"), ".drawio"),
	foreign("an EVE-NG lab", listLinks, xmlRoot("lab"), ".unl"),
	{"graphml", readGraphML, matches(`^\s*<(?:[?!]|(?:\w+:)?graphml|\w+ xmlns|html)`), ".graphml .xml"},
	{"json", readJSON, matches(comments + `(?:\{\s*["}]|\[\s*[\[{\]"])`), ".json .netjson"},
	{"gml", readGML, matches(comments + `(?i:(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+)*graph\s*\[)`), ".gml"},
	{"dot", readDOT, matches(comments + `(?i:strict\s+)?(?i:(?:di)?graph)\b\s*(?:"[^"]*"|[^\s{]+)?\s*\{[^'}]`), ".dot .gv"},
	{"containerlab", readContainerlab, matches(`(?m)^(?: *["']?topology["']? *:(?:\s|$)|\{\{)`), ".yml .yaml .gotmpl"},
	{"repetita", readREPETITA, matches(comments + `NODES\s+\d+\s+label\s`), ""},
	{"caida", readCAIDA, matches(`^# source:topology\|BGP`), ".as-rel .as-rel2"},
	{"rocketfuel", readRocketfuel, matches(comments + `\d+\s+@\S*\s.*->`), ".cch"},
	{"kathara", readKathara, matches(`(?m)^\s*[\w-]+\[\d+\]\s*=`), ""},
	{"adjlist", readAdjacency, nil, ".adjlist"},
	{"matrix", readMatrix, nil, ""},
	{"edges", readEdgeList, nil, ""},
}, foreignFormats)

// Formats lists what [Options.Format] may be.
func Formats() (names []string) {
	for _, f := range formats {
		if f.name != "" {
			names = append(names, f.name)
		}
	}
	slices.Sort(names)
	return names
}

func readerNamed(name string) (reader, error) {
	for _, f := range formats {
		if strings.EqualFold(f.name, name) {
			return f.read, nil
		}
	}
	return nil, fmt.Errorf("unknown format %q%s", name, mistake.Suggest(name, Formats()))
}

// detect picks a reader by the content, or else by the extension, so that a
// damaged file gets the errors of its own format.
func detect(path, text string) reader {
	head := text[:min(len(text), 64<<10)]
	if strings.TrimSpace(text) == "" {
		return readEdgeList
	}
	for _, f := range formats {
		if f.begins != nil && f.begins(head) {
			return f.read
		}
	}
	for _, f := range formats {
		if slices.Contains(strings.Fields(f.extensions), strings.ToLower(filepath.Ext(path))) {
			return f.read
		}
	}
	return readAnyTable
}
