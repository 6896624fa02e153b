package sim

import (
	"container/heap"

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
	order   byTime
	buckets map[proto.Time]*bucket
	spare   []*bucket
}

type bucket struct {
	at     proto.Time
	events []event
	next   int
}

func (q *queue) push(at proto.Time, ev event) {
	b := q.bucketFor(at)
	b.events = append(b.events, ev)
}

func (q *queue) bucketFor(at proto.Time) *bucket {
	if len(q.order) > 0 && q.order[0].at == at {
		return q.order[0]
	}
	b := q.buckets[at]
	if b != nil {
		return b
	}
	if last := len(q.spare) - 1; last >= 0 {
		b, q.spare = q.spare[last], q.spare[:last]
	} else {
		b = &bucket{}
	}
	if q.buckets == nil {
		q.buckets = map[proto.Time]*bucket{}
	}
	b.at, q.buckets[at] = at, b
	heap.Push(&q.order, b)
	return b
}

func (q *queue) next() proto.Time {
	if len(q.order) == 0 {
		return proto.Never
	}
	return q.order[0].at
}

// pop returns the first event. The queue must not be empty.
func (q *queue) pop() event {
	b := q.order[0]
	ev := b.events[b.next]
	b.events[b.next] = event{}
	if b.next++; b.next == len(b.events) {
		delete(q.buckets, b.at)
		heap.Pop(&q.order)
		// Many small buckets are worth keeping, but only a few of a flood's.
		if len(q.spare) < 32 || len(q.spare) < 1024 && cap(b.events) <= 64 {
			b.events, b.next = b.events[:0], 0
			q.spare = append(q.spare, b)
		}
	}
	return ev
}

// byTime is a heap. A timer.Heap would keep an index of its keys up to date,
// which nothing here needs.
type byTime []*bucket

func (h *byTime) Len() int           { return len(*h) }
func (h *byTime) Less(i, j int) bool { return (*h)[i].at < (*h)[j].at }
func (h *byTime) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *byTime) Push(b any)         { *h = append(*h, b.(*bucket)) }

func (h *byTime) Pop() any {
	last := len(*h) - 1
	b := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return b
}
