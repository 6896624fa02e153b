package topo

import (
	"errors"
	"path/filepath"
	"strings"

	"keiro/internal/lazy"
)

// A reader fills a draft from the decoded text of a file.
type reader func(d *draft, text string) error

// comments matches what may stand before the first word of a file.
const comments = `^(?:\s|#.*\n|//.*\n)*`

// signatures tell a format by the start of its content. The first match holds.
var signatures = []struct {
	pattern lazy.Pattern
	read    reader
}{
	{lazy.Regexp(`^\s*<(?:[?!]|(?:\w+:)?graphml|\w+ xmlns|html)`), readGraphML},
	{lazy.Regexp(comments + `(?:\{\s*["}]|\[\s*[\[{\]"])`), readJSON},
	{lazy.Regexp(comments + `(?i:(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+)*graph\s*\[)`), readGML},
	{lazy.Regexp(comments + `(?:strict\s+)?(?:di)?graph\b[^\n{]*\s*\{\s`), readDOT},
	{lazy.Regexp(`(?m)^(?: *["']?topology["']? *:(?:\s|$)|\{\{)`), readContainerlab},
}

var extensions = map[string]reader{
	".graphml": readGraphML, ".xml": readGraphML, ".gml": readGML, ".json": readJSON, ".netjson": readJSON,
	".yml": readContainerlab, ".yaml": readContainerlab, ".gotmpl": readContainerlab,
}

// detect picks a reader by the content, or else by the extension, so that a
// damaged file gets the errors of its own format.
func detect(path, text string) reader {
	head := text[:min(len(text), 64<<10)]
	if strings.TrimSpace(text) == "" {
		return readEdgeList
	}
	for _, s := range signatures {
		if s.pattern().MatchString(head) {
			return s.read
		}
	}
	if read := extensions[strings.ToLower(filepath.Ext(path))]; read != nil {
		return read
	}
	return readEdgeList
}

func readDOT(*draft, string) error {
	return errors.New("keiro does not read Graphviz files; convert this one with gv2gml")
}
