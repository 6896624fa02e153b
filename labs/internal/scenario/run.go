package scenario

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/probe"
)

const (
	// lookTime is what one packet is given to arrive, and lookGap the pause
	// between two looks at an expectation.
	lookTime = time.Second
	lookGap  = 50 * time.Millisecond
	// A path and an outage must last this long, or a moment in the middle of a
	// repair would pass for its result.
	pathHold   = 250 * time.Millisecond
	outageHold = 2 * time.Second
	// streamTail is how long a stream runs on, so that it meets the consequences
	// of the step before.
	streamTail = time.Second
)

// network is a simulation or a lab. Its errors are its own failures; what became
// of packets is a sight.
type network interface {
	// ready returns once the network has converged from its start.
	ready(ctx context.Context) error
	now() time.Duration
	wait(ctx context.Context, d time.Duration) error
	// change applies a step to links or nodes, or lets them settle.
	change(ctx context.Context, s Step) error
	define(ctx context.Context, pins []plan.Pin, preference uint32) error
	undefine(ctx context.Context, id uint32, nodes []string) error

	trace(ctx context.Context, from, to string) (sight, error)
	ping(ctx context.Context, from, to string) (sight, error)
	// sweep tries every connected pair, and may take patience over it.
	sweep(ctx context.Context, patience time.Duration) (sight, error)
	stream(ctx context.Context, from, to string) (flow, error)
}

// sight is what one look at the network showed.
type sight struct {
	ok   bool
	text string
	path []string
	// lostMS is set at the end of a stream.
	lostMS *float64
}

// flow is a stream of a thousand packets a second.
type flow interface {
	// flowing reports whether, within patience, a hundred in a row arrive.
	flowing(ctx context.Context, patience time.Duration) bool
	Stop() probe.Loss
}

type runner struct {
	net network
	// plan has the costs from before the first step.
	plan     *plan.Plan
	streams  map[[2]string]flow
	circuits map[uint32][]string
}

// play runs the steps up to the first expectation that fails. each, if not nil,
// sees every outcome at once.
func (s *Scenario) play(ctx context.Context, net network, p *plan.Plan, where string, each func(Outcome)) (*Report, error) {
	built := *p
	built.Links = slices.Clone(p.Links)
	r := runner{net: net, plan: &built, streams: map[[2]string]flow{}, circuits: map[uint32][]string{}}
	defer func() {
		for _, f := range r.streams {
			f.Stop()
		}
	}()
	if err := net.ready(ctx); err != nil {
		return nil, fmt.Errorf("before the first step: %w", err)
	}
	report := &Report{File: s.File, RanIn: where, Topology: p.Topology.Name, Protocols: p.Protocols, Seed: s.Seed, Passed: true}
	start := net.now()
	for _, step := range s.Steps {
		if early := start + step.At - net.now(); early > 0 {
			if err := net.wait(ctx, early); err != nil {
				return nil, err
			}
		}
		o := Outcome{Line: step.Line, Step: step.String(), AtMS: float64((net.now() - start).Microseconds()) / 1000}
		expected, seen, err := r.run(ctx, step)
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return nil, s.at(step.Line, fmt.Errorf("%v: %w", step, err))
		}
		o.OK, o.Expected, o.Seen, o.LostMS = seen.ok, expected, seen.text, seen.lostMS
		if report.Steps = append(report.Steps, o); each != nil {
			each(o)
		}
		if report.Passed = o.OK; !o.OK {
			break
		}
	}
	return report, nil
}

// run carries a step out, and says what it expected, if anything.
func (r *runner) run(ctx context.Context, s Step) (expected string, seen sight, err error) {
	var from, to string
	if len(s.Nodes) > 0 {
		from, to = s.Nodes[0], s.Nodes[len(s.Nodes)-1]
	}
	within := " within " + s.Within.String()
	if s.Within == 0 {
		within = " at once"
	}
	switch s.Verb {
	case ExpectPath:
		var paths []string
		for _, path := range append([][]string{s.Nodes}, s.Others...) {
			paths = append(paths, arrows(path))
		}
		seen, err = r.await(ctx, s.Within, pathHold, func(time.Duration) (sight, error) {
			seen, err := r.net.trace(ctx, from, to)
			same := func(path []string) bool { return slices.Equal(path, seen.path) }
			seen.ok = seen.ok && (same(s.Nodes) || slices.ContainsFunc(s.Others, same))
			return seen, err
		})
		return "the path " + strings.Join(paths, " or ") + within, seen, err
	case ExpectReachable:
		seen, err = r.await(ctx, s.Within, 0, func(time.Duration) (sight, error) { return r.net.ping(ctx, from, to) })
		return fmt.Sprintf("%s to answer %s%s", to, from, within), seen, err
	case ExpectUnreachable:
		seen, err = r.await(ctx, s.Within, outageHold, func(time.Duration) (sight, error) {
			seen, err := r.net.ping(ctx, from, to)
			seen.ok = !seen.ok
			return seen, err
		})
		return fmt.Sprintf("%s to stop answering %s%s", to, from, within), seen, err
	case ExpectRouted:
		seen, err = r.await(ctx, s.Within, 0, func(left time.Duration) (sight, error) { return r.net.sweep(ctx, left) })
		return "every connected pair to be routed" + within, seen, err
	case ExpectLoss:
		seen, err = r.endStream(ctx, s)
		return fmt.Sprintf("the stream from %s to %s to lose less than %s", from, to, s.limit()), seen, err
	case Stream:
		if seen, err = r.startStream(ctx, from, to); !seen.ok {
			expected = fmt.Sprintf("a stream to flow from %s to %s within %v", from, to, DefaultWithin)
		}
		return expected, seen, err
	}
	return "", sight{ok: true}, r.act(ctx, s)
}

func (r *runner) act(ctx context.Context, s Step) error {
	switch s.Verb {
	case Wait:
		return r.net.wait(ctx, s.Span)
	case DefineCircuit:
		pins, err := r.plan.Along(s.Number, s.Nodes...)
		if err != nil {
			return err
		}
		r.circuits[s.Number] = s.Nodes
		return r.net.define(ctx, pins, s.Preference)
	case DeleteCircuit:
		return r.net.undefine(ctx, s.Number, r.circuits[s.Number])
	}
	return r.net.change(ctx, s)
}

// await looks until what it sees is right, from a look that started within the
// time to one that starts hold later.
func (r *runner) await(ctx context.Context, within, hold time.Duration, look func(left time.Duration) (sight, error)) (sight, error) {
	deadline := r.net.now() + within
	var since time.Duration
	for holding := false; ; {
		at := r.net.now()
		seen, err := look(deadline - at)
		if seen.ok && !holding {
			since = at
		}
		holding = seen.ok
		if err != nil || holding && at-since >= hold || !holding && r.net.now() >= deadline {
			return seen, err
		}
		gap := lookGap
		if !holding {
			gap = min(gap, deadline-r.net.now())
		}
		if err := r.net.wait(ctx, gap); err != nil {
			return seen, err
		}
	}
}

func (r *runner) startStream(ctx context.Context, from, to string) (sight, error) {
	f, err := r.net.stream(ctx, from, to)
	if f == nil {
		return sight{text: "no hundred packets in a row arrive"}, err
	}
	r.streams[[2]string{from, to}] = f
	return sight{ok: true}, nil
}

func (r *runner) endStream(ctx context.Context, s Step) (sight, error) {
	if err := r.net.wait(ctx, streamTail); err != nil {
		return sight{}, err
	}
	f := r.streams[[2]string(s.Nodes)]
	delete(r.streams, [2]string(s.Nodes))
	if s.Span == 0 {
		loss := f.Stop()
		percent := 100 * float64(loss.Lost) / float64(max(loss.Sent, 1))
		return sight{ok: percent < s.Percent, text: fmt.Sprintf("%.1f%% lost (%d of %d probes)", percent, loss.Lost, loss.Sent), lostMS: &loss.Millis}, nil
	}
	flowing := f.flowing(ctx, max(s.Within, lookTime))
	loss := f.Stop()
	if !flowing {
		return sight{text: loss.String() + ", and the stream has not recovered", lostMS: &loss.Millis}, nil
	}
	return sight{ok: loss.Millis < float64(s.Span)/float64(time.Millisecond), text: loss.String(), lostMS: &loss.Millis}, nil
}

func arrows(path []string) string { return strings.Join(path, " > ") }
