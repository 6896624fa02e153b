package compare

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"keiro/labs/internal/chart"
)

// reading is one contender's figure.
type reading struct {
	value float64
	// Noise could put the value anywhere from low to high.
	low, high float64
	// limit is the least that a loss could have been.
	limit float64
	// atLeast says that the measurement was given up at this value.
	atLeast bool
}

func (r reading) String() string {
	if r.atLeast {
		return ">" + chart.Number(r.value)
	}
	return chart.Number(r.value)
}

// cell puts the limit beside a loss.
func (r reading) cell() chart.Cell {
	cell := chart.Cell{Text: r.String()}
	if r.limit > 0 {
		cell.Text += " (" + chart.Number(r.limit) + ")"
	}
	if r.atLeast {
		cell.Tone = chart.Bad
	}
	return cell
}

// row is one line of the table.
type row struct {
	measure, label string
	// read returns nil if the contender has no such figure.
	read func(*Outcome) *reading
	// better is 1 if more is, -1 if less is, and 0 if figures cannot be ranked.
	better float64
}

func plain(n noise, get func(*Outcome) *float64) func(*Outcome) *reading {
	return func(o *Outcome) *reading {
		if v := get(o); v != nil {
			return n.around(*v, *v, *v)
		}
		return nil
	}
}

func mean(get func(*Outcome) *Spread) func(*Outcome) *reading {
	return func(o *Outcome) *reading {
		if s := get(o); s != nil {
			return counted.around(s.Mean, s.Mean, s.Mean)
		}
		return nil
	}
}

func largest(get func(*Outcome) *Spread) func(*Outcome) *reading {
	return func(o *Outcome) *reading {
		if s := get(o); s != nil {
			return counted.around(s.Max, s.Max, s.Max)
		}
		return nil
	}
}

// ranked returns the trials from the least loss to the most.
func (l *Loss) ranked() []Trial {
	return slices.SortedFunc(slices.Values(l.Trials), func(a, b Trial) int { return cmp.Compare(a.Millis, b.Millis) })
}

func medianLoss(kind string) row {
	return row{kind, kind + " loss, median (ms)", func(o *Outcome) *reading {
		if l := *o.loss(kind); l != nil {
			// The true median lies within about √n places of the sample's.
			trials := l.ranked()
			skip := max(0, int(float64(len(trials))/2-math.Sqrt(float64(len(trials)))))
			r := probeTimed.around(l.Median, trials[skip].Millis, trials[len(trials)-1-skip].Millis)
			r.atLeast, r.limit = 2*l.Unrepaired >= len(trials), l.Limit
			return r
		}
		return nil
	}, -1}
}

func worstLoss(kind string) row {
	return row{kind, kind + " loss, worst (ms)", func(o *Outcome) *reading {
		if l := *o.loss(kind); l != nil {
			r := probeTimed.around(l.Worst, l.Median, l.Worst)
			r.atLeast, r.limit = l.Unrepaired > 0, l.ranked()[len(l.Trials)-1].Limit
			return r
		}
		return nil
	}, -1}
}

var (
	coldStartRow  = row{ColdStart, "cold start (ms)", plain(polled, func(o *Outcome) *float64 { return o.ColdStart }), -1}
	stretchRow    = row{Stretch, "stretch, mean", mean(func(o *Outcome) *Spread { return o.Stretch }), -1}
	maxStretchRow = row{Stretch, "stretch, worst", largest(func(o *Outcome) *Spread { return o.Stretch }), -1}
	routesRow     = row{State, "kernel routes per node", mean(func(o *Outcome) *Spread { return o.KernelRoutes }), 0}
	stateRow      = row{State, "state per node (bytes)", mean(func(o *Outcome) *Spread { return o.StateBytes }), 0}
	bytesRow      = row{Traffic, "idle bytes per link (/s)", plain(sampled, func(o *Outcome) *float64 { return o.IdleBytes }), -1}
	packetsRow    = row{Traffic, "idle packets per link (/s)", plain(sampled, func(o *Outcome) *float64 { return o.IdlePackets }), -1}
	cpuRow        = row{CPU, "idle CPU per node (%)", plain(scheduled, func(o *Outcome) *float64 { return o.IdleCPU }), -1}
	memoryRow     = row{Memory, "PSS per node (MiB)", plain(sampled, func(o *Outcome) *float64 { return o.PSS }), -1}
	throughputRow = row{Throughput, "TCP throughput (Mbit/s)", plain(scheduled, func(o *Outcome) *float64 { return o.Throughput }), 1}

	rows = []row{
		coldStartRow, medianLoss(Carrier), worstLoss(Carrier), medianLoss(Silent), worstLoss(Silent), medianLoss(Node), worstLoss(Node),
		medianLoss(Return), worstLoss(Return), medianLoss(Cost), worstLoss(Cost),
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

// cells marks the figures that are the best beyond the noise.
func (r row) cells(contenders []*Outcome) []chart.Cell {
	cells, readings := make([]chart.Cell, len(contenders)), make([]*reading, len(contenders))
	for i, c := range contenders {
		if cells[i], readings[i] = c.absence(r.measure), r.read(c); readings[i] != nil {
			cells[i] = readings[i].cell()
		}
	}
	for _, i := range winners(readings, r.better) {
		cells[i].Tone = chart.Good
	}
	return cells
}

func (r *Result) summary() string {
	links := fmt.Sprintf("%d links", r.Links)
	if d := r.DelayMS; d != nil && d.Mean == d.Max {
		links += fmt.Sprintf(" of %s ms each way", chart.Number(d.Max))
	} else if d != nil {
		links += fmt.Sprintf(" of %s ms each way on average, and %s at most", chart.Number(d.Mean), chart.Number(d.Max))
	}
	if r.RateLimited {
		links += ", with limits on their rates"
	}
	return fmt.Sprintf("%d routers and %s; liveness of %d ms × %d; seed %d; trials of each fault: %d; Linux %s on %d CPUs.",
		r.Nodes, links, r.IntervalMS, r.Misses, r.Seed, r.Trials, r.Machine.Kernel, r.Machine.CPUs)
}

// remarks explains the gaps in the table.
func (r *Result) remarks() []string {
	remarks := slices.Clone(r.Notes)
	if r.DelayMS != nil && slices.ContainsFunc(r.Measures, isFault) {
		remarks = append(remarks, "In brackets is the limit: the ms of the stream that were in flight on the links that failed, which no router can save. "+
			"A silent failure must also be noticed. A link's return and a cost change need lose nothing.")
	}
	for _, c := range r.Contenders {
		for _, problem := range c.Problems {
			remarks = append(remarks, fmt.Sprintf("%s %s: %s", c.Name, map[string]string{Missing: "is missing", Failed: "failed"}[c.Status], problem))
		}
		if slices.Contains(r.Measures, Cost) && c.Status != Missing && findContender(c.Name).recost == nil {
			remarks = append(remarks, c.Name+" cannot change the cost of a link that is up.")
		}
		for _, warning := range c.Warnings {
			remarks = append(remarks, c.Name+", "+warning+".")
		}
		for _, kind := range faultKinds {
			if l := *c.loss(kind); l != nil {
				if stayed := len(slices.DeleteFunc(slices.Clone(l.Trials), func(t Trial) bool { return !t.Stayed })); stayed > 0 {
					remarks = append(remarks, fmt.Sprintf("%s kept the flow on its old path after %d of %d %ss.", c.Name, stayed, len(l.Trials), faultName(kind)))
				}
			}
			if l := *c.loss(kind); l != nil && l.Unrepaired > 0 {
				remark := fmt.Sprintf("%s did not repair %d of %d %ss in %v.", c.Name, l.Unrepaired, len(l.Trials), faultName(kind), repairLimit)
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
