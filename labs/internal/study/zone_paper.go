package study

import (
	"fmt"
	"math"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/proto/zone"
)

var zonePaper = Paper{
	Name: "zone", Authors: "Aburada, Honda, Okazaki and Tomita", Title: "A zone-based multipath routing for ad hoc network",
	experiments: []func(*Paper) error{zoneLengths, zoneOverheads, zoneBackups},
}

// printedHops is table 2: by zones, the hops of ZHLS and of XZHLS on a pair whose
// shortest path has 8.
var printedHops = map[int][2]int{9: {8, 8}, 16: {11, 9}, 25: {12, 10}}

// firstHops returns the hops of the first packets from some senders to every node
// that they are connected to, in a fixed order.
func firstHops(zones int, mode string, senders int) (hops []int, err error) {
	p, err := ZoneTable1.Plan(1, zones, zone.Config{Mode: mode})
	if err != nil {
		return nil, err
	}
	n, err := settledZones(p, 1)
	if err != nil {
		return nil, err
	}
	for from := range senders {
		for to, dist := range n.Graph().Distances(from) {
			if dist == plan.Unreachable {
				continue
			}
			probe := n.Ping(from, to)
			if probe.Fate != sim.Delivered {
				return nil, fmt.Errorf("%s lost a packet from node %d to %d: %s", mode, from+1, to+1, probe.Fate)
			}
			hops = append(hops, len(probe.Links))
		}
	}
	return hops, nil
}

// bestSaving returns the most hops that XZHLS saves over ZHLS on any one pair.
func bestSaving(zones, senders int) (best int, err error) {
	plain, err := firstHops(zones, "zhls", senders)
	if err != nil {
		return 0, err
	}
	extended, err := firstHops(zones, "xzhls", senders)
	for i := range extended {
		best = max(best, plain[i]-extended[i])
	}
	return best, err
}

func zoneLengths(p *Paper) error {
	layouts := scale(p, 1, 6)
	table := p.table("Table 2: path length in hops", fmt.Sprintf("100 nodes on 300×300 with a range of 40; means over every connected pair, layouts: %d. "+
		"ZHLS and XZHLS leave a zone by its nearest gateway, as in the paper, and keiro by the best. The paper prints its best case, a pair 8 hops apart; "+
		"the best saving here is from some senders of the first layout.", layouts),
		"zones", "paper: ZHLS", "paper: XZHLS", "shortest", "ZHLS", "XZHLS", "keiro", "mean saving, %", "best saving, hops")
	shorter, possible, typical := true, true, true
	var savings []float64
	var bests []float64
	for _, zones := range scale(p, []int{16}, []int{9, 16, 25}) {
		var modes [3]ZonePaths
		for i, mode := range []string{"zhls", "xzhls", "best"} {
			var err error
			if modes[i], err = ZoneTable2(zones, mode, layouts); err != nil {
				return err
			} else if r := modes[i]; r.Delivered != r.Pairs {
				return fmt.Errorf("%s delivered %d of %d pairs in %d zones", mode, r.Delivered, r.Pairs, zones)
			}
		}
		best, err := bestSaving(zones, scale(p, 15, 30))
		if err != nil {
			return err
		}
		printed, saving := printedHops[zones], 100*(1-modes[1].Hops/modes[0].Hops)
		table.row(zones, printed[0], printed[1], modes[0].FlatHops, modes[0].Hops, modes[1].Hops, modes[2].Hops, saving, best)
		shorter, possible = shorter && saving > 0, possible && best >= printed[0]-printed[1]
		typical = typical && saving >= percent(printed[0]-printed[1], printed[0])
		if savings = append(savings, saving); printed[0] > printed[1] {
			bests = append(bests, float64(best))
		}
	}
	const meanSaving = "the mean saving is %s"
	p.claim("shorter", "section 3.1", "Hop counts in zone LSPs give shorter paths than ZHLS, for each number of zones", shorter, meanSaving, spread("%.1f%%", savings))
	p.claim("table-2-best", "table 2", "At best, XZHLS saves 2 hops over ZHLS in 16 or 25 zones", possible, "the best pair saves %s hops", spread("%.0f", bests))
	p.claim("table-2-typical", "table 2", "That saving, 17% to 18%, if read as typical", typical, meanSaving, spread("%.1f%%", savings))
	p.plots = append(p.plots, zoneStretchPlot(table))
	return nil
}

func zoneStretchPlot(table *Table) chart.Lines {
	plot := chart.Lines{Title: "Extra hops over the shortest path", X: chart.Axis{Label: "zones"}, Y: chart.Axis{Label: "percent"}}
	for _, c := range []struct {
		name   string
		column int
	}{{"ZHLS", 4}, {"XZHLS", 5}, {"keiro", 6}, {"table 2: ZHLS", 1}, {"table 2: XZHLS", 2}} {
		s := table.series(c.name, 0, c.column)
		// A dashed series has no dots, so it needs two points to show.
		fromPaper := c.column < 3
		s.Dashed = fromPaper && len(s.Points) > 1
		for i := range s.Points {
			shortest := number(table.Rows[i][3])
			if fromPaper {
				shortest = 8
			}
			s.Points[i].Y = 100 * (s.Points[i].Y/shortest - 1)
		}
		plot.Series = append(plot.Series, s)
	}
	return plot
}

func zoneOverheads(p *Paper) error {
	table := p.table("LSPs from a cold start", "One message each time that a node sends an LSP on, as the paper counts for radios. One zone is flat link state. "+
		"The range is 60, as the formula assumes zones that are in one piece.",
		"nodes", "1 zone", "N²", "9 zones", "formula", "16 zones", "formula", "25 zones", "formula")
	low, high, fewer, share := math.Inf(1), 0.0, true, 0.0
	var nodes int
	for _, nodes = range scale(p, []int{100}, []int{100, 200, 400}) {
		row, flat := []any{nodes}, 0
		share = 0
		for _, zones := range []int{1, 9, 16, 25} {
			o, err := ZoneMessages(nodes, zones, 1)
			if err != nil {
				return err
			}
			count := o.NodeLSPs + o.ZoneLSPs
			if row = append(row, count, o.Formula); zones == 1 {
				flat = count
				continue
			}
			low, high, fewer, share = min(low, o.Ratio()), max(high, o.Ratio()), fewer && count < flat, max(share, percent(count, flat))
		}
		table.row(row...)
	}
	p.claim("formula", "section 4.2", "N nodes in M zones send N²/M + NM messages (taken to hold within a factor of 2)", low >= 0.5 && high <= 2,
		"%.2f to %.2f times the formula", low, high)
	p.claim("fewer", "section 4.2", "Zones need fewer messages than flat link state", fewer, "at most %.0f%% of its count at %d nodes", share, nodes)
	p.plots = append(p.plots, chart.Lines{
		Title: "LSPs from a cold start", X: chart.Axis{Label: "nodes"}, Y: chart.Axis{Label: "messages", Log: true},
		Series: []chart.Series{table.series("flat link state", 0, 1), table.series("9 zones", 0, 3), table.series("16 zones", 0, 5),
			table.series("25 zones", 0, 7), dashed(table.series("N²", 0, 2)), dashed(table.series("N²/M + NM for 16 zones", 0, 6))},
	})
	return nil
}
