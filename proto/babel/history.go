package babel

import (
	"math/bits"
	"time"

	"keiro/proto"
)

const historySize = 16

// history records which of a neighbour's last hellos arrived (appendix A.1).
type history struct {
	// Bits has the latest hello in its lowest bit, and Count of them are known.
	Bits     uint16
	Count    int
	Expected seqno
	Interval time.Duration
	// Pace is the interval as far as the gaps between hellos bear it out, so that the
	// long promise before a warm restart does not count. Last is when one last came.
	Pace time.Duration
	Last proto.Time
	// Deaf means that this node was not listening, so a gap proves nothing.
	Deaf bool
}

// hear reports false if the seqno shows that the sender has restarted.
func (h *history) hear(s seqno) bool {
	switch gap := int(int16(s - h.Expected)); {
	case h.Bits == 0:
		h.Count = 0
	case h.Deaf && gap >= 0:
	case gap > historySize || gap < -historySize:
		return false
	case gap < 0:
		h.Bits, h.Count = h.Bits>>-gap, max(h.Count+gap, 0)
	default:
		h.Bits, h.Count = h.Bits<<gap, h.Count+gap
	}
	h.Bits, h.Count, h.Expected, h.Deaf = h.Bits<<1|1, min(h.Count+1, historySize), s+1, false
	return true
}

// promise takes the interval of a scheduled hello.
func (h *history) promise(now proto.Time, interval time.Duration) {
	if h.Pace == 0 {
		h.Pace = interval
	} else if now-h.Last >= h.Pace/2 {
		h.Pace *= 2
	}
	h.Interval, h.Pace, h.Last = interval, min(h.Pace, interval), now
}

func (h *history) miss() {
	h.Bits, h.Count, h.Expected = h.Bits<<1, min(h.Count+1, historySize), h.Expected+1
}

// missed counts the losses among the last hellos. The time before the first
// counts as clean, so that a new neighbour is usable at once.
func (h *history) missed(last int) int {
	last = min(last, h.Count)
	return last - bits.OnesCount16(h.Bits&uint16(1<<last-1))
}

// alive is the rule for wired links: two out of the last few (appendix A.2.1).
func (h *history) alive(window int) bool { return h.Bits != 0 && h.missed(window) <= window-2 }
