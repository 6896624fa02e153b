package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

// Run measures the contenders one after another. One that is missing or fails is
// part of the result, and no error. If ctx ends, what has been measured comes
// with the error.
func Run(ctx context.Context, t *topo.Topology, o Options) (*Result, error) {
	o = o.withDefaults()
	if err := cmp.Or(o.Check(), CheckTopology(t)); err != nil {
		return nil, err
	}
	p, err := levelPlan(t, "")
	if err != nil {
		return nil, err
	}
	r := newResult(p, o)
	o.forecast = newForecast(p, o)
	for _, name := range o.Contenders {
		r.Contenders = append(r.Contenders, compete(ctx, t, findContender(name), o))
		if ctx.Err() != nil {
			break
		}
	}
	return r, ctx.Err()
}

// CheckTopology refuses a topology that is too large, or has nothing to route.
func CheckTopology(t *topo.Topology) error {
	if err := lab.CheckSize(t); err != nil {
		return err
	}
	p, err := levelPlan(t, "")
	if err == nil && !slices.ContainsFunc(p.Graph(), func(arcs []plan.Arc) bool { return len(arcs) > 0 }) {
		return fmt.Errorf("no two routers of %s are linked, so there is nothing to compare", t.Name)
	}
	return err
}

func newResult(p *plan.Plan, o Options) *Result {
	var system unix.Utsname
	var busy unix.Sysinfo_t
	_, _ = unix.Uname(&system), unix.Sysinfo(&busy) // they fail only on a bad pointer
	r := &Result{
		Version: formatVersion, Topology: p.Topology.Name, Nodes: len(p.Routers()), Links: len(p.Links),
		Seed: o.Seed, Trials: o.Trials, IntervalMS: o.Interval.Milliseconds(), Misses: o.Misses, WindowMS: o.Window.Milliseconds(),
		Measures: o.Measures, Started: time.Now().Truncate(time.Second), Notes: []string{},
		Machine: Machine{unix.ByteSliceToString(system.Release[:]), runtime.NumCPU()},
	}
	r.DelayMS, r.RateLimited = linkDelays(p), slices.ContainsFunc(p.Links, func(l topo.Link) bool { return l.Rate > 0 })
	if load := float64(busy.Loads[0]) / (1 << unix.SI_LOAD_SHIFT); load > float64(r.Machine.CPUs) {
		r.Notes = append(r.Notes, fmt.Sprintf("The machine was busy at the start, with a load of %.1f, so times and throughput are worse than they could be.", load))
	}
	for _, kind := range faultKinds {
		if o.wants(kind) && len(drawTrials(p, o.Seed, kind, 1)) == 0 {
			r.Notes = append(r.Notes, fmt.Sprintf("No %s was tried, as no shortest path in this graph has a part that can be routed around.", faultName(kind)))
		}
	}
	return r
}

// linkDelays returns nil if every link is instant.
func linkDelays(p *plan.Plan) *Spread {
	if p.LongestTrip() == 0 {
		return nil
	}
	var millis []float64
	for _, l := range p.Links {
		millis = append(millis, l.Delay.Seconds()*1000)
	}
	return spread(millis)
}

// Err names the contenders that failed, or says that none was installed.
func (r *Result) Err() error {
	var failed []string
	for _, c := range r.Contenders {
		if c.Status == Failed {
			failed = append(failed, c.Name)
		}
	}
	if len(failed) > 0 {
		return fmt.Errorf("not every measure could be taken of %s", strings.Join(failed, ", "))
	}
	if !slices.ContainsFunc(r.Contenders, func(c *Outcome) bool { return c.Status == OK }) {
		return errors.New("none of the contenders is installed")
	}
	return nil
}

// step takes one or more measures in a running arena.
type step struct {
	name     string
	measures []string
	take     func(*arena, context.Context, *Outcome) error
}

// Faults come last, as they may leave traces.
var steps = []step{
	{"idle", []string{Traffic, CPU, Memory}, (*arena).measureIdle},
	{Stretch, []string{Stretch}, (*arena).measureStretch},
	{State, []string{State}, (*arena).measureState},
	{Throughput, []string{Throughput}, (*arena).measureThroughput},
	lossStep(Carrier), lossStep(Silent), lossStep(Node), lossStep(Return), lossStep(Cost),
}

func lossStep(kind string) step {
	return step{faultName(kind), []string{kind}, func(a *arena, ctx context.Context, out *Outcome) (err error) {
		*out.loss(kind), err = a.measureLoss(ctx, kind)
		return err
	}}
}

func (o *Outcome) loss(kind string) **Loss {
	return map[string]**Loss{Carrier: &o.Carrier, Silent: &o.Silent, Node: &o.Node, Return: &o.Return, Cost: &o.Cost}[kind]
}

// compete takes every measure of one contender. After one that fails, the rest
// get a fresh arena.
func compete(ctx context.Context, t *topo.Topology, c *contender, o Options) *Outcome {
	out := &Outcome{Name: c.name, Status: OK, Tuning: c.tuning}
	if _, err := c.locate(); err != nil {
		out.Status, out.Problems = Missing, []string{err.Error()}
		return out
	}
	for left := o.Measures; len(left) > 0; {
		var failed []string
		var err error
		if left, failed, err = out.bout(ctx, t, c, o, left); err == nil {
			break
		}
		if ctx.Err() != nil {
			left, failed, err = nil, slices.Concat(failed, left), errors.New("interrupted")
		}
		out.Status, out.FailedMeasures = Failed, append(out.FailedMeasures, failed...)
		out.Problems = append(out.Problems, strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	return out
}

// bout takes measures in one arena until some fail, and returns those and the
// ones that are left to take.
func (out *Outcome) bout(ctx context.Context, t *topo.Topology, c *contender, o Options, measures []string) (left, failed []string, err error) {
	o.Measures = measures
	a, err := newArena(ctx, t, c, o)
	if err != nil {
		return nil, measures, err
	}
	defer func() { err = errors.Join(err, a.close()) }()
	out.Version, out.setups = a.version(ctx), a.setups()
	took, err := a.start(ctx)
	if err != nil {
		return nil, measures, fmt.Errorf("start: %w", cmp.Or(a.alive(), err))
	}
	if o.wants(ColdStart) {
		out.ColdStart = figure(took.Seconds() * 1000)
	}
	o.forecast.finish(c, ColdStart)
	left = without(measures, []string{ColdStart})
	for _, s := range steps {
		if !o.wants(s.measures...) {
			continue
		}
		before, _ := a.lab.RelayStats() // a relay that has ended fails the step
		err := s.take(a, ctx, out)
		if after, _ := a.lab.RelayStats(); after.Frames > before.Frames && after.Since(before).Warning() != "" {
			out.Warnings = append(out.Warnings, s.name+": "+after.Since(before).Warning())
		}
		if !isFault(s.measures[0]) {
			o.forecast.finish(c, s.measures[0])
		}
		rest := without(left, s.measures)
		// A daemon that has died explains any other error.
		if err := cmp.Or(a.alive(), err); err != nil {
			return rest, without(left, rest), fmt.Errorf("%s: %w", s.name, err)
		}
		left = rest
	}
	return nil, nil, nil
}

func without(all, some []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(s string) bool { return slices.Contains(some, s) })
}

func (a *arena) setups() (setups []setup) {
	for _, n := range a.routers {
		s := setup{node: n.name, files: n.files}
		for _, p := range n.programs {
			s.commands = append(s.commands, p.Args)
		}
		setups = append(setups, s)
	}
	return setups
}
