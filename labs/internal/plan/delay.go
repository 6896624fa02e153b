package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"keiro/labs/internal/topo"
)

const (
	byDistance = "distance"
	// Light in glass covers about 200 km in a millisecond.
	perKilometre  = 5 * time.Microsecond
	earthRadiusKM = 6371
)

// Delay is the delay, each way, of the links that state none: a time, or what
// light in fibre takes between their ends. The zero value adds no delay. A
// pointer to one is the value of a flag.
type Delay struct {
	Fixed    time.Duration
	Distance bool
}

// Set reads a time such as "10ms", or "distance".
func (d *Delay) Set(text string) error {
	if strings.EqualFold(text, byDistance) {
		*d = Delay{Distance: true}
		return nil
	}
	fixed, err := time.ParseDuration(text)
	if err != nil || fixed < 0 || fixed > topo.MaxDelay {
		return fmt.Errorf("a delay is a time of up to %v, such as 10ms, or the word %s, not %q", topo.MaxDelay, byDistance, text)
	}
	*d = Delay{Fixed: fixed}
	return nil
}

// String is what Set reads, or empty for no delay.
func (d Delay) String() string {
	switch {
	case d.Distance:
		return byDistance
	case d.Fixed > 0:
		return d.Fixed.String()
	}
	return ""
}

// Type names the value in a command's help.
func (Delay) Type() string { return "TIME|" + byDistance }

// Apply writes the delay into a topology's links.
func (d Delay) Apply(t *topo.Topology) error {
	delayOf := func(topo.Link) time.Duration { return d.Fixed }
	if d.Distance && slices.ContainsFunc(t.Links, func(l topo.Link) bool { return l.Delay == 0 }) {
		places, err := locate(t)
		if err != nil {
			return err
		}
		delayOf = func(l topo.Link) time.Duration {
			flight := min(places.kilometres(l.A, l.B)*float64(perKilometre), float64(topo.MaxDelay))
			return time.Duration(flight).Round(time.Microsecond)
		}
	}
	for i, l := range t.Links {
		if l.Delay == 0 {
			t.Links[i].Delay = delayOf(l)
		}
	}
	return nil
}

// places holds every node's point in space, in kilometres.
type places struct {
	at [][3]float64
	// onEarth says that links follow the surface between the points.
	onEarth bool
}

func (p places) kilometres(a, b int) float64 {
	u, v := p.at[a], p.at[b]
	if !p.onEarth {
		return math.Hypot(u[0]-v[0], u[1]-v[1])
	}
	cross := math.Hypot(math.Hypot(u[1]*v[2]-u[2]*v[1], u[2]*v[0]-u[0]*v[2]), u[0]*v[1]-u[1]*v[0])
	return earthRadiusKM * math.Atan2(cross, u[0]*v[0]+u[1]*v[1]+u[2]*v[2])
}

// locate puts a node that has no position amid those of its neighbours that have.
func locate(t *topo.Topology) (places, error) {
	p := places{at: make([][3]float64, len(t.Nodes)), onEarth: slices.ContainsFunc(t.Nodes, func(n topo.Node) bool { return n.Geographic })}
	known := make([]bool, len(t.Nodes))
	var queue []int
	for i, n := range t.Nodes {
		if known[i] = n.Placed && n.Geographic == p.onEarth; !known[i] {
			continue
		}
		queue, p.at[i] = append(queue, i), [3]float64{n.X, n.Y}
		if east, north := n.X*math.Pi/180, n.Y*math.Pi/180; p.onEarth {
			p.at[i] = [3]float64{math.Cos(north) * math.Cos(east), math.Cos(north) * math.Sin(east), math.Sin(north)}
		}
	}
	if len(queue) == 0 {
		return p, fmt.Errorf("no node of %s has coordinates, so there is no distance to take a delay from; give a time, such as 10ms", t.Name)
	}
	neighbours := make([][]int, len(t.Nodes))
	for _, l := range t.Links {
		neighbours[l.A], neighbours[l.B] = append(neighbours[l.A], l.B), append(neighbours[l.B], l.A)
	}
	var guessed []string
	for ; len(queue) > 0; queue = queue[1:] {
		for _, i := range neighbours[queue[0]] {
			if known[i] {
				continue
			}
			p.at[i] = p.middle(slices.DeleteFunc(slices.Clone(neighbours[i]), func(j int) bool { return !known[j] }))
			if known[i], queue = true, append(queue, i); !t.Nodes[i].LAN && !t.Nodes[i].Host {
				guessed = append(guessed, t.Nodes[i].Name)
			}
		}
	}
	if len(guessed) > 0 {
		t.Warnings = append(t.Warnings, "for delays, routers without coordinates were put amid their neighbours: "+some(guessed))
	}
	return p, nil
}

func (p places) middle(nodes []int) (at [3]float64) {
	for _, i := range nodes {
		for axis := range at {
			at[axis] += p.at[i][axis] / float64(len(nodes))
		}
	}
	return at
}

// some lists the first few names.
func some(names []string) string {
	const shown = 5
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
	}
	return strings.Join(names, ", ")
}

// LongestTrip bounds the time that a packet spends on links, one way, on any
// path that has no loop.
func (p *Plan) LongestTrip() time.Duration {
	var delays []time.Duration
	for _, l := range p.Links {
		if l.Delay > 0 {
			delays = append(delays, l.Delay+l.Jitter)
		}
	}
	return LongestTrip(delays, len(p.Nodes))
}

// LongestTrip is like [Plan.LongestTrip], for the delays of a network's links,
// which it reorders.
func LongestTrip(delays []time.Duration, nodes int) (sum time.Duration) {
	const hopLimit = 255
	slices.SortFunc(delays, func(a, b time.Duration) int { return cmp.Compare(b, a) })
	for _, d := range delays[:max(0, min(len(delays), nodes-1, hopLimit))] {
		sum += d
	}
	return sum
}

// CheckShape refuses a delay, jitter or rate that no link can have.
func CheckShape(delay, jitter time.Duration, rate uint64) error {
	switch {
	case delay < 0 || delay > topo.MaxDelay:
		return fmt.Errorf("a delay of %v is not from 0 to %v", delay, topo.MaxDelay)
	case jitter < 0 || jitter > delay:
		return fmt.Errorf("a jitter of %v is not from 0 to the delay, %v", jitter, delay)
	case rate != 0 && (rate < topo.MinRate || rate > topo.MaxRate):
		return fmt.Errorf("a rate of %s is not from %s to %s", topo.FormatRate(rate), topo.FormatRate(topo.MinRate), topo.FormatRate(topo.MaxRate))
	}
	return nil
}
