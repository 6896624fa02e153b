package zone

import (
	"time"

	"keiro/proto"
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

// soon runs a task after at most delay.
func (n *node) soon(t task, delay time.Duration) {
	at := n.now + delay
	if i, ok := n.Tasks.Index[t]; !ok || at < n.Tasks.Heap[i].At {
		n.Tasks.Set(t, at)
	}
}

func (n *node) outdate(level outdated) { n.outdated = max(n.outdated, level) }

func (n *node) runDue() {
	for {
		n.catchUp()
		t, ok := n.Tasks.Pop(n.now)
		if !ok {
			break
		}
		n.run(t)
	}
	n.expireLookups()
	n.expireDestinations()
}

func (n *node) run(t task) {
	switch t {
	case taskCompute: // runDue catches up after every task.
	case taskNodeLSP:
		n.originateNodeLSP()
	case taskZoneLSP:
		n.originateZoneLSP()
	case taskStage:
		n.nextStage()
	case taskReview:
		n.review()
	case taskWant:
		n.askForMissing()
	case taskCollect:
		n.collect()
	}
}

func (n *node) nextStage() {
	if n.Stage = min(n.Stage+1, stageRunning); n.Stage < stageRunning {
		n.soon(taskStage, stageTime)
	}
	n.outdate(outdatedInside)
	n.compute()
}

// catchUp computes the tables if they are outdated and it is not too soon.
func (n *node) catchUp() {
	switch {
	case n.outdated == outdatedNothing:
	case n.outdated == outdatedPorts:
		n.compute()
	case n.Stage < stageRunning && n.Tasks.Running(taskStage):
	case n.Computing.Allow(n.now, computesPerSecond, computeBurst):
		n.compute()
	default:
		n.soon(taskCompute, time.Second/computesPerSecond)
	}
}

// compute derives the tables from the databases, and acts on what changed.
func (n *node) compute() {
	before, oldMap := n.atlas, n.inside
	n.derive()
	n.announcePart()
	n.planZoneLSP()
	n.markUnreachable()
	n.publishAll(n.inside != oldMap)
	if before == nil || before.digest != n.atlas.digest {
		n.retryLookups()
	}
	if n.Destinations.Len() > 0 {
		n.soon(taskReview, lazyTime)
	}
}

func (n *node) derive() {
	if n.inside == nil || n.outdated >= outdatedInside {
		n.inside = n.mapZone()
		n.tableNear()
	}
	n.atlas = newAtlas(n.inside, n.Place.Zone, &n.Zones)
	n.tableFar()
	n.outdated = outdatedNothing
}

// announcePart tells the neighbours when the node's part has a new name.
func (n *node) announcePart() {
	var leader proto.NodeID
	if n.Stage > stageMapping {
		leader = n.inside.leader()
	}
	if leader == n.Leader {
		return
	}
	n.Leader = leader
	n.greetAll()
}
