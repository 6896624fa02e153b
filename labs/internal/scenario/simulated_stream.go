package scenario

import (
	"context"
	"time"

	"keiro/labs/internal/probe"
	"keiro/labs/internal/sim"
)

const (
	// steady is how many packets in a row make a stream flow, as in a lab.
	steady = 100
	// heldLimit is when a packet that a protocol still holds counts as lost.
	heldLimit = 10 * time.Second
)

// simulatedFlow counts its packets in the order of their sending.
type simulatedFlow struct {
	net      *sim.Net
	from, to int
	pending  []*sim.Probe
	loss     probe.Loss
	// inRow counts the packets that arrived since the last that did not.
	inRow   int
	stopped bool
}

func (n *simulated) stream(ctx context.Context, from, to string) (flow, error) {
	f := &simulatedFlow{net: n.Net, from: index(n.Plan, from), to: index(n.Plan, to)}
	if f.send(); !f.flowing(ctx, DefaultWithin) {
		f.Stop()
		return nil, nil
	}
	f.loss = probe.Loss{}
	return f, nil
}

func (f *simulatedFlow) send() {
	if !f.stopped {
		f.pending = append(f.pending, send(f.net, f.from, f.to))
		f.count(f.net.Now() - heldLimit)
		f.net.After(probe.Interval, f.send)
	}
}

// count takes in the packets that have a fate, or were sent by a time.
func (f *simulatedFlow) count(by time.Duration) {
	for ; len(f.pending) > 0 && (f.pending[0].Fate != sim.InFlight || f.pending[0].Sent <= by); f.pending = f.pending[1:] {
		f.loss.Sent++
		if f.inRow++; f.pending[0].Fate != sim.Delivered {
			f.inRow = 0
			f.loss.Lost++
			f.loss.Millis += float64(probe.Interval / time.Millisecond)
		}
	}
}

func (f *simulatedFlow) flowing(_ context.Context, patience time.Duration) bool {
	enough := f.loss.Sent + len(f.pending) + steady
	for deadline := f.net.Now() + patience; f.net.Now() < deadline; f.net.RunFor(probe.Interval) {
		if f.inRow >= steady && f.loss.Sent >= enough {
			return true
		}
	}
	return false
}

func (f *simulatedFlow) Stop() probe.Loss {
	f.stopped = true
	f.net.Await(f.pending...)
	f.count(f.net.Now())
	return f.loss
}
