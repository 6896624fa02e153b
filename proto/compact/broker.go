package compact

import (
	"net/netip"
	"slices"

	"keiro/internal/timer"
	"keiro/internal/wire"
	"keiro/proto"
)

// introduction is some prefixes as they arrived for a key.
type introduction struct {
	Key  uint32
	Data string
}

// broker passes introductions to the nodes whose entries lie round them. It keeps
// each for a while, as such a node may be about to register or on the move, and
// passes it on once more at the end, as the first time may have met a failure.
// At rest it holds nothing.
type broker struct {
	Waiting timer.Heap[introduction]
	// Bytes is the room that Waiting takes.
	Bytes int

	// refiled holds the keys at which a prefix got a new address in this batch.
	refiled map[uint32]bool

	config *proto.Config
	clock  *clock
	shelf  *shelf
	tell   func(to header, prefixes []netip.Prefix)
}

// roomPerEntry is about what an entry takes. Introductions get as much again.
const roomPerEntry = 64

func (x introduction) room() int { return roomPerEntry + len(x.Data) }

func (b *broker) take(key uint32, data []byte) {
	x := introduction{key, string(data)}
	b.pass(x)
	if !b.Waiting.Running(x) {
		if b.Bytes+x.room() > roomPerEntry*entryLimit(b.config) {
			return
		}
		b.Bytes += x.room()
	}
	b.Waiting.Set(x, b.clock.end(doubtTime))
}

func (b *broker) pass(x introduction) {
	bucket := b.shelf.Buckets[x.Key]
	if len(bucket) == 0 {
		return
	}
	r := wire.NewReader([]byte(x.Data[1:]))
	prefixes := decodePrefixes(&r)
	if r.Err() != nil {
		return
	}
	for _, e := range bucket {
		within := slices.DeleteFunc(slices.Clone(prefixes), func(p netip.Prefix) bool { return !inside(p, e.Prefix) })
		if len(within) > 0 && e.Owner.Place != "" {
			b.tell(e.Owner.label(), within)
		}
	}
}

// refile says that an entry at a key has a new address.
func (b *broker) refile(key uint32) {
	if b.Waiting.Len() == 0 {
		return
	}
	if b.refiled == nil {
		b.refiled = map[uint32]bool{}
	}
	b.refiled[key] = true
}

func (b *broker) flush() {
	if b.refiled == nil {
		return
	}
	for x := range b.Waiting.Keys {
		if b.refiled[x.Key] {
			b.pass(x)
		}
	}
	b.refiled = nil
}

func (b *broker) tick() {
	for x := range b.Waiting.Due(b.clock.now) {
		b.Bytes -= x.room()
		b.pass(x)
	}
	if b.Waiting.Len() == 0 {
		b.Waiting = timer.Heap[introduction]{}
	}
}
