package study

import (
	"math"
	"math/rand/v2"
	"time"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/sim"
	"keiro/proto/zone"
)

// zoneRepairs sums up how flows got over the loss of a border between zones.
type zoneRepairs struct {
	breaks, recovered, switches int
	waited                      time.Duration
}

func (r zoneRepairs) meanMillis() float64 {
	return float64(r.waited.Microseconds()) / 1000 / float64(max(r.recovered, 1))
}

// border returns all the links between the two zones in the middle of a path.
func border(n *sim.Net, zones int, path []int) (links []int) {
	size := ZoneTable1.Side / math.Sqrt(float64(zones))
	zoneOf := func(node int) [2]int {
		at := n.Plan.Topology.Nodes[node]
		return [2]int{int(at.X / size), int(at.Y / size)}
	}
	var passed [][2]int
	for i, node := range path {
		if i == 0 || zoneOf(node) != zoneOf(path[i-1]) {
			passed = append(passed, zoneOf(node))
		}
	}
	if len(passed) < 3 {
		return nil
	}
	near, far := passed[len(passed)/2-1], passed[len(passed)/2]
	for i, l := range n.Plan.Links {
		if a, b := zoneOf(l.A), zoneOf(l.B); a == near && b == far || a == far && b == near {
			links = append(links, i)
		}
	}
	return links
}

// firstArrival sends a packet each millisecond for a while, and returns when the
// first of them arrived.
func firstArrival(n *sim.Net, from, to int) (after time.Duration, arrived bool) {
	began := n.Now()
	var probes []*sim.Probe
	for range 100 {
		n.RunFor(time.Millisecond)
		probes = append(probes, n.Send(from, to))
	}
	n.Await(probes...)
	for _, p := range probes {
		if p.Fate == sim.Delivered && (!arrived || p.Ended-began < after) {
			after, arrived = p.Ended-began, true
		}
	}
	return after, arrived
}

func (r *zoneRepairs) measure(seed uint64, backups, flows int) error {
	const zones = 16
	p, err := ZoneTable1.Plan(seed, zones, zone.Config{Backups: &backups})
	if err != nil {
		return err
	}
	n, err := settledZones(p, seed)
	if err != nil {
		return err
	}
	ends := rand.New(rand.NewPCG(seed, 0x6261636b)).Perm(len(p.Nodes))
	for flow := range flows {
		from, to := ends[2*flow], ends[2*flow+1]
		links := border(n, zones, n.Ping(from, to).Path)
		if links == nil {
			continue
		}
		n.RunFor(time.Second)
		for _, link := range links {
			n.Cut(link)
		}
		if parts := n.Graph().Parts(); parts[from] == parts[to] {
			r.breaks++
			if after, arrived := firstArrival(n, from, to); arrived {
				r.recovered, r.waited = r.recovered+1, r.waited+after
			}
			counters, err := readZoneCounters(n, from)
			if err != nil {
				return err
			}
			r.switches += min(counters.Switches, 1)
		}
		for _, link := range links {
			n.Restore(link)
		}
		if err := n.Settle(); err != nil {
			return err
		}
	}
	return nil
}

func zoneBackups(p *Paper) error {
	table := p.table("Backup paths", "Table 1's setting in 16 zones. Under each of some random flows, every link between the two zones in the middle of its path is cut. "+
		"The time runs from the cut until a packet sent after it arrives, at about 1 ms a hop. The paper does not measure this.",
		"backups", "paths broken", "recovered", "by a backup", "mean time, ms")
	var runs [2]zoneRepairs
	bars := chart.Bars{Title: "Time to get round a broken path", Note: "Mean milliseconds from the cut until a new packet arrives."}
	for i, backups := range []int{0, 2} {
		r := &runs[i]
		for seed := range uint64(scale(p, 1, 6)) {
			if err := r.measure(seed+1, backups, scale(p, 20, 50)); err != nil {
				return err
			}
		}
		table.row(backups, r.breaks, r.recovered, r.switches, r.meanMillis())
		bars.Rows = append(bars.Rows, chart.Bar{Label: []string{"without backups", "with backups"}[i], Value: r.meanMillis(), Colour: 1 - i})
	}
	without, with := runs[0], runs[1]
	p.claim("backup", "sections 1 and 3.2", "A backup path takes over when the main one breaks, sooner than a new search would",
		with.switches > 0 && with.recovered == with.breaks && with.meanMillis() < without.meanMillis(),
		"packets arrive again after a mean of %.1f ms with backups, and %.1f ms without; %d of %d flows recovered",
		with.meanMillis(), without.meanMillis(), with.recovered, with.breaks)
	p.plots = append(p.plots, bars)
	return nil
}
