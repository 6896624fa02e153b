package compact

import (
	"math"

	"keiro/internal/wire"
)

// A grant or a notice is a wave that makes a whole subtree register. Sent one
// by one, the registrations would cost a message for each node and each hop. So
// a node gathers them until its children have answered the wave, and answers
// with them all: one message up each link, and one down.

// waves counts a node's open waves, and gathers its answer to them.
type waves struct {
	// Open counts the grants and notices that this node has yet to answer, and
	// Gathered is that answer so far.
	Open     uint8
	Gathered wire.Writer

	clock *clock
	post  *post
	links *links
	up    *uplink
}

// reset forgets the waves of a former parent.
func (w *waves) reset() { w.Open, w.Gathered = 0, nil }

// gather adds a registration to the answer.
func (w *waves) gather(key uint32, data []byte) {
	w.Gathered = w.post.pack(w.up.Joined, w.Gathered, key, data)
}

// answered counts the waves that a neighbour has answered.
func (*waves) answered(nb *neighbor, count uint8) {
	if c := nb.Child; c != nil {
		c.Waves -= min(c.Waves, count)
	}
}

// A REGISTER message has the number of waves that it answers at this index.
const atWaves = 1

// start sends a grant or a notice to a child.
func (w *waves) start(nb *neighbor, message []byte) {
	nb.Child.Waves = min(nb.Child.Waves, math.MaxUint8-1) + 1
	w.post.send(nb.Port, message)
}

// join counts a grant or a notice from the parent.
func (w *waves) join() {
	w.Open = min(w.Open, math.MaxUint8-1) + 1
	w.clock.within(gatherTimer, gatherLimit)
}

// answer answers the waves that every child has answered.
func (w *waves) answer() {
	if w.Open == 0 {
		return
	}
	var open uint8
	for nb := range w.links.children {
		open = max(open, nb.Child.Waves)
	}
	if open < w.Open {
		w.sendGathered(w.Open - open)
	}
}

// abandon keeps a slow child from holding up the others.
func (w *waves) abandon() {
	for nb := range w.links.children {
		nb.Child.Waves = 0
	}
}

func (w *waves) sendGathered(waves uint8) {
	if w.Gathered == nil && waves == 0 {
		return
	}
	if w.Gathered == nil {
		w.Gathered = wire.Writer{msgRegister, 0}
	}
	w.Gathered[atWaves] = waves
	w.post.send(w.up.Joined, w.Gathered)
	w.Gathered, w.Open = nil, w.Open-waves
	if w.Open == 0 {
		w.clock.Timers.Stop(gatherTimer)
	} else if waves > 0 {
		w.clock.after(gatherTimer, gatherLimit)
	}
}
