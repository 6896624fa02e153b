package compact

import (
	"time"

	"keiro/internal/timer"
	"keiro/proto"
)

// The protocol's times. Nothing is periodic: each runs once after a change.
const (
	// firstStand lets a new node's links come up before it stands for root.
	firstStand = 300 * time.Millisecond
	// nextStand lets a thawed node hear from the tree before it stands.
	nextStand = 20 * time.Millisecond
	// patience bounds the wait for neighbours to settle.
	patience = 2 * time.Second
	// freezeLimit bounds the wait for neighbours to acknowledge a freeze.
	freezeLimit = 10 * time.Second
	// holdDown is how long a link must have been up to attract a labelled node.
	holdDown = 2 * time.Second
	// reviewDelay lets weights come to rest before balance is judged.
	reviewDelay = 200 * time.Millisecond
	// noticeGap is the least time between two broadcasts.
	noticeGap = 100 * time.Millisecond
	// gatherLimit bounds the wait for a child's registrations.
	gatherLimit = 500 * time.Millisecond
	// refillTime is how long a miss in newly gained keys proves nothing.
	refillTime = time.Second
	// doubtTime is how long an owner has to confirm an entry.
	doubtTime = 3 * time.Second
	// grace is how long a former place keeps working.
	grace = 5 * time.Second
)

// task names one of a node's timers. Tasks that are due together run in this order.
type task int

const (
	standTimer task = iota
	patienceTimer
	freezeTimer
	holdDownTimer
	reviewTimer
	noticeTimer
	gatherTimer
	doubtTimer
	levelTimer
	graceTimer
	taskCount
)

// clock holds the time of the event in hand, and the timers.
type clock struct {
	Timers timer.Heap[task]
	now    proto.Time
}

// after starts a timer afresh.
func (c *clock) after(t task, d time.Duration) { c.Timers.Set(t, c.now+d) }

// within makes a timer run out after at most d.
func (c *clock) within(t task, d time.Duration) { c.Timers.By(t, c.now+d) }
