package probe

import (
	"fmt"
	"slices"
	"time"
)

// Loss is what became of a stream.
type Loss struct {
	Sent       int `json:"sent"`
	Lost       int `json:"lost"`
	Duplicated int `json:"duplicated"`
	Reordered  int `json:"reordered"`
	// Millis is the time that the lost probes stood for: each, from its sending
	// to the next probe's. On an idle machine it equals Lost.
	Millis float64 `json:"lost_ms"`
	// LongestMillis is the longest unbroken part of it.
	LongestMillis float64 `json:"longest_ms"`
}

func (l Loss) String() string {
	return fmt.Sprintf("%.0f ms lost (%d of %d probes)", l.Millis, l.Lost, l.Sent)
}

type sent struct {
	at      time.Duration
	arrived bool
}

// record is a stream's history, by sequence number.
type record struct {
	probes []sent
	// first is the first probe that counts, and highest the latest to arrive.
	first, highest        int
	duplicated, reordered int
}

func (r *record) arrive(number uint64) {
	if number >= uint64(len(r.probes)) {
		return
	}
	seq := int(number)
	switch {
	case seq < r.first:
	case r.probes[seq].arrived:
		r.duplicated++
	case seq < r.highest:
		r.reordered++
	}
	r.probes[seq].arrived, r.highest = true, max(r.highest, seq)
}

func (r *record) flowing(since int) bool {
	start := r.highest + 1 - steady
	return start >= since && !slices.ContainsFunc(r.probes[start:r.highest], func(p sent) bool { return !p.arrived })
}

func (r *record) loss() Loss {
	probes := r.probes[r.first:]
	loss := Loss{Sent: len(probes), Duplicated: r.duplicated, Reordered: r.reordered}
	run := 0.0
	for i, p := range probes {
		if p.arrived {
			run = 0
			continue
		}
		span := Interval
		if i+1 < len(probes) {
			span = probes[i+1].at - p.at
		}
		millis := float64(span) / float64(time.Millisecond)
		run += millis
		loss.Lost++
		loss.Millis += millis
		loss.LongestMillis = max(loss.LongestMillis, run)
	}
	return loss
}
