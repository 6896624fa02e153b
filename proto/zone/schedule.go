package zone

import (
	"time"

	"keiro/internal/ratelimit"
	"keiro/internal/timer"
)

// task is work that waits for a timer.
type task uint8

const (
	taskCompute task = iota
	taskNodeLSP
	taskZoneLSP
	taskStage
	taskReview
	taskWant
	taskCollect
	taskOrder
)

// stage is how far a node is through its start. When a whole network starts at
// once, the stages let each level settle before the next describes it, so that
// an LSP is flooded once and not for every step. They only save messages.
type stage uint8

const (
	// stageMapping floods node LSPs and names no part.
	stageMapping stage = iota
	// stageNaming tells the neighbouring zones the part, and sends no zone LSP.
	stageNaming
	stageRunning
)

const (
	// stageTime is for links without delay. Two round trips of the slowest are added.
	stageTime = 100 * time.Millisecond
	// gatherTime lets links that come up together share an LSP. Bad news does
	// not wait.
	gatherTime = 10 * time.Millisecond
	// lazyTime delays what only makes working paths better.
	lazyTime = 250 * time.Millisecond

	computesPerSecond, computeBurst = 100, 20
)

// outdated says how much must be computed again.
type outdated uint8

const (
	outdatedNothing outdated = iota
	outdatedAtlas
	outdatedInside
	// outdatedPorts cannot wait, as the tables may name a port that is gone.
	outdatedPorts
)

// agenda holds what a node has yet to do, and when.
type agenda struct {
	tasks     timer.Heap[task]
	stage     stage
	outdated  outdated
	computing ratelimit.Limiter
}

// soon runs a task after at most delay.
func (a *agenda) soon(t turn, what task, delay time.Duration) { a.tasks.By(what, t.now+delay) }

func (a *agenda) outdate(level outdated) { a.outdated = max(a.outdated, level) }

func (a *agenda) ownLinksChanged(t turn, delay time.Duration) {
	a.outdate(outdatedInside)
	a.soon(t, taskNodeLSP, delay)
}

func (a *agenda) linkUp(t turn, trip time.Duration) {
	if a.stage < stageRunning {
		a.soon(t, taskStage, stageTime+2*trip)
	}
}

// learned follows a new LSP. One with this node's own id dates from before a
// restart, and is outbid at once by the origination that finds it wrong.
func (a *agenda) learned(t turn, kind byte, own bool) {
	if kind == msgNodeLSP {
		a.outdate(outdatedInside)
		if own {
			a.soon(t, taskNodeLSP, 0)
		}
		return
	}
	a.outdate(outdatedAtlas)
	if a.stage < stageRunning {
		// The network is running already, so there is nobody to wait for.
		a.stage = stageNaming
		a.soon(t, taskStage, gatherTime)
	}
}

func (a *agenda) nextStage(t turn, trip time.Duration) {
	if a.stage = min(a.stage+1, stageRunning); a.stage < stageRunning {
		a.soon(t, taskStage, stageTime+2*trip)
	}
	a.outdate(outdatedInside)
}

// mayCompute reports whether the tables are outdated and it is not too soon.
func (a *agenda) mayCompute(t turn) bool {
	switch {
	case a.outdated == outdatedNothing:
	case a.outdated == outdatedPorts:
		return true
	case a.stage < stageRunning && a.tasks.Running(taskStage):
	case a.computing.Allow(t.now, computesPerSecond, computeBurst):
		return true
	default:
		a.soon(t, taskCompute, time.Second/computesPerSecond)
	}
	return false
}
