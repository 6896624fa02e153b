package view

import (
	"context"
	"slices"
	"sync"
	"time"

	"keiro/labs/internal/probe"
)

const (
	// The chart has this many bars, each of this many probes.
	chartBars, barProbes = 120, 250
	maxEpisodes          = 6
	// forgotten ends a flow that no page has asked about. A browser lets a hidden
	// page ask once a minute.
	forgotten = 150 * time.Second
)

// flowReport is the flow as the page shows it.
type flowReport struct {
	From int `json:"from"`
	To   int `json:"to"`
	// Path is the latest trace, and Problem says why it did not arrive.
	Path    []string `json:"path,omitempty"`
	Steps   []step   `json:"steps,omitempty"`
	Problem string   `json:"problem,omitempty"`
	// Former is the whole path before this one, leaving out those of a moment.
	Former []step `json:"former,omitempty"`
	// Arriving says that the latest probe did.
	Arriving bool `json:"arriving"`
	// Chart holds the share that was lost of each run of probes, oldest first.
	Chart    []float64 `json:"chart,omitempty"`
	Episodes []episode `json:"episodes"`
}

// episode is the time from one action to the next.
type episode struct {
	Cause  string  `json:"cause"`
	Sent   int     `json:"sent"`
	Lost   int     `json:"lost"`
	Millis float64 `json:"lost_ms"`
	// first is the number of its first probe.
	first int
}

// stream is the part of a lab.Stream that is counted.
type stream interface {
	Sent() int
	Outcomes(from int) []probe.Outcome
}

// flow is the one pair of nodes that all pages follow.
type flow struct {
	// turn is held while a run starts or stops, and guards end.
	turn sync.Mutex
	end  func()

	mu    sync.Mutex
	state *flowState
}

// flowState is what one run has seen.
type flowState struct {
	flowReport
	asked time.Time
	// whole is the latest path that arrived, first seen at since.
	whole []step
	since time.Time
	// flight is how many probes are on that path at a time. An action may lose them,
	// though they were sent before it.
	flight int
	stream stream
	// next is the first probe that is not yet counted.
	next             int
	barSent, barLost int
}

// start replaces the flow by one that run keeps up until its context ends.
func (f *flow) start(ctx context.Context, from, to int, run func(context.Context)) {
	f.turn.Lock()
	defer f.turn.Unlock()
	if f.end != nil {
		f.end()
	}
	f.set(&flowState{flowReport: flowReport{From: from, To: to, Episodes: []episode{{Cause: "Started"}}}, asked: time.Now()})
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { run(ctx); f.set(nil) })
	f.end = func() { cancel(); running.Wait() }
}

func (f *flow) stop() {
	f.turn.Lock()
	defer f.turn.Unlock()
	if f.end != nil {
		f.end()
	}
}

func (f *flow) set(s *flowState) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.state = s
}

// with does nothing if there is no flow.
func (f *flow) with(use func(*flowState)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.state != nil {
		use(f.state)
	}
}

func (f *flow) report() (r *flowReport) {
	f.with(func(s *flowState) {
		s.count()
		s.asked, r = time.Now(), new(s.flowReport)
		r.Chart, r.Episodes = slices.Clone(r.Chart), slices.Clone(r.Episodes)
	})
	return r
}

// across does something to the lab, and counts the loss from then on as its own.
func (f *flow) across(cause string, act func() error) error {
	f.with(func(s *flowState) { s.begin(cause) })
	err := act()
	if err != nil {
		f.with(func(s *flowState) {
			if last := &s.Episodes[len(s.Episodes)-1]; last.Cause == cause {
				last.Cause += " (failed)"
			}
		})
	}
	return err
}

func (s *flowState) begin(cause string) {
	s.count()
	e := episode{Cause: cause}
	if s.stream != nil {
		e.first = s.stream.Sent() - s.flight
	}
	s.Episodes = append(s.Episodes[max(0, len(s.Episodes)+1-maxEpisodes):], e)
}

// attach counts a new stream from now on, or none.
func (s *flowState) attach(next stream) {
	s.count()
	if s.stream = next; next != nil {
		s.next, s.Arriving = next.Sent(), true
	}
	for i := range s.Episodes {
		s.Episodes[i].first = 0
	}
}

// count takes in the probes whose fate has become known.
func (s *flowState) count() {
	if s.stream == nil {
		return
	}
	for _, o := range s.stream.Outcomes(s.next) {
		i := len(s.Episodes) - 1
		for i > 0 && s.Episodes[i].first > s.next {
			i--
		}
		e := &s.Episodes[i]
		s.next, s.Arriving = s.next+1, o.Arrived
		if e.Sent++; !o.Arrived {
			e.Lost++
			e.Millis += o.Span.Seconds() * 1000
			s.barLost++
		}
		if s.barSent++; s.barSent == barProbes {
			s.Chart = append(s.Chart[max(0, len(s.Chart)+1-chartBars):], float64(s.barLost)/barProbes)
			s.barSent, s.barLost = 0, 0
		}
	}
}
