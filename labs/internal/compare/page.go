package compare

import (
	"fmt"
	"slices"
	"strings"

	"keiro/internal/sorted"
	"keiro/labs/internal/chart"
)

// HTML is the result as one page that needs no other file.
func (r *Result) HTML() []byte {
	page := chart.NewPage("Routing on " + r.Topology)
	page.Text(r.summary() + " Measured with real packets on " + r.Started.Format("2 January 2006") + ".")
	page.Table(r.table())
	page.Text("Bold figures beat the rest of their row by more than the noise. In the plots, keiro's protocols are blue and other daemons orange.")
	for _, remark := range r.remarks() {
		page.Text(remark)
	}
	r.section(page, "Start and repair",
		r.lossPlot(Carrier, "Carrier loss", "A link on the flow's path loses carrier."),
		r.lossPlot(Silent, "Silent loss", "A link drops every frame and keeps its carrier."),
		r.lossPlot(Node, "Node loss", "A router on the path stops and its links go down."),
		r.lossPlot(Return, "Loss to a link's return", "A link that was cut comes back."),
		r.lossPlot(Cost, "Loss to a cost change", "A link on the path becomes dearer than the way round."),
		r.plot(coldStartRow, "Cold start (ms)", "From starting the daemons until every pair has answered a ping."))
	r.section(page, "Paths and state",
		r.plot(stretchRow, "Mean stretch", "The cost of the path that packets take, over that of the shortest."),
		r.plot(maxStretchRow, "Worst stretch", "The same, for the pair that fares worst."),
		r.plot(routesRow, "Kernel routes per node", "After every pair has talked. Labels and tunnels keep their tables elsewhere."),
		r.plot(stateRow, "State per node (bytes)", "Tables and caches as keiro counts them. Peers have no such count."))
	r.section(page, "Cost and speed",
		r.plot(bytesRow, "Idle traffic (bytes per link and second)", "Both directions, with Ethernet headers."),
		r.plot(cpuRow, "Idle CPU per node (% of one core)", "All of a router's daemons together."),
		r.plot(memoryRow, "Memory per node (MiB)", "Proportional set size: shared pages are split among the routers."),
		r.plot(throughputRow, "TCP throughput (Mbit/s)", "One connection between the two routers farthest apart. More is better."))
	page.Heading("How each was set up")
	page.Table(r.tunings())
	for _, c := range r.Contenders {
		if len(c.setups) > 0 {
			page.Listing(fmt.Sprintf("The config of %s on %s", c.Name, c.setups[0].node), c.setups[0].excerpt())
		}
	}
	if trials := r.trials(); len(trials.Rows) > 0 {
		page.Heading("Every trial")
		page.Text("All contenders get the same flows. If one's path avoids the link or node that was drawn, the one at the same place on its own path fails instead.")
		page.Table(trials)
	}
	return page.HTML()
}

// section leaves out plots that have no figure, and itself if none is left.
func (r *Result) section(page *chart.Page, heading string, all ...chart.Bars) {
	var plots []chart.Plot
	for _, plot := range all {
		if slices.ContainsFunc(plot.Rows, func(bar chart.Bar) bool { return !bar.Absent }) {
			plots = append(plots, plot)
		}
	}
	if len(plots) > 0 {
		page.Heading(heading)
		page.Plots(plots...)
	}
}

func (r *Result) plot(row row, title, note string) chart.Bars {
	plot := chart.Bars{Title: title, Note: note}
	for _, c := range r.Contenders {
		bar := chart.Bar{Label: c.Name, Text: c.absence(row.measure).Text, Absent: true}
		if v := row.read(c); v != nil {
			bar = chart.Bar{Label: c.Name, Text: v.String(), Value: v.value}
		}
		if findContender(c.Name).protocol == "" {
			bar.Colour = 1
		}
		plot.Rows = append(plot.Rows, bar)
	}
	return plot
}

func (r *Result) lossPlot(kind, title, note string) chart.Bars {
	plot := r.plot(medianLoss(kind), title+" (ms, logarithmic)", note+" Median and trials.")
	plot.Log = true
	for i, c := range r.Contenders {
		if loss := *c.loss(kind); loss != nil {
			for _, t := range loss.Trials {
				plot.Rows[i].Samples = append(plot.Rows[i].Samples, t.Millis)
			}
		}
	}
	return plot
}

func (r *Result) tunings() chart.Table {
	t := chart.Table{Head: []string{"contender", "version", "set-up"}}
	for _, c := range r.Contenders {
		if c.Status != Missing {
			t.Rows = append(t.Rows, chart.Cells(c.Name, c.Version, c.Tuning))
		}
	}
	return t
}

// trials has a row for each flow and kind of fault.
func (r *Result) trials() chart.Table {
	t := chart.Table{Head: []string{"ms lost"}, Figures: true}
	for _, c := range r.Contenders {
		t.Head = append(t.Head, c.Name)
	}
	for _, kind := range faultKinds {
		for i := range r.Trials {
			row := chart.Cells("")
			for _, c := range r.Contenders {
				cell := c.absence(kind)
				if loss := *c.loss(kind); loss != nil && i < len(loss.Trials) {
					trial := loss.Trials[i]
					row[0].Text = fmt.Sprintf("%s: %s to %s", kind, trial.From, trial.To)
					cell = reading{value: trial.Millis, limit: trial.Limit, atLeast: !trial.Repaired}.cell()
				}
				row = append(row, cell)
			}
			if row[0].Text != "" {
				t.Rows = append(t.Rows, row)
			}
		}
	}
	return t
}

// excerpt is the start of each of a router's files.
func (s setup) excerpt() string {
	const most = 80
	var b strings.Builder
	for _, name := range sorted.Keys(s.files) {
		lines := strings.SplitAfter(s.files[name], "\n")
		if len(lines) > most {
			lines = append(lines[:most], fmt.Sprintf("... and %d more lines\n", len(lines)-most))
		}
		fmt.Fprintf(&b, "# %s\n%s\n", name, strings.Join(lines, ""))
	}
	return b.String()
}
