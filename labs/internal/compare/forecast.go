package compare

import (
	"time"

	"keiro/labs/internal/plan"
)

// forecast tells how long a comparison has to go. It starts from what each step
// takes on an idle machine, and scales that by how the steps so far have fared.
type forecast struct {
	options    Options
	trip       time.Duration
	routers    int
	began      time.Time
	done, left time.Duration
}

func newForecast(p *plan.Plan, o Options) *forecast {
	f := &forecast{options: o, trip: p.LongestTrip(), routers: len(p.Routers()), began: time.Now()}
	for _, name := range o.Contenders {
		c := findContender(name)
		if _, err := c.locate(); err != nil {
			continue
		}
		f.left += f.usual(c, ColdStart)
		for _, s := range steps {
			if o.wants(s.measures...) {
				f.left += f.usual(c, s.measures[0]) * time.Duration(f.repeats(s.measures[0]))
			}
		}
	}
	f.tell()
	return f
}

func (f *forecast) repeats(measure string) int {
	if isFault(measure) {
		return f.options.Trials
	}
	return 1
}

// usual is the time of a step, or for a fault that of one trial.
func (f *forecast) usual(c *contender, measure string) time.Duration {
	o, routers := f.options, time.Duration(f.routers)
	trial := time.Second + 6*f.trip + 3*c.tick + c.rest
	switch measure {
	case ColdStart:
		return time.Second + routers*50*time.Millisecond + 10*f.trip + c.tick + 2*c.rest + 2*c.rejoin
	case Traffic:
		return o.Window * 3 / 2
	case Stretch:
		return min(routers*routers, stretchFlows) * (routers*time.Millisecond/2 + f.trip/2)
	case Throughput:
		return o.Window/3 + slowStart(f.trip)
	case State:
		return 2 * f.trip
	case Silent:
		return trial + o.detection() + c.rejoin
	case Cost:
		return trial
	}
	return trial + c.rejoin
}

// finish notes the end of a step or a trial.
func (f *forecast) finish(c *contender, measure string) {
	if f != nil {
		f.done, f.left = f.done+f.usual(c, measure), max(f.left-f.usual(c, measure), 0)
		f.tell()
	}
}

func (f *forecast) tell() {
	// The first steps alone say little about the pace.
	const prior = 10 * time.Second
	if pace := float64(time.Since(f.began)+prior) / float64(f.done+prior); f.options.TimeLeft != nil {
		f.options.TimeLeft(time.Duration(pace * float64(f.left)))
	}
}
