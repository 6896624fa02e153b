// Package chart writes a report as one HTML page, with its tables and SVG plots
// inline. The page has no script and loads nothing, and all text in it is escaped.
//
//	page := chart.NewPage("Stretch")
//	page.Text("Mean over all pairs.")
//	page.Plots(chart.Lines{Title: "By size", X: chart.Axis{Label: "nodes", Log: true}, Series: series})
//	err := os.WriteFile("stretch.html", page.HTML(), 0o644)
package chart

import (
	_ "embed"
	"fmt"
	"html"
	"strings"
)

//go:embed page.css
var style string

// markup is HTML under construction.
type markup struct{ strings.Builder }

// add formats as fmt does, and escapes every string among the values.
func (m *markup) add(format string, values ...any) {
	for i, value := range values {
		if text, ok := value.(string); ok {
			values[i] = html.EscapeString(text)
		}
	}
	fmt.Fprintf(m, format, values...)
}

// Page is a report, in the order in which its parts were added.
type Page struct {
	title string
	body  markup
}

// NewPage starts a page.
func NewPage(title string) *Page { return &Page{title: title} }

// Heading starts a section.
func (p *Page) Heading(text string) { p.body.add("<h2>%s</h2>\n", text) }

// Text adds a paragraph.
func (p *Page) Text(text string) { p.body.add("<p>%s</p>\n", text) }

// Listing adds preformatted text, folded away under a summary.
func (p *Page) Listing(summary, text string) {
	p.body.add("<details><summary>%s</summary><pre>%s</pre></details>\n", summary, text)
}

// Plot is a [Bars] or a [Lines].
type Plot interface{ draw(*markup) }

// Plots adds plots, side by side as far as the window allows.
func (p *Page) Plots(plots ...Plot) {
	p.body.add(`<div class="plots">`)
	for _, plot := range plots {
		plot.draw(&p.body)
	}
	p.body.add("</div>\n")
}

// HTML returns the whole page.
func (p *Page) HTML() []byte {
	var m markup
	m.add(`<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8"/>
<meta name="viewport" content="width=device-width, initial-scale=1"/>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'"/>
<title>%s</title>
`, p.title)
	m.WriteString("<style>\n" + style + "</style>\n</head>\n<body>\n")
	m.add("<h1>%s</h1>\n", p.title)
	return []byte(m.String() + p.body.String() + "</body>\n</html>\n")
}

// plotWidth is a plot's width in its own units, which are about pixels.
const plotWidth = 520

// figure wraps a plot's shapes in its caption.
func (m *markup) figure(title, note string, height float64, shapes func()) {
	m.add(`<figure><figcaption><b>%s</b> %s</figcaption>`, title, note)
	m.add(`<svg viewBox="0 0 %d %.0f" role="img" aria-label="%s">`+"\n", plotWidth, height, title)
	shapes()
	m.add("</svg></figure>\n")
}

// colours is how many the style sheet has.
const colours = 8
