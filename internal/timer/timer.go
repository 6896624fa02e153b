// Package timer keeps deadlines in a heap, whose keys name tasks or the things
// that expire. The zero value is ready to use and allocates nothing, and the
// fields are exported only so that a snapshot carries them.
package timer

import (
	"iter"

	"keiro/proto"
)

// Heap keeps one deadline for each key. Keys that are due together come out
// in the order in which they were set.
type Heap[K comparable] struct {
	Heap   []Entry[K]
	Index  map[K]int
	Serial uint64
}

// Entry is one entry of Heap.
type Entry[K comparable] struct {
	Key    K
	At     proto.Time
	Serial uint64
}

// Set starts or moves the timer of key.
func (t *Heap[K]) Set(key K, at proto.Time) {
	t.Serial++
	i, ok := t.Index[key]
	if !ok {
		if t.Index == nil {
			t.Index = map[K]int{}
		}
		i = len(t.Heap)
		t.Heap = append(t.Heap, Entry[K]{})
	}
	t.sift(i, Entry[K]{Key: key, At: at, Serial: t.Serial})
}

// By makes the timer of key run out no later than at. It leaves an earlier
// deadline alone, so that work which is asked for often is not put off.
func (t *Heap[K]) By(key K, at proto.Time) {
	if at < t.At(key) {
		t.Set(key, at)
	}
}

// At is the deadline of key, or proto.Never.
func (t *Heap[K]) At(key K) proto.Time {
	if i, ok := t.Index[key]; ok {
		return t.Heap[i].At
	}
	return proto.Never
}

// Rings reports whether the timer of key is due at now, and then stops it. It
// suits work that has its own place in a fixed order.
func (t *Heap[K]) Rings(key K, now proto.Time) bool {
	if t.Next() > now || !t.Running(key) || t.At(key) > now {
		return false
	}
	t.Stop(key)
	return true
}

// Due removes and yields the keys that are due at now, earliest first. The loop
// may set and stop timers; one that it sets to now or earlier comes out too.
func (t *Heap[K]) Due(now proto.Time) iter.Seq[K] {
	return func(yield func(K) bool) {
		for {
			if key, ok := t.Pop(now); !ok || !yield(key) {
				return
			}
		}
	}
}

// Stop forgets the timer of key, if there is one.
func (t *Heap[K]) Stop(key K) {
	i, ok := t.Index[key]
	if !ok {
		return
	}
	delete(t.Index, key)
	last := t.Heap[len(t.Heap)-1]
	t.Heap = t.Heap[:len(t.Heap)-1]
	if i < len(t.Heap) {
		t.sift(i, last)
	}
}

// Running reports whether key has a timer.
func (t *Heap[K]) Running(key K) bool {
	_, ok := t.Index[key]
	return ok
}

// Keys yields the keys of the running timers, in an order that a replay repeats.
func (t *Heap[K]) Keys(yield func(K) bool) {
	for _, e := range t.Heap {
		if !yield(e.Key) {
			return
		}
	}
}

// Len is the number of running timers.
func (t *Heap[K]) Len() int { return len(t.Heap) }

// Next is the earliest deadline, or proto.Never.
func (t *Heap[K]) Next() proto.Time {
	if len(t.Heap) == 0 {
		return proto.Never
	}
	return t.Heap[0].At
}

// Pop removes and returns the earliest key that is due at now. With
// proto.Never for now it returns the earliest of all, which suits eviction.
func (t *Heap[K]) Pop(now proto.Time) (key K, ok bool) {
	if len(t.Heap) == 0 || t.Heap[0].At > now {
		return key, false
	}
	key = t.Heap[0].Key
	t.Stop(key)
	return key, true
}

// sift settles entry into the heap, starting from the free slot i.
func (t *Heap[K]) sift(i int, entry Entry[K]) {
	for parent := (i - 1) / 2; i > 0 && entry.before(t.Heap[parent]); parent = (i - 1) / 2 {
		t.put(i, t.Heap[parent])
		i = parent
	}
	for child := 2*i + 1; child < len(t.Heap); child = 2*i + 1 {
		if child+1 < len(t.Heap) && t.Heap[child+1].before(t.Heap[child]) {
			child++
		}
		if !t.Heap[child].before(entry) {
			break
		}
		t.put(i, t.Heap[child])
		i = child
	}
	t.put(i, entry)
}

func (t *Heap[K]) put(i int, entry Entry[K]) {
	t.Heap[i] = entry
	t.Index[entry.Key] = i
}

func (a Entry[K]) before(b Entry[K]) bool {
	return a.At < b.At || a.At == b.At && a.Serial < b.Serial
}
