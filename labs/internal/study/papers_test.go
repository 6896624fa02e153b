package study

import (
	"encoding/json"
	"html"
	"strings"
	"testing"

	"keiro/labs/internal/chart"
)

func quickly(t *testing.T, names ...string) *Report {
	t.Helper()
	r, err := Reproduce(names, true, func(int, int) {})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestQuickRun(t *testing.T) {
	// The claims that are left out need the full run to be judged.
	want := map[string]bool{
		"spt/right-tables-printed": false, "spt/right-tables-mended": true, "spt/right-tables-keiro": true, "spt/state": true,
		"circuit/active": true, "circuit/inactive": true, "circuit/add": true, "circuit/add-time": true, "circuit/test": true, "circuit/delete": true,
		"compact/stretch-tree": true, "compact/stretch-graph": false, "compact/label": true, "compact/records": true,
		"compact/state-mean": true, "compact/delivery": true, "compact/messages": true,
		"zone/table-2-best": true, "zone/table-2-typical": false, "zone/formula": true, "zone/fewer": true, "zone/backup": true,
		"demand/new-source": true, "demand/new-destination": true, "demand/deleted-destination": true, "demand/known": true,
	}
	r := quickly(t)
	text, page := strings.Join(strings.Fields(r.Text()), " "), string(r.HTML())
	plots := 0
	for _, p := range r.Papers {
		plots += len(p.plots)
		for _, c := range p.Claims {
			if holds, judged := want[p.Name+"/"+c.ID]; judged && holds != c.Holds {
				t.Errorf("%s: %+v", p.Name, c)
			}
			delete(want, p.Name+"/"+c.ID)
			if !strings.Contains(text, c.Measured) || !strings.Contains(page, html.EscapeString(c.Measured)) {
				t.Errorf("%q is not shown", c.Measured)
			}
		}
		for _, table := range p.Tables {
			for _, row := range table.Rows {
				if len(row) != len(table.Columns) {
					t.Errorf("%s: the row %v does not fit %q", table.Title, row, table.Columns)
				}
			}
		}
	}
	if _, err := json.Marshal(r); err != nil || len(want) > 0 {
		t.Errorf("%v; these claims are missing: %v", err, want)
	}
	if strings.Count(page, "<svg") != plots || strings.Contains(page+text, "NaN") || strings.Contains(text, "%!") {
		t.Errorf("the page should have %d plots, and every figure should be a number:\n%s", plots, text)
	}
}

func TestARunRepeatsExactly(t *testing.T) {
	first, second := quickly(t, "circuit", "demand"), quickly(t, "demand", "circuit")
	if len(first.Papers) != 2 || first.Text() != second.Text() {
		t.Errorf("%s\ndiffers from\n%s", first.Text(), second.Text())
	}
}

func TestAnOrderOfGrowthIsJudgedByTheFigures(t *testing.T) {
	var p Paper
	for _, last := range []float64{100, 149, 151, 1000} {
		p.claimOrder("", "", "", "it", []chart.Point{{X: 10, Y: 10}, {X: 100, Y: last}}, func(n float64) float64 { return n })
		if c := p.Claims[len(p.Claims)-1]; c.Holds != (last < 150) {
			t.Errorf("%+v", c)
		}
	}
}
