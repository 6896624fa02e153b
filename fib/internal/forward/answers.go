package forward

import (
	"bytes"
	"slices"
	"time"

	"keiro/proto"
)

const (
	// maxAnswers bounds a worker's memory. When it is full, it starts afresh.
	maxAnswers = 8192
	// flowPause is the longest pause in which a label still counts as in use.
	flowPause = time.Second
	// maxWaiting bounds, in bytes, the packets that wait for the protocols' lock.
	maxWaiting = 4 << 20
)

// answer is what a switch said of one label on one port. It repeats that as a
// [proto.Switch] which needs no lock.
type answer struct {
	protocol  uint8
	label     []byte
	verdict   proto.Verdict
	rewritten []byte
	// edition is that of the protocols' state when they were asked.
	edition uint64
	used    time.Duration
}

func (a *answer) Switch(_ proto.Port, label []byte) proto.Verdict {
	copy(label, a.rewritten)
	return a.verdict
}

// answerFor returns the answer for the label in hand, or nil if the packet has
// to wait. The lock is needed once for each label after each change. While it is
// taken, a flow goes on by its last answer, as it does in the kernel.
func (w *worker) answerFor(sw proto.Switch, in proto.Port) *answer {
	if w.now == 0 {
		w.now = time.Since(epoch)
	}
	h := &w.header
	if r := &w.recent; r.answer != nil && r.in == in && r.answer.protocol == h.Protocol && bytes.Equal(r.answer.label, h.Label) {
		return r.answer
	}
	name := appendName(w.name[:0], in, h.Protocol, h.Label)
	a := w.answers[string(name)]
	switch {
	case a != nil && a.edition == w.edition.Load():
	case w.takeLock():
		if a == nil {
			if len(w.answers) == maxAnswers {
				clear(w.answers)
			}
			a = &answer{protocol: h.Protocol, label: slices.Clone(h.Label)}
			w.answers[string(name)] = a
		}
		a.edition, a.rewritten = w.edition.Load(), append(a.rewritten[:0], h.Label...)
		a.verdict = sw.Switch(in, a.rewritten)
		w.lock.Unlock()
	case a == nil || w.now-a.used > flowPause || !w.leadsOn(a.verdict):
		return nil
	}
	a.used, w.recent.answer, w.recent.in = w.now, a, in
	return a
}

func (w *worker) takeLock() bool {
	if w.lock.TryLock() {
		return true
	}
	if w.patient {
		w.Flush()
		w.lock.Lock()
		w.now = time.Since(epoch)
	}
	return w.patient
}

func (w *worker) leadsOn(v proto.Verdict) bool {
	return v.Action == proto.Deliver || v.Action == proto.Forward && w.port(v.Port) != nil
}

// waiting is a packet whose label is new, and came while the lock was taken.
type waiting struct {
	inHand
	in proto.Port
}

// setAside passes the packet in hand to the one worker that may wait.
func (w *worker) setAside(in proto.Port) {
	size := int64(len(w.packet.Packet))
	if len(w.waiting) < cap(w.waiting) && w.waitingBytes.Load()+size <= maxWaiting {
		p := &waiting{w.inHand, in}
		p.header.Label, p.packet.Packet = slices.Clone(p.header.Label), slices.Clone(p.packet.Packet)
		select {
		case w.waiting <- p:
			w.waitingBytes.Add(size)
			return
		default:
		}
	}
	w.drop(reasonQueueFull)
}

func (w *worker) takeUp(p *waiting) {
	w.waitingBytes.Add(-int64(len(p.packet.Packet)))
	w.inHand = p.inHand
	w.route(p.in)
}
