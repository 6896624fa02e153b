package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/vishvananda/netlink"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/relay"
	"keiro/labs/internal/tc"
	"keiro/labs/internal/topo"
)

// What delays a lab's frames.
const (
	ByNetem = "netem"
	ByRelay = "relay"
)

// Shape is how long and how wide a link is, each way. Zero stands for instant
// and unlimited.
type Shape struct {
	DelayMS  float64 `json:"delay_ms,omitempty"`
	JitterMS float64 `json:"jitter_ms,omitempty"`
	RateMbit float64 `json:"rate_mbit,omitempty"`
}

func newShape(delay, jitter time.Duration, rate uint64) Shape {
	return Shape{millis(delay), millis(jitter), float64(rate) / 1e6}
}

// Delay is DelayMS as a duration.
func (s Shape) Delay() time.Duration { return time.Duration(math.Round(s.DelayMS * 1e6)) }

// Jitter is JitterMS as a duration.
func (s Shape) Jitter() time.Duration { return time.Duration(math.Round(s.JitterMS * 1e6)) }

// Rate is in bits a second.
func (s Shape) Rate() uint64 { return uint64(math.Round(s.RateMbit * 1e6)) }

// Describe gives what is set: "delay 40ms ± 5ms, rate 20mbit".
func (s Shape) Describe() string {
	var parts []string
	if s.JitterMS > 0 {
		parts = append(parts, fmt.Sprintf("delay %v ± %v", s.Delay(), s.Jitter()))
	} else if s.DelayMS > 0 {
		parts = append(parts, fmt.Sprintf("delay %v", s.Delay()))
	}
	if s.RateMbit > 0 {
		parts = append(parts, "rate "+topo.FormatRate(s.Rate()))
	}
	return strings.Join(parts, ", ")
}

// SetDelay holds each frame for delay, give or take up to jitter, each way. Only
// jitter reorders frames.
func (k Link) SetDelay(delay, jitter time.Duration) error {
	return k.change(func(s *state, c chosen) error {
		return k.lab.reshape(s, c.LinkState, newShape(delay, jitter, c.Rate()))
	})
}

// EaseDelay is like SetDelay, but lengthens a link by steps, for up to 5 s. While a
// delay grows nothing arrives, and its ends would take a long gap for a failure.
func (k Link) EaseDelay(ctx context.Context, delay, jitter time.Duration) error {
	const leastStep, pause, mostSteps = 20 * time.Millisecond, 100 * time.Millisecond, 50
	states, err := k.States()
	if err := cmp.Or(err, plan.CheckShape(delay, jitter, 0)); err != nil {
		return err
	}
	from := slices.MinFunc(states, func(a, b LinkState) int { return cmp.Compare(a.DelayMS, b.DelayMS) }).Delay()
	step := max(leastStep, (delay-from)/mostSteps)
	for next := from + step; next < delay; next += step {
		if err := cmp.Or(ctx.Err(), k.SetDelay(next, 0)); err != nil {
			return err
		}
		time.Sleep(pause)
	}
	return k.SetDelay(delay, jitter)
}

// SetRate limits each way to so many bits a second, or with 0 no longer.
func (k Link) SetRate(rate uint64) error {
	return k.change(func(s *state, c chosen) error {
		return k.lab.reshape(s, c.LinkState, newShape(c.Delay(), c.Jitter(), rate))
	})
}

// reshape gives both ends of a link a shape. The first delay finds out whether
// the kernel has netem.
func (l *Lab) reshape(s *state, k *LinkState, shape Shape) error {
	if err := plan.CheckShape(shape.Delay(), shape.Jitter(), shape.Rate()); err != nil {
		return fmt.Errorf("the link from %s to %s: %w", k.A, k.B, err)
	}
	queue := tc.NewQueue(shape.Delay(), shape.Jitter(), shape.Rate())
	if s.DelayedBy == ByRelay || l.noNetem {
		queue.Delay, queue.Jitter = 0, 0
	}
	ends, err := s.ends(*k), error(nil)
	if queue.Delay > 0 {
		if err = l.atBoth(ends, queue.Set); err == nil {
			s.DelayedBy, k.Shape = ByNetem, shape
		}
		if !errors.Is(err, tc.ErrNoNetem) {
			return err
		}
		queue.Delay, queue.Jitter = 0, 0
	}
	if shape.DelayMS > 0 {
		err = l.relayLink(s, k.Index, ends, shape)
	} else if s.DelayedBy == ByRelay {
		err = l.atBoth(ends, func(link netlink.Link) error { return tc.Divert(link, 0) })
	}
	if err == nil {
		err = l.atBoth(ends, queue.Set)
	}
	if err == nil {
		k.Shape = shape
	}
	return err
}

// shapeLinks gives the plan's links their shapes, before they are plugged in.
func (l *Lab) shapeLinks(ctx context.Context, s *state) error {
	for i, k := range l.Plan.Links {
		if shape := newShape(k.Delay, k.Jitter, k.Rate); shape != (Shape{}) {
			l.report("shaping links", i, len(l.Plan.Links))
			if err := cmp.Or(ctx.Err(), l.reshape(s, &s.Links[i], shape)); err != nil {
				return err
			}
		}
	}
	return l.save(s)
}

func (l *Lab) atBoth(ends [2]linkEnd, f func(netlink.Link) error) error {
	if err := l.at(ends[0], f); err != nil {
		return err
	}
	return l.at(ends[1], f)
}

func (l *Lab) relay() relay.Relay { return relay.Relay{Keeper: l.keeper} }

// relayLink diverts a link's frames only once the relay listens for them.
func (l *Lab) relayLink(s *state, id int, ends [2]linkEnd, shape Shape) error {
	if held := 2 * float64(shape.Rate()/8) * shape.Delay().Seconds(); held > relay.MaxBytes {
		return fmt.Errorf("a link of %s holds %.0f MiB in flight, and without netem in the kernel a lab can hold %d", shape.Describe(), held/(1<<20), relay.MaxBytes>>20)
	}
	if s.DelayedBy != ByRelay {
		if err := l.relay().Start(); err != nil {
			return err
		}
		s.DelayedBy = ByRelay
	}
	carried := relay.Link{ID: id, Delay: shape.Delay(), Jitter: shape.Jitter()}
	for i, end := range ends {
		err := l.at(end, func(link netlink.Link) error {
			sink, err := tc.AddSink(fmt.Sprintf("lab-delay%d", id))
			carried.Ends[i] = relay.End{Node: end.node.Index, Interface: link.Attrs().Index, Sink: sink}
			return err
		})
		if err != nil {
			return err
		}
	}
	if err := l.relay().Set(carried); err != nil {
		return err
	}
	for i, end := range ends {
		if err := l.at(end, func(link netlink.Link) error { return tc.Divert(link, carried.Ends[i].Sink) }); err != nil {
			return err
		}
	}
	return nil
}

// RelayStats says how the relay has fared. It is zero in a lab that has none.
func (l *Lab) RelayStats() (relay.Stats, error) {
	s, err := l.load()
	if err != nil || s.DelayedBy != ByRelay {
		return relay.Stats{}, err
	}
	return l.relay().Stats()
}

// LongestTrip bounds the time that delays add to a packet's way, as links are now.
func (l *Lab) LongestTrip() time.Duration {
	s, _ := l.load() // a lab that has gone has no links
	return s.longestTrip()
}

func (s *state) longestTrip() time.Duration {
	var delays []time.Duration
	for _, k := range s.Links {
		delays = append(delays, k.Delay()+k.Jitter())
	}
	return plan.LongestTrip(delays, len(s.Nodes))
}
