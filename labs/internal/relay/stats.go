package relay

import (
	"fmt"
	"time"
)

// tolerance is how long after its time a frame may leave and not count as late.
const tolerance = time.Millisecond

// Stats counts frames. One that an offload has left whole counts once.
type Stats struct {
	Frames uint64 `json:"frames"`
	// Late frames left more than 1 ms after their time.
	Late uint64 `json:"late"`
	// Dropped frames came faster than the relay could read, or than it could hold.
	Dropped uint64 `json:"dropped"`
}

// Since returns what was counted after an earlier reading.
func (s Stats) Since(before Stats) Stats {
	return Stats{s.Frames - before.Frames, s.Late - before.Late, s.Dropped - before.Dropped}
}

// Warning says how the relay has failed to keep up, or is empty. On a shared
// machine, a few frames in a hundred are late whatever the load of the lab.
func (s Stats) Warning() string {
	const fewest = 10
	if s.Dropped == 0 && (s.Late < fewest || s.Late*20 <= s.Frames) {
		return ""
	}
	return fmt.Sprintf("the relay that delays frames has not kept up: of %d frames, %d were over %v late and %d were dropped; "+
		"give the links a rate, send less, or use an idler machine or a kernel with netem", s.Frames+s.Dropped, s.Late, tolerance, s.Dropped)
}
