package scenario

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/proto"
)

// Shortening a failed trial takes a whole run for each try, so it is bounded.
const (
	shrinkRuns  = 100
	shrinkNodes = 100
)

// ErrPinned is for faults in a network that cannot be expected to mend them.
var ErrPinned = errors.New("circuit alone never routes around a fault; add another protocol, or write a scenario")

// Trial is a seeded simulation that measures a network after random faults.
type Trial struct {
	// Result is nil if the simulation did not get as far as measuring.
	*sim.Result
	Faults int `json:"faults"`
	// Reproduction is a scenario that fails too, if the trial did.
	Reproduction string `json:"scenario,omitempty"`
	// Script is that scenario, or else all that the trial did.
	Script *Scenario `json:"-"`
	// Warnings holds those of the topology.
	Warnings []string `json:"-"`
	// Failure says what went wrong, if anything.
	Failure error `json:"-"`
}

// Try runs a trial on the network of a scenario without steps.
func Try(ctx context.Context, base *Scenario, faults int, definitions ...*proto.Definition) (*Trial, error) {
	s := *base
	p, err := s.Plan()
	if err != nil {
		return nil, err
	}
	if faults > 0 && pinnedOnly(p.Protocols) {
		return nil, ErrPinned
	}
	if err := p.PinShortestPaths(); err != nil {
		return nil, err
	}
	// The scenario must find the file from wherever it is saved.
	if info, err := os.Stat(s.Topology); err == nil && !info.IsDir() {
		if s.Topology, err = filepath.Abs(s.Topology); err != nil {
			return nil, err
		}
	}
	s.Steps = append(randomFaults(p, s.Seed, faults), Step{Verb: Settle}, Step{Verb: ExpectRouted})
	t := &Trial{Faults: faults, Script: &s, Warnings: p.Topology.Warnings}
	if _, t.Result, t.Failure = s.simulate(ctx, p, nil, definitions); t.Failure == nil {
		t.Failure = t.Err()
	} else if errors.Is(t.Failure, sim.ErrTooLarge) || ctx.Err() != nil {
		return nil, t.Failure
	}
	if pinnedOnly(p.Protocols) {
		s.Steps = pinnedSteps(p)
	} else if t.Failure != nil && len(p.Nodes) <= shrinkNodes {
		s.shrink(func() bool {
			fresh, err := plan.New(p.Topology, s.Protocols...)
			if err != nil {
				return false
			}
			report, err := s.Simulate(ctx, fresh, nil, definitions...)
			return err != nil || !report.Passed
		})
	}
	if t.Failure != nil {
		t.Reproduction = s.String()
	}
	return t, ctx.Err()
}

// shrink drops the faults without which the scenario still fails, in ever
// shorter stretches. The last two steps judge, and stay.
func (s *Scenario) shrink(fails func() bool) {
	runs := 0
	for length := len(s.Steps) - 2; length > 0; length /= 2 {
		for i := 0; i+length <= len(s.Steps)-2 && runs < shrinkRuns; runs++ {
			kept := s.Steps
			if s.Steps = slices.Concat(kept[:i], kept[i+length:]); !fails() {
				s.Steps, i = kept, i+length
			}
		}
	}
}

// pinnedSteps spells out a trial of circuit alone: a circuit for each pair.
func pinnedSteps(p *plan.Plan) (steps []Step) {
	g, routers := p.Graph(), p.Routers()
	var checks []Step
	for k, to := range routers {
		if len(g[to]) == 0 {
			continue
		}
		next := g.Toward(to)
		for _, from := range routers[k+1:] {
			names := []string{p.Nodes[from].Name}
			for _, arc := range next.From(from) {
				names = append(names, p.Nodes[arc.To].Name)
			}
			if len(names) > 1 {
				steps = append(steps, Step{Verb: DefineCircuit, Number: uint32(len(steps) + 1), Nodes: names})
				checks = append(checks, Step{Verb: ExpectReachable, Nodes: []string{names[0], p.Nodes[to].Name}})
			}
		}
	}
	return slices.Concat(steps, []Step{{Verb: Settle}}, checks)
}

// Text is the measurements, and after a failure the scenario.
func (t *Trial) Text() (text string) {
	if t.Result != nil {
		text = t.Result.Text()
	}
	if t.Failure != nil {
		text += "\n# Save these lines to a file, and \"keiro sim --scenario FILE\" fails again.\n"
	}
	return text + t.Reproduction
}
