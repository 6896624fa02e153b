package compact

import (
	"time"

	"keiro/internal/timer"
	"keiro/proto"
)

// wait is a time that covers the work of the nodes, and some spans of the network.
// A span is the round trip between its furthest nodes; see span.go.
type wait struct {
	base  time.Duration
	spans float64
}

// The protocol's times. Nothing is periodic: each runs once after a change.
var (
	// firstStand lets a new node's links come up before it stands for root.
	firstStand = wait{300 * time.Millisecond, 0.5}
	// nextStand lets a thawed node hear from the tree before it stands.
	nextStand = wait{20 * time.Millisecond, 0.5}
	// patience bounds the wait for neighbours to settle.
	patience = wait{2 * time.Second, 4}
	// freezeLimit bounds the wait for neighbours to acknowledge a freeze.
	freezeLimit = wait{10 * time.Second, 4}
	// reviewDelay lets weights come to rest before balance is judged.
	reviewDelay = wait{200 * time.Millisecond, 1}
	// gatherLimit bounds the wait for a child's registrations.
	gatherLimit = wait{500 * time.Millisecond, 1}
	// refillTime is how long a miss in newly gained keys proves nothing.
	refillTime = wait{time.Second, 3}
	// doubtTime is how long an owner has to confirm an entry.
	doubtTime = wait{3 * time.Second, 5}
	// grace is how long a former place keeps working.
	grace = wait{5 * time.Second, 8}
	// overstay bounds how much longer it waits for the places below it to retire.
	overstay = wait{4 * time.Second, 7}
	// newsTime lets an advert reach a neighbour, and its last packets come back.
	newsTime = wait{50 * time.Millisecond, 1}
	// recheckDelay lets a moved subtree register before senders ask for it.
	recheckDelay = wait{250 * time.Millisecond, 0.5}
	// answerTime bounds the way of a query and its answer, beyond recheckDelay.
	answerTime = wait{0, 2}
	// missTime is how long "no such prefix" is doubted, as its node may have
	// only just joined.
	missTime = wait{700 * time.Millisecond, 1}
	// holdTime bounds a lookup, and so a packet's wait. It outlasts doubtTime.
	holdTime = wait{6 * time.Second, 10}
	// scoutTime bounds the wait for a scout, which may cross many links twice.
	scoutTime = wait{2 * time.Second, 32}
	// lateScout bounds it after a notice, whose cause may have lost the scout.
	lateScout = wait{250 * time.Millisecond, 2}
	// moveTime is how long senders may take to learn a subtree's new places.
	moveTime = wait{noticeGap + 2*recheckDelay.base, 5}
)

// These pace a node, and wait for no other.
const (
	// holdDown is how long a link must have been up to attract a labelled node.
	holdDown = 2 * time.Second
	// noticeGap is the least time between two broadcasts.
	noticeGap = 100 * time.Millisecond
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
	// Span is the network's, as far as this node knows.
	Span time.Duration
	now  proto.Time
}

// length is how long a wait takes in this network.
func (c *clock) length(w wait) time.Duration { return w.base + time.Duration(w.spans*float64(c.Span)) }

// end is when a wait that starts now is over.
func (c *clock) end(w wait) proto.Time { return c.now + c.length(w) }

// over reports whether a wait that started at since is over.
func (c *clock) over(w wait, since proto.Time) bool { return c.now >= since+c.length(w) }

// after starts a timer afresh.
func (c *clock) after(t task, w wait) { c.Timers.Set(t, c.end(w)) }

// within makes a timer run out after at most w.
func (c *clock) within(t task, w wait) { c.Timers.By(t, c.end(w)) }
