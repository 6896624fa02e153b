package topo

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// readREPETITA reads the graphs of Gay, Schaus and Vissicchio, "REPETITA: Repeatable
// Experiments for Performance Evaluation of Traffic-Engineering Algorithms": a
// counted table of nodes, and one of the links' directions.
func readREPETITA(d *draft, text string) error {
	var t table
	for number, line := range dataLines(text) {
		if t = append(t, row{number, strings.Fields(line)}); len(t) > 2*MaxLinks {
			return errTooManyLinks
		}
	}
	nodes := 0
	t, err := repetitaSection(t, "NODES", func(r row, heads map[string]int) error {
		nodes++
		return d.nodeRecord(record{"id": strconv.Itoa(nodes - 1), "label": r.field(0), "x": r.field(heads["x"] - 1), "y": r.field(heads["y"] - 1)})
	})
	if err != nil {
		return err
	}
	d.assumeDegrees()
	t, err = repetitaSection(t, "EDGES", func(r row, heads map[string]int) error {
		field := func(head string) string { return r.field(heads[head] - 1) }
		for _, end := range []string{field("src"), field("dest")} {
			if _, known := d.byID[end]; !known {
				return fmt.Errorf("the link names the node %q, and they are numbered from 0 to %d", brief(end), nodes-1)
			}
		}
		d.warnings.add("REPETITA's bw was taken for kbit/s, and its delay for microseconds")
		return d.linkRecord(record{
			"source": field("src"), "target": field("dest"), "cost": field("weight"),
			"rate": withUnit(field("bw"), "kbit"), "delay": withUnit(field("delay"), "us"),
		}, true)
	})
	if err == nil && len(t) > 0 {
		return atLine(t[0].line, errors.New("more lines follow than EDGES counts"))
	}
	return err
}

// repetitaSection reads "NAME count", a header and that many rows, and returns
// what follows. visit is given each head's column, counted from 1.
func repetitaSection(t table, name string, visit func(row, map[string]int) error) (table, error) {
	if len(t) < 2 {
		return nil, fmt.Errorf("the REPETITA file ends before its %s", name)
	}
	rows, err := strconv.Atoi(t[0].field(1))
	if !strings.EqualFold(t[0].field(0), name) || err != nil || rows < 0 {
		return nil, atLine(t[0].line, fmt.Errorf("a REPETITA file has %s and their number here, not %q", name, t[0]))
	}
	if rows > len(t)-2 {
		return nil, atLine(t[0].line, fmt.Errorf("%s counts %d, and only %d lines follow", name, rows, len(t)-2))
	}
	heads := map[string]int{}
	for i, head := range t[1].fields {
		heads[strings.ToLower(head)] = i + 1
	}
	for _, r := range t[2 : 2+rows] {
		if len(r.fields) != len(t[1].fields) {
			return nil, atLine(r.line, fmt.Errorf("%q does not fit the header %q", r, t[1]))
		}
		if err := visit(r, heads); err != nil {
			return nil, atLine(r.line, err)
		}
	}
	return t[2+rows:], nil
}
