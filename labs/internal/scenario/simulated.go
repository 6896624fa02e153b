package scenario

import (
	"context"
	"errors"
	"fmt"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/proto"
	"keiro/proto/circuit"
)

// Simulate plays the scenario under virtual time, on the plan that
// [Scenario.Plan] returned. each, if not nil, sees every outcome at once.
// definitions stand in for the protocols of their names.
func (s *Scenario) Simulate(ctx context.Context, p *plan.Plan, each func(Outcome), definitions ...*proto.Definition) (*Report, error) {
	report, _, err := s.simulate(ctx, p, each, definitions)
	return report, err
}

// simulate also returns the last sweep's measurements, if there was one.
func (s *Scenario) simulate(ctx context.Context, p *plan.Plan, each func(Outcome), definitions []*proto.Definition) (report *Report, swept *sim.Result, err error) {
	defer func() {
		// The simulator passes a protocol's panic on as text. It is a failure of
		// the run like any other, and as much worth reproducing.
		switch cause := recover().(type) {
		case nil:
		case string:
			err = errors.New(cause)
		case abort:
			err = cause.error
		default:
			panic(cause)
		}
	}()
	n, err := s.newSimulated(ctx, p, definitions)
	if err != nil {
		return nil, nil, err
	}
	report, err = s.play(ctx, n, p, "simulator", each)
	return report, n.swept, err
}

func (s *Scenario) newSimulated(ctx context.Context, p *plan.Plan, definitions []*proto.Definition) (n *simulated, err error) {
	if err := sim.CheckFit(p, s.Watch.Memory); err != nil {
		return nil, err
	}
	// An ideal link loses no message, so loss needs the real link layer to matter.
	// What a stream loses depends on the bypasses, which need it too.
	n = &simulated{pairs: s.Pairs}
	n.Net, err = sim.New(p, sim.Options{
		Seed: s.Seed, LinkLayer: s.LinkLayer || s.has(Loss), Bypass: s.has(Stream), Loss: s.Loss / 100, Definitions: definitions, AfterEvent: s.Watch.observer(ctx, n),
	})
	return n, err
}

type simulated struct {
	*sim.Net
	pairs int
	swept *sim.Result
}

func (n *simulated) ready(context.Context) error { return n.Settle() }

func (n *simulated) now() time.Duration { return n.Now() }

func (n *simulated) wait(ctx context.Context, d time.Duration) error {
	n.RunFor(d)
	return ctx.Err()
}

func (n *simulated) change(_ context.Context, s Step) error {
	if s.Verb == Settle {
		return n.Settle()
	}
	switch i := index(n.Plan, s.Nodes[0]); s.Verb {
	case Move:
		return n.Move(i, s.X, s.Y)
	case Kill:
		n.Kill(i)
	case Stop:
		n.Stop(i)
	case Start, Restart:
		if s.Verb == Restart && n.Alive(i) {
			return n.Restart(i)
		}
		return n.Start(i)
	default:
		return n.changeLinks(s)
	}
	return nil
}

func (n *simulated) changeLinks(s Step) error {
	links, err := linksOf(n.Plan, s)
	for _, i := range links {
		switch s.Verb {
		case Cut:
			n.Cut(i)
		case Silence:
			n.Silence(i)
		case Restore:
			n.Restore(i)
		case Loss:
			n.Impair(i, s.Percent/100)
		case Cost:
			n.SetCost(i, s.Number)
		case Delay:
			n.SetDelay(i, s.Span, s.Jitter)
		case Rate: // simulated packets have no size
		}
	}
	return err
}

func (n *simulated) define(_ context.Context, pins []plan.Pin, preference uint32) error {
	pins[0].Route.Preference, pins[len(pins)-1].Route.Preference = preference, preference
	for _, pin := range pins {
		if _, err := n.Command(pin.Node, circuit.Definition.Name, "add", pin.Route); err != nil {
			return err
		}
	}
	return nil
}

func (n *simulated) undefine(_ context.Context, id uint32, nodes []string) error {
	for _, name := range nodes {
		if _, err := n.Command(index(n.Plan, name), circuit.Definition.Name, "del", circuit.Route{ID: id}); err != nil {
			return err
		}
	}
	return nil
}

func (n *simulated) trace(_ context.Context, from, to string) (sight, error) {
	p := send(n.Net, index(n.Plan, from), index(n.Plan, to))
	for p.Fate == sim.InFlight && n.Now() < p.Sent+lookTime+4*n.LongestTrip() {
		n.RunFor(time.Millisecond)
	}
	seen := sight{ok: p.Fate == sim.Delivered}
	for _, i := range withHosts(n.Net, p, index(n.Plan, from), index(n.Plan, to)) {
		seen.path = append(seen.path, n.Plan.Nodes[i].Name)
	}
	switch seen.text = arrows(seen.path); p.Fate {
	case sim.Delivered:
	case sim.InFlight:
		seen.text += ", where the packet is held"
	case sim.Looped:
		seen.text = arrows(seen.path[:min(len(seen.path), 12)]) + " and on, until the packet runs out of hops"
	default:
		seen.text += fmt.Sprintf(", where the packet ends (%s)", p.Fate)
	}
	return seen, nil
}

// ping needs both directions, as a real one does.
func (n *simulated) ping(ctx context.Context, from, to string) (sight, error) {
	there, err := n.trace(ctx, from, to)
	if !there.ok {
		return sight{text: "no answer: " + there.text}, err
	}
	back, err := n.trace(ctx, to, from)
	if !back.ok {
		return sight{text: "the answer is lost: " + back.text}, err
	}
	return sight{ok: true, text: "an answer"}, err
}

func (n *simulated) sweep(context.Context, time.Duration) (sight, error) {
	n.swept = n.Sweep(n.pairs)
	if n.swept.Delivered < n.swept.Pairs {
		return sight{text: n.swept.Err().Error()}, nil
	}
	return sight{ok: true, text: fmt.Sprintf("%d pairs", n.swept.Pairs)}, nil
}
