package link

import (
	"slices"
	"time"

	"keiro/proto"
)

// An automatic cost grows by one for each costUnit of round-trip time. It moves
// only when the median of a round of samples is a quarter and minStep away, as
// routes that chase every wobble would oscillate.
const (
	costUnit     = 100 * time.Microsecond
	roundSamples = 9
	minStep      = 10 * costUnit
)

type delayMeter struct {
	Samples []time.Duration
	// Measured is the last round's median, and Charged the delay in the cost.
	Measured, Charged time.Duration
}

func (m *delayMeter) add(sample time.Duration) {
	if m.Samples = append(m.Samples, sample); len(m.Samples) < roundSamples {
		return
	}
	slices.Sort(m.Samples)
	m.Measured, m.Samples = m.Samples[roundSamples/2], m.Samples[:0]
	if (m.Measured - m.Charged).Abs() >= max(m.Charged/4, minStep) {
		m.Charged = m.Measured
	}
}

func (l *Layer) costOf(n *neighbor) uint32 {
	if (l.flagsFor(n.Session)|n.Session.Flags)&flagDrain != 0 {
		return proto.MaxCost
	}
	i := &n.iface.Interface
	if i.AutoCost {
		return uint32(min(n.Loss.raise(int64(i.Cost)+int64(n.Session.Delay.Charged/costUnit)), max(int64(i.Cost), proto.MaxCost-1)))
	}
	return i.Cost
}

func (l *Layer) recost(n *neighbor) {
	if cost := l.costOf(n); cost != n.Session.Cost {
		n.Session.Cost = cost
		l.host.Cost(n.Session.Port, cost)
	}
}
