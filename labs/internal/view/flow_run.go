package view

import (
	"context"
	"math"
	"slices"
	"time"

	"keiro/labs/internal/lab"
)

const (
	tracePause = 400 * time.Millisecond
	// moment is how long a path may last and still be a stage of a repair.
	moment = 3 * time.Second
	// startTime is how long a new stream has to get through.
	startTime = 3 * time.Second
	// streamLife bounds the memory of a stream, which remembers every probe.
	streamLife = 10 * time.Minute
)

// runFlow keeps a stream going between two nodes, and traces it again and again.
func (v *server) runFlow(ctx context.Context, from, to string) {
	for v.wanted(ctx) {
		starting, cancel := context.WithTimeout(ctx, startTime)
		s, err := v.lab.Stream(starting, from, to, lab.AnyFamily)
		cancel()
		if err == nil {
			v.watch(ctx, s)
			continue
		}
		// A plain trace shows how far packets get.
		path, err := v.lab.Trace(ctx, from, to, lab.AnyFamily)
		v.flow.with(func(s *flowState) { s.Arriving = false })
		v.traced(ctx, path, err)
	}
}

func (v *server) watch(ctx context.Context, s *lab.Stream) {
	v.flow.with(func(f *flowState) { f.attach(s) })
	// Stopping waits for the last probe, which nobody needs.
	defer func() { go s.Stop() }()
	defer v.flow.with(func(f *flowState) { f.attach(nil) })
	for start := time.Now(); v.wanted(ctx); {
		path, err := s.Trace(ctx)
		// A new stream counts nothing until it flows, so an outage keeps the old one
		// for as long as it sends.
		if age := time.Since(start); age > streamLife && err == nil || age > 5*streamLife {
			return
		}
		v.traced(ctx, path, err)
	}
}

func (v *server) wanted(ctx context.Context) (wanted bool) {
	v.flow.with(func(s *flowState) { wanted = ctx.Err() == nil && time.Since(s.asked) < forgotten })
	return wanted
}

// traced records a trace, and pauses before the next.
func (v *server) traced(ctx context.Context, path lab.Path, failure error) {
	if g, err := v.graph(); err == nil && ctx.Err() == nil {
		v.flow.with(func(s *flowState) { s.traced(g, path.Names(), failure) })
	}
	select {
	case <-ctx.Done():
	case <-time.After(tracePause):
	}
}

func (s *flowState) traced(g *graph, names []string, failure error) {
	for len(names) > 0 && names[len(names)-1] == "*" {
		names = names[:len(names)-1]
	}
	for i := 1; failure == nil && i < len(names); i++ {
		// A trace that spans a repair joins halves of two paths. The next is sound.
		if a, b := g.find(names[i-1]), g.find(names[i]); a != none && b != none && a != b && g.hop(a, b, "") == nil {
			return
		}
	}
	s.Path, s.Steps, s.Problem = slices.Compact(slices.Clone(names)), g.along(names), ""
	if failure == nil {
		s.flight = 0
		for _, step := range s.Steps { // A probe leaves each millisecond.
			s.flight += int(math.Ceil(g.Links[step.Link].DelayMS + g.Links[step.Link].JitterMS))
		}
	} else {
		if s.Problem = failure.Error(); !g.joined(s.From, s.To) {
			s.Problem = "No working links join these two nodes."
		}
	}
	if slices.Equal(s.Steps, s.whole) {
		if slices.Equal(s.Former, s.whole) {
			s.Former = nil
		}
		return
	}
	if s.Former == nil || slices.Equal(s.Former, s.Steps) || time.Since(s.since) > moment {
		s.Former = s.whole
	}
	if failure == nil {
		s.whole, s.since = s.Steps, time.Now()
	}
}
