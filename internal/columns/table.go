// Package columns lays out the tables of reports.
package columns

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// Table lays out the rows of a report in columns.
type Table struct {
	rows []string
}

// Row adds one row, each cell formatted as by fmt.Sprint.
func (t *Table) Row(cells ...any) {
	text := make([]string, len(cells))
	for i, cell := range cells {
		text[i] = fmt.Sprint(cell)
	}
	t.rows = append(t.rows, strings.Join(text, "\t"))
}

func (t *Table) String() string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, row := range t.rows {
		_, _ = fmt.Fprintln(w, row) // A strings.Builder cannot fail.
	}
	_ = w.Flush()
	return b.String()
}
