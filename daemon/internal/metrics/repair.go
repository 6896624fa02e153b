package metrics

import (
	"time"

	"keiro/proto"
)

// repairTimer measures from the loss of a neighbour until the kernel holds the
// last route change that follows. Protocols do not say when they are done, so a
// repair is over once routes are quiet, or at the next change of neighbours.
type repairTimer struct {
	// began is zero between repairs, and last is the repair's latest write.
	began, last proto.Time
	// unwritten says that the kernel lags behind.
	unwritten bool

	// within counts the repairs that took at most each of repairBounds.
	within [len(repairBounds)]uint64
	count  uint64
	total  time.Duration
}

const (
	repairQuiet = 500 * time.Millisecond
	// repairLimit ends a repair in a network whose routes are never quiet.
	repairLimit = 10 * time.Second
)

// repairBounds is in seconds.
var repairBounds = [...]float64{0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5}

// begin takes neighbours that are lost before the kernel has caught up as one repair.
func (t *repairTimer) begin(now proto.Time) {
	if t.finish(); t.began == 0 {
		t.began, t.unwritten = now, true
	}
}

func (t *repairTimer) changed(now proto.Time) {
	t.expire(now)
	t.unwritten = t.began != 0
}

func (t *repairTimer) written(now proto.Time) { t.last, t.unwritten = now, false }

// expire finishes a repair that time has ended.
func (t *repairTimer) expire(now proto.Time) {
	if now-t.last >= repairQuiet || now-t.began >= repairLimit {
		t.finish()
	}
}

// finish counts the open repair, unless it is still being written.
func (t *repairTimer) finish() {
	if t.began == 0 || t.unwritten {
		return
	}
	took := t.last - t.began
	for i, bound := range repairBounds {
		if took.Seconds() <= bound {
			t.within[i]++
		}
	}
	t.count++
	t.total += took
	t.began = 0
}
