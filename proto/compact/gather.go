package compact

import (
	"math"

	"keiro/internal/sorted"
	"keiro/internal/wire"
	"keiro/proto"
)

// A grant or a notice is a wave that makes a whole subtree register. Sent one
// by one, the registrations would cost a message for each node and each hop. So
// a node gathers them until its children have answered the wave, and answers
// with them all: one message up each link, and one down.

// A REGISTER message has the number of waves that it answers at this index.
const atWaves = 1

// maxEntry bounds one registration, with room for fields to come.
const maxEntry = 1024

// pack adds a registration to a message for a port, and sends the message first
// if it is full.
func (n *node) pack(port proto.Port, w wire.Writer, key uint32, data []byte) wire.Writer {
	if len(w) > proto.MaxMessage-2*maxEntry {
		n.out.Send(port, w)
		w = nil
	}
	if w == nil {
		w = append(make(wire.Writer, 0, 2*len(data)+16), msgRegister, 0)
	}
	w.Uint32(key)
	w.Bytes(data)
	return w
}

// startWave sends a grant or a notice to a child.
func (n *node) startWave(nb *neighbor, message []byte) {
	nb.Child.Waves = min(nb.Child.Waves, math.MaxUint8-1) + 1
	n.send(nb.Port, message)
}

// joinWave counts a grant or a notice from the parent.
func (n *node) joinWave() {
	n.Waves = min(n.Waves, math.MaxUint8-1) + 1
	n.wake(gatherTimer, n.now+gatherLimit)
}

// answerWaves answers the waves that every child has answered.
func (n *node) answerWaves() {
	if n.Waves == 0 {
		return
	}
	var open uint8
	for nb := range n.children {
		open = max(open, nb.Child.Waves)
	}
	if open < n.Waves {
		n.sendGathered(n.Waves - open)
	}
}

// abandonWaves keeps a slow child from holding up the others.
func (n *node) abandonWaves() {
	for nb := range n.children {
		nb.Child.Waves = 0
	}
}

func (n *node) sendGathered(waves uint8) {
	if n.Gathered == nil && waves == 0 {
		return
	}
	if n.Gathered == nil {
		n.Gathered = wire.Writer{msgRegister, 0}
	}
	n.Gathered[atWaves] = waves
	n.send(n.Joined, n.Gathered)
	n.Gathered, n.Waves = nil, n.Waves-waves
	if n.Waves == 0 {
		n.Timers[gatherTimer] = proto.Never
	} else if waves > 0 {
		n.Timers[gatherTimer] = n.now + gatherLimit
	}
}

func (n *node) sendBatch(port proto.Port) {
	if w := n.batches[port]; w != nil {
		n.out.Send(port, w)
		delete(n.batches, port)
	}
}

func (n *node) sendBatches() {
	if n.batches == nil {
		return
	}
	for _, port := range sorted.Keys(n.batches) {
		n.sendBatch(port)
	}
	n.batches = nil
}

// send queues a message behind the port's registrations, to keep their order.
// Nothing goes to Local, which is the root's parent.
func (n *node) send(port proto.Port, message []byte) {
	if port != proto.Local {
		n.sendBatch(port)
		n.out.Send(port, message)
	}
}
