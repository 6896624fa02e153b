package study

import (
	"math/rand/v2"
	"time"

	"keiro/labs/internal/chart"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/circuit"
)

var circuitPaper = Paper{
	Name: "circuit", Authors: "Hirata, Miyazaki, Hattori and Shimizu",
	Title:       "A dynamic reconfiguration method of route definition in a computer network",
	experiments: []func(*Paper) error{circuitTheorems, circuitCosts},
}

// route is a line of nodes, with one circuit from end to end. It keeps its first
// error, so that a caller can go on and look once.
type route struct {
	*sim.Net
	pins    []plan.Pin
	defined []bool
	// each counts the messages in either direction.
	each [2]int
	err  error
}

func newRoute(nodes int, seed uint64, jitter time.Duration) (r *route, err error) {
	r = &route{defined: make([]bool, nodes)}
	r.Net, err = settled(line(nodes), "circuit", sim.Options{Seed: seed, Jitter: jitter, OnMessage: func(from, to int, _ *proto.Definition, _ []byte) {
		r.each[(to-from+1)/2]++
	}})
	if err != nil {
		return nil, err
	}
	r.pins = r.Plan.Over(1, 0, r.Plan.Graph().Toward(nodes-1).From(0))
	return r, nil
}

func (r *route) note(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *route) command(node int, verb string, args circuit.Route) {
	_, err := r.Command(node, "circuit", verb, args)
	r.note(err)
}

// toggle adds a node's definition, or deletes it.
func (r *route) toggle(node int) {
	if r.defined[node] = !r.defined[node]; r.defined[node] {
		r.command(node, "add", r.pins[node].Route)
	} else {
		r.command(node, "del", circuit.Route{ID: 1})
	}
}

// activeEnds settles the route, and counts the ends that take it for active.
func (r *route) activeEnds() (active int) {
	r.note(r.Settle())
	for _, end := range []int{0, len(r.pins) - 1} {
		var status struct{ Circuits []struct{ State string } }
		r.note(readStatus(r.Net, end, "circuit", &status))
		if len(status.Circuits) > 0 && status.Circuits[0].State == "active" {
			active++
		}
	}
	return active
}

// churn changes links and definitions while messages are in flight. With mend,
// it then makes the route whole. It reports whether the route is whole.
func (r *route) churn(random *rand.Rand, mend bool) (whole bool) {
	links := len(r.pins) - 1
	change := func(i int) {
		switch {
		case i >= links:
			r.toggle(i - links)
		case r.LinkWorks(i):
			r.Cut(i)
		default:
			r.Restore(i)
		}
		r.RunFor(time.Duration(random.IntN(3000)) * time.Microsecond)
	}
	parts := links + len(r.pins)
	for range 1 + random.IntN(6) {
		change(random.IntN(parts))
	}
	whole = true
	for _, i := range random.Perm(parts) {
		if broken := i < links && !r.LinkWorks(i) || i >= links && !r.defined[i-links]; broken && mend {
			change(i)
		} else if broken {
			whole = false
		}
	}
	return whole
}

func circuitTheorems(p *Paper) error {
	var whole, active, broken, inactive int
	for seed := range uint64(scale(p, 30, 2000)) {
		random := rand.New(rand.NewPCG(seed, 0x63697263))
		r, err := newRoute(2+random.IntN(9), seed, 3*time.Millisecond)
		if err != nil {
			return err
		}
		for round := range 10 {
			isWhole := r.churn(random, round%2 == 0)
			switch ends := r.activeEnds(); {
			case isWhole:
				whole, active = whole+1, active+ends/2
			case ends == 0:
				broken, inactive = broken+1, inactive+1
			default:
				broken++
			}
		}
		if r.err != nil {
			return r.err
		}
	}
	table := p.table("What the ends believe", "On routes of 2 to 10 nodes, links and definitions come and go in random order while messages are in flight. "+
		"The ends are read each time the route is at rest.", "the route is", "times", "both ends were right")
	table.row("whole", whole, active)
	table.row("broken", broken, inactive)
	p.claim("active", "theorem 1", "Once every definition and link is in place, in any order, both ends learn that the route is active",
		active == whole, "both did in %d of %d cases", active, whole)
	p.claim("inactive", "theorem 2", "While a definition or a link is missing, both ends learn that the route is inactive",
		inactive == broken, "both did in %d of %d cases", inactive, broken)
	return nil
}

// routeCosts holds the worst of each figure over many orders.
type routeCosts struct {
	add, test, remove int
	delays            float64
}

func (c *routeCosts) measure(nodes int, seed uint64) error {
	// With no jitter, time can be counted in link delays.
	r, err := newRoute(nodes, seed, time.Nanosecond)
	if err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(seed, 0x61646473))
	order := random.Perm(nodes)
	// The first orders run from end to end, at gaps around one link delay.
	sweep := seed < 8
	for i, node := range order {
		gap := time.Duration(random.IntN(3)*random.IntN(4)) * time.Millisecond / 2
		if sweep {
			node, gap = i, time.Duration(seed)*time.Millisecond/2
		}
		r.RunFor(gap)
		r.toggle(node)
	}
	last := r.Now()
	r.note(r.Settle())
	c.add = max(c.add, r.each[0], r.each[1])
	c.delays = max(c.delays, float64(r.LastActive()-last)/float64(time.Millisecond))

	r.ResetTraffic()
	r.command(0, "test", circuit.Route{ID: 1})
	c.test = max(c.test, sent(r.Net))

	r.each = [2]int{}
	for _, node := range order {
		r.toggle(node)
		r.RunFor(time.Duration(random.IntN(3)) * time.Millisecond)
	}
	r.note(r.Settle())
	c.remove = max(c.remove, r.each[0], r.each[1])
	return r.err
}

func circuitCosts(p *Paper) error {
	table := p.table("The cost of a route of H nodes", "Each figure is the worst over many orders and timings of the definitions. "+
		"Adding and deleting count one direction, as the paper does.",
		"H", "messages to add", "3(H−1)", "link delays to add", "messages to test", "messages to delete", "(H+1)(H−1)")
	add, delays, test, remove := true, true, true, true
	var c routeCosts
	var h int
	for _, h = range scale(p, []int{2, 5, 8}, []int{2, 3, 4, 6, 8, 12, 16, 24}) {
		c = routeCosts{}
		for seed := range uint64(scale(p, 20, 400)) {
			if err := c.measure(h, seed); err != nil {
				return err
			}
		}
		table.row(h, c.add, 3*(h-1), c.delays, c.test, c.remove, (h+1)*(h-1))
		add, delays, test, remove = add && c.add <= 3*(h-1), delays && c.delays <= float64(h), test && c.test == 2*(h-1), remove && c.remove <= h-1
	}
	p.claim("add", "table 5", "Adding a route of H nodes takes at most 3(H−1) messages", add, "at most %d for H = %d, against %d", c.add, h, 3*(h-1))
	p.claim("add-time", "table 5", "Adding it takes the time of H messages", delays, "at most %g link delays from the last definition to the last message, for H = %d", c.delays, h)
	p.claim("test", "table 5", "The route test adds 2(H−1) messages", test, "%d for H = %d", c.test, h)
	p.claim("delete", "section 5.2", "Deleting a route takes H−1 messages", remove, "at most %d for H = %d", c.remove, h)
	p.plots = append(p.plots, chart.Lines{
		Title: "Messages to add a route", Note: "The worst order, in one direction.",
		X: chart.Axis{Label: "nodes on the route, H"}, Y: chart.Axis{Label: "messages", Log: true},
		Series: []chart.Series{table.series("measured", 0, 1), dashed(table.series("the bound, 3(H−1)", 0, 2)),
			dashed(table.series("the least if the ends collect each change, (H+1)(H−1)", 0, 6))},
	}, chart.Lines{
		Title: "Time to add a route", Note: "From the last definition to the last message.",
		X: chart.Axis{Label: "nodes on the route, H"}, Y: chart.Axis{Label: "link delays"},
		Series: []chart.Series{table.series("measured", 0, 3), dashed(table.series("the claim, H", 0, 0)),
			dashed(table.series("the other two methods, 3(H−1)", 0, 2))},
	})
	return nil
}
