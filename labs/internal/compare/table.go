package compare

import (
	"fmt"
	"slices"
	"strings"

	"keiro/labs/internal/chart"
)

// reading is one contender's figure.
type reading struct {
	value float64
	// atLeast says that the measurement was given up at this value.
	atLeast bool
}

func (r reading) String() string {
	if r.atLeast {
		return ">" + chart.Number(r.value)
	}
	return chart.Number(r.value)
}

// row is one line of the table.
type row struct {
	measure, label string
	// read returns nil if the contender has no such figure.
	read func(*Outcome) *reading
	// better is 1 if more is, -1 if less is, and 0 if figures cannot be ranked.
	better float64
}

func plain(get func(*Outcome) *float64) func(*Outcome) *reading {
	return func(o *Outcome) *reading {
		if v := get(o); v != nil {
			return &reading{value: *v}
		}
		return nil
	}
}

func mean(get func(*Outcome) *Spread) func(*Outcome) *reading {
	return func(o *Outcome) *reading {
		if s := get(o); s != nil {
			return &reading{value: s.Mean}
		}
		return nil
	}
}

func largest(get func(*Outcome) *Spread) func(*Outcome) *reading {
	return func(o *Outcome) *reading {
		if s := get(o); s != nil {
			return &reading{value: s.Max}
		}
		return nil
	}
}

func medianLoss(kind string) row {
	return row{kind, kind + " loss, median (ms)", func(o *Outcome) *reading {
		if l := *o.loss(kind); l != nil {
			return &reading{l.Median, 2*l.Unrepaired >= len(l.Trials)}
		}
		return nil
	}, -1}
}

func worstLoss(kind string) row {
	return row{kind, kind + " loss, worst (ms)", func(o *Outcome) *reading {
		if l := *o.loss(kind); l != nil {
			return &reading{l.Worst, l.Unrepaired > 0}
		}
		return nil
	}, -1}
}

var (
	coldStartRow  = row{ColdStart, "cold start (ms)", plain(func(o *Outcome) *float64 { return o.ColdStart }), -1}
	stretchRow    = row{Stretch, "stretch, mean", mean(func(o *Outcome) *Spread { return o.Stretch }), -1}
	maxStretchRow = row{Stretch, "stretch, worst", largest(func(o *Outcome) *Spread { return o.Stretch }), -1}
	routesRow     = row{State, "kernel routes per node", mean(func(o *Outcome) *Spread { return o.KernelRoutes }), 0}
	stateRow      = row{State, "state per node (bytes)", mean(func(o *Outcome) *Spread { return o.StateBytes }), 0}
	bytesRow      = row{Traffic, "idle bytes per link (/s)", plain(func(o *Outcome) *float64 { return o.IdleBytes }), -1}
	packetsRow    = row{Traffic, "idle packets per link (/s)", plain(func(o *Outcome) *float64 { return o.IdlePackets }), -1}
	cpuRow        = row{CPU, "idle CPU per node (%)", plain(func(o *Outcome) *float64 { return o.IdleCPU }), -1}
	memoryRow     = row{Memory, "PSS per node (MiB)", plain(func(o *Outcome) *float64 { return o.PSS }), -1}
	throughputRow = row{Throughput, "TCP throughput (Mbit/s)", plain(func(o *Outcome) *float64 { return o.Throughput }), 1}

	rows = []row{
		coldStartRow, medianLoss(Carrier), worstLoss(Carrier), medianLoss(Silent), worstLoss(Silent), medianLoss(Node), worstLoss(Node),
		stretchRow, maxStretchRow, routesRow, stateRow, bytesRow, packetsRow, cpuRow, memoryRow, throughputRow,
	}
)

// absence stands in for a figure that a contender lacks.
func (o *Outcome) absence(measure string) chart.Cell {
	switch {
	case o.Status == Missing:
		return chart.Cell{Text: Missing, Tone: chart.Faint}
	case slices.Contains(o.FailedMeasures, measure):
		return chart.Cell{Text: Failed, Tone: chart.Bad}
	}
	return chart.Cell{Text: "-", Tone: chart.Faint}
}

func (r *Result) table() chart.Table {
	t := chart.Table{Head: []string{"measure"}, Figures: true}
	for _, c := range r.Contenders {
		t.Head = append(t.Head, c.Name)
	}
	for _, row := range rows {
		if slices.Contains(r.Measures, row.measure) {
			t.Rows = append(t.Rows, append(chart.Cells(row.label), row.cells(r.Contenders)...))
		}
	}
	return t
}

// cells marks the best figures, unless all are alike.
func (r row) cells(contenders []*Outcome) (cells []chart.Cell) {
	var readings []reading
	for _, c := range contenders {
		cell := c.absence(r.measure)
		if v := r.read(c); v != nil {
			if cell, readings = (chart.Cell{Text: v.String()}), append(readings, *v); v.atLeast {
				cell.Tone = chart.Bad
			}
		}
		cells = append(cells, cell)
	}
	slices.SortFunc(readings, func(a, b reading) int { return int(1000 * r.better * (b.value - a.value)) })
	if r.better == 0 || len(readings) == 0 || readings[0].String() == readings[len(readings)-1].String() {
		return cells
	}
	for i, cell := range cells {
		if cell.Text == readings[0].String() && cell.Tone == "" {
			cells[i].Tone = chart.Good
		}
	}
	return cells
}

func (r *Result) summary() string {
	return fmt.Sprintf("%d routers and %d links; liveness of %d ms × %d; seed %d; trials of each fault: %d; Linux %s on %d CPUs.",
		r.Nodes, r.Links, r.IntervalMS, r.Misses, r.Seed, r.Trials, r.Machine.Kernel, r.Machine.CPUs)
}

// remarks explains the gaps in the table.
func (r *Result) remarks() []string {
	remarks := slices.Clone(r.Notes)
	for _, c := range r.Contenders {
		for _, problem := range c.Problems {
			remarks = append(remarks, fmt.Sprintf("%s %s: %s", c.Name, map[string]string{Missing: "is missing", Failed: "failed"}[c.Status], problem))
		}
		for _, kind := range faultKinds {
			if l := *c.loss(kind); l != nil && l.Unrepaired > 0 {
				remark := fmt.Sprintf("%s did not repair %d of %d %s failures in %v.", c.Name, l.Unrepaired, len(l.Trials), kind, repairLimit)
				remarks = append(remarks, strings.TrimSpace(remark+" "+findContender(c.Name).limit))
			}
		}
	}
	return remarks
}

// Text is a table with a column for each contender.
func (r *Result) Text() string {
	t := r.table()
	t.Head[0] = ""
	text := fmt.Sprintf("%s: %s\n\n%s", r.Topology, r.summary(), t.Text())
	if remarks := r.remarks(); len(remarks) > 0 {
		text += "\n" + strings.Join(remarks, "\n") + "\n"
	}
	return text
}
