package scenario

import (
	"math/rand/v2"
	"slices"
	"time"

	"keiro/labs/internal/plan"
)

// MaxFaults keeps a trial's scenario within the size of a file.
const MaxFaults = 1000

// pauses has gaps inside a repair, inside the liveness time, and beyond both.
var pauses = []time.Duration{
	0, time.Millisecond, 5 * time.Millisecond, 50 * time.Millisecond, 250 * time.Millisecond, time.Second, 5 * time.Second,
}

// chaos draws faults, and remembers how to mend them.
type chaos struct {
	plan   *plan.Plan
	random *rand.Rand
	mends  []Step
}

// randomFaults returns count changes, with pauses between them. Some mend
// earlier ones, so that a long run does not just take the network apart.
func randomFaults(p *plan.Plan, seed uint64, count int) (steps []Step) {
	c := chaos{plan: p, random: rand.New(rand.NewPCG(seed, 0x6661756c74))}
	for i := range count {
		if pause := pauses[c.random.IntN(len(pauses))]; i > 0 && pause > 0 {
			steps = append(steps, Step{Verb: Wait, Span: pause})
		}
		steps = append(steps, c.next())
	}
	return steps
}

func (c *chaos) next() Step {
	if i := c.random.IntN(len(c.mends) + 3); i < len(c.mends) {
		return c.mend(i)
	}
	s := c.fault()
	// What is broken already is mended, in place of breaking it again.
	if i := slices.IndexFunc(c.mends, func(m Step) bool { return slices.Equal(m.Nodes, s.Nodes) }); i >= 0 {
		return c.mend(i)
	}
	if undo, ok := map[Verb]Verb{Cut: Restore, Silence: Restore, Kill: Start, Stop: Start}[s.Verb]; ok {
		c.mends = append(c.mends, Step{Verb: undo, Nodes: s.Nodes})
	}
	return s
}

func (c *chaos) mend(i int) Step {
	s := c.mends[i]
	c.mends = slices.Delete(c.mends, i, i+1)
	return s
}

func (c *chaos) fault() Step {
	p := c.plan
	if len(p.Links) > 0 && c.random.IntN(3) > 0 {
		l := p.Links[c.random.IntN(len(p.Links))]
		s := Step{Verb: []Verb{Cut, Cut, Silence, Cost}[c.random.IntN(4)], Nodes: []string{p.Nodes[l.A].Name, p.Nodes[l.B].Name}}
		if s.Verb == Cost && (p.Nodes[l.A].Host || p.Nodes[l.B].Host) {
			s.Verb = Cut // a host's link has no cost
		} else if s.Verb == Cost {
			s.Number = 1 + c.random.Uint32N(100)
		}
		return s
	}
	routers, verbs := p.Routers(), []Verb{Kill, Stop, Restart}
	// A node moves to where another is, which suits the scale of any map.
	place := p.Topology.Nodes[routers[c.random.IntN(len(routers))]]
	if place.Placed && slices.Contains(p.Protocols, "zone") {
		verbs = append(verbs, Move)
	}
	s := Step{Verb: verbs[c.random.IntN(len(verbs))], Nodes: []string{p.Nodes[routers[c.random.IntN(len(routers))]].Name}}
	if s.Verb == Move {
		s.X, s.Y = place.X, place.Y
	}
	return s
}
