package study

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"keiro/labs/internal/chart"
)

const textWidth = 100

func (c Claim) verdict() chart.Cell {
	if c.Holds {
		return chart.Cell{Text: "holds", Tone: chart.Good}
	}
	return chart.Cell{Text: "does not hold", Tone: chart.Bad}
}

func (t *Table) chart() chart.Table {
	table := chart.Table{Head: t.Columns, Figures: true}
	for _, row := range t.Rows {
		cells := make([]chart.Cell, len(row))
		for i, cell := range row {
			text, isText := cell.(string)
			if !isText {
				text = chart.Number(number(cell))
			}
			cells[i].Text = text
		}
		table.Rows = append(table.Rows, cells)
	}
	return table
}

func (p *Paper) citation() string { return fmt.Sprintf("%s, “%s”.", p.Authors, p.Title) }

func (r *Report) summary() chart.Table {
	table := chart.Table{Head: []string{"paper", "claims", "hold", "do not hold"}, Figures: true}
	for _, p := range r.Papers {
		held := 0
		for _, c := range p.Claims {
			if c.Holds {
				held++
			}
		}
		table.Rows = append(table.Rows, chart.Cells(p.Name, fmt.Sprint(len(p.Claims)), fmt.Sprint(held), fmt.Sprint(len(p.Claims)-held)))
	}
	return table
}

func (r *Report) preface() string {
	text := fmt.Sprintf("Every figure comes from keiro's simulator, and every verdict from the figures. "+
		"Unless a row says otherwise, what runs is keiro's protocol, which mends its paper where it must. "+
		"A claim of the form O(f) holds if the figure grows at most %g times as much as f.", orderSlack)
	if r.Quick {
		text += " This is a quick run, on small networks and few seeds."
	}
	return text
}

// Text is the report for a terminal.
func (r *Report) Text() string {
	var b strings.Builder
	for _, p := range r.Papers {
		b.WriteString(wrap("== "+p.Name+": ", p.citation()) + "\n")
		for _, c := range p.Claims {
			b.WriteString(wrap(fmt.Sprintf("%-15s", c.verdict().Text), fmt.Sprintf("%s (%s)", c.Claim, c.Where)))
			b.WriteString(wrap(fmt.Sprintf("%15s", ""), "measured: "+c.Measured))
		}
		for _, t := range p.Tables {
			b.WriteString("\n" + wrap("", t.Title+". "+t.Method))
			for line := range strings.Lines(t.chart().Text()) {
				b.WriteString("  " + line)
			}
		}
		b.WriteString("\n")
	}
	return b.String() + wrap("", r.preface()) + "\n" + r.summary().Text()
}

// wrap fills lines with text, under a hanging lead.
func wrap(lead, text string) string {
	var b strings.Builder
	line, gap := lead, ""
	for word := range strings.FieldsSeq(text) {
		if gap != "" && utf8.RuneCountInString(line+gap+word) > textWidth {
			b.WriteString(line + "\n")
			line, gap = strings.Repeat(" ", len(lead)), ""
		}
		line, gap = line+gap+word, " "
	}
	return b.String() + line + "\n"
}

// HTML is the report as one page that loads nothing.
func (r *Report) HTML() []byte {
	page := chart.NewPage("The papers, reproduced")
	page.Text(r.preface())
	page.Table(r.summary())
	for _, p := range r.Papers {
		page.Heading(p.Name)
		page.Text(p.citation())
		claims := chart.Table{Head: []string{"where", "the paper claims", "measured", "verdict"}}
		for _, c := range p.Claims {
			verdict := c.verdict()
			verdict.Text = strings.ReplaceAll(verdict.Text, " ", "\u00a0")
			claims.Rows = append(claims.Rows, append(chart.Cells(strings.ReplaceAll(c.Where, " ", "\u00a0"), c.Claim, c.Measured), verdict))
		}
		page.Table(claims)
		page.Plots(p.plots...)
		for _, t := range p.Tables {
			page.Text(t.Title + ". " + t.Method)
			page.Table(t.chart())
		}
	}
	return page.HTML()
}
