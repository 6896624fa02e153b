package scenario

import (
	"cmp"
	"context"
	"time"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/pin"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/probe"
)

// quietTime stands in for settling, which only the simulator can see.
const quietTime = 3 * time.Second

// protectTime is ample for every link to find its bypass.
const protectTime = 5 * time.Second

// Run plays the scenario with real packets, on a lab that was built from the plan
// that [Scenario.Plan] returned. each, if not nil, sees every outcome at once.
func (s *Scenario) Run(ctx context.Context, l *lab.Lab, each func(Outcome)) (*Report, error) {
	report, err := s.play(ctx, &realLab{Lab: l, epoch: time.Now()}, l.Plan, "lab", each)
	if err = cmp.Or(err, l.Check()); err != nil {
		return nil, err
	}
	return report, nil
}

type realLab struct {
	*lab.Lab
	epoch time.Time
	// disturbed is set from a step that changes the lab until it has settled.
	disturbed bool
}

func (l *realLab) ready(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, l.RoutingTime())
	defer cancel()
	return l.WaitRouted(ctx)
}

func (l *realLab) now() time.Duration { return time.Since(l.epoch) }

func (l *realLab) wait(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}

func (l *realLab) change(ctx context.Context, s Step) error {
	switch l.disturbed = s.Verb != Settle; s.Verb {
	case Settle:
		return l.wait(ctx, quietTime+2*l.LongestTrip())
	case Move:
		return l.Move(ctx, s.Nodes[0], s.X, s.Y)
	case Kill, Stop, Start, Restart:
		action, err := lab.ParseNodeAction(string(s.Verb))
		if err != nil {
			return err
		}
		return action(l.Lab, ctx, s.Nodes[0])
	}
	link := l.Link(s.Nodes[0], s.Nodes[1]).Only(s.Interface)
	switch s.Verb {
	case Cut:
		return link.Down()
	case Silence:
		return link.Silence()
	case Loss:
		return link.SetLoss(s.Percent / 100)
	case Cost:
		return link.SetCost(ctx, s.Number)
	case Delay:
		return link.SetDelay(s.Span, s.Jitter)
	case Rate:
		return link.SetRate(s.Rate)
	}
	return link.Up()
}

func (l *realLab) define(ctx context.Context, pins []plan.Pin, preference uint32) error {
	return pin.Define(ctx, l.Lab, pins, preference)
}

func (l *realLab) undefine(ctx context.Context, id uint32, nodes []string) error {
	_, err := pin.Delete(ctx, l.Lab, id, nodes...)
	return err
}

// failed returns what would make a sight of loss meaningless.
func (l *realLab) failed(ctx context.Context) error { return cmp.Or(ctx.Err(), l.Check()) }

func (l *realLab) trace(ctx context.Context, from, to string) (sight, error) {
	path, err := l.Trace(ctx, from, to, lab.IPv4)
	if err != nil {
		return sight{text: err.Error()}, l.failed(ctx)
	}
	return sight{ok: true, text: path.String(), path: path.Names()}, nil
}

func (l *realLab) ping(ctx context.Context, from, to string) (sight, error) {
	pinger, addr, err := l.Pinger(from, to, lab.IPv4)
	if err != nil {
		return sight{}, err
	}
	defer pinger.Close()
	if _, err := pinger.Ping(ctx, addr, lookTime+4*l.LongestTrip()); err != nil {
		return sight{text: err.Error()}, l.failed(ctx)
	}
	return sight{ok: true, text: "an answer"}, nil
}

func (l *realLab) sweep(ctx context.Context, patience time.Duration) (sight, error) {
	// However short the patience, there must be time to ask every pair once.
	size := time.Duration(len(l.Plan.Nodes))
	limited, cancel := context.WithTimeout(ctx, max(patience, lookTime+4*l.LongestTrip()+size*size*2*time.Millisecond))
	defer cancel()
	sweep, err := l.PingAll(limited)
	if silent := sweep.Err(); silent != nil {
		return sight{text: silent.Error()}, err
	}
	return sight{ok: true, text: "every ping answered"}, err
}

func (l *realLab) stream(ctx context.Context, from, to string) (flow, error) {
	limited, cancel := context.WithTimeout(ctx, DefaultWithin)
	defer cancel()
	// What the stream loses must not depend on how young the lab is. If the
	// bypasses do not settle, it starts anyway.
	early, done := context.WithTimeout(ctx, protectTime+4*l.LongestTrip())
	defer done()
	if !l.disturbed {
		_ = l.WaitProtected(early)
	}
	s, err := l.Stream(limited, from, to, lab.IPv4)
	switch {
	case err == nil:
		return realFlow{s}, nil
	case limited.Err() != nil:
		return nil, l.failed(ctx)
	}
	return nil, err
}

type realFlow struct{ stream *lab.Stream }

func (f realFlow) flowing(ctx context.Context, patience time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return f.stream.WaitFlowing(ctx) == nil
}

func (f realFlow) Stop() probe.Loss { return f.stream.Stop() }
