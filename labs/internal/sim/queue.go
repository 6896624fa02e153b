package sim

import (
	"keiro/internal/timer"
	"keiro/proto"
)

type eventKind uint8

const (
	evMessage eventKind = iota
	evDatagram
	evStandard
	evUp
	evDown
	evFlush
	evTimer
	evProbe
	evCall
)

type event struct {
	kind     eventKind
	protocol uint8
	epoch    uint32
	node     *node
	side     *side
	data     []byte
	// with is a *Probe, a *router.Outgoing or a func().
	with any
}

// queue orders events by time, and within one time by arrival. Link delays are
// whole ticks, so most events share their time with many others.
type queue struct {
	times   timer.Heap[proto.Time]
	buckets map[proto.Time]*bucket
	spare   []*bucket
}

type bucket struct {
	events []event
	next   int
}

func (q *queue) push(at proto.Time, ev event) {
	b := q.buckets[at]
	if b == nil {
		if last := len(q.spare) - 1; last >= 0 {
			b, q.spare = q.spare[last], q.spare[:last]
		} else {
			b = &bucket{}
		}
		if q.buckets == nil {
			q.buckets = map[proto.Time]*bucket{}
		}
		q.buckets[at] = b
		q.times.Set(at, at)
	}
	b.events = append(b.events, ev)
}

func (q *queue) next() proto.Time { return q.times.Next() }

// pop returns the first event. The queue must not be empty.
func (q *queue) pop() event {
	at := q.next()
	b := q.buckets[at]
	ev := b.events[b.next]
	b.events[b.next] = event{}
	if b.next++; b.next == len(b.events) {
		delete(q.buckets, at)
		q.times.Stop(at)
		if len(q.spare) < 32 {
			b.events, b.next = b.events[:0], 0
			q.spare = append(q.spare, b)
		}
	}
	return ev
}
