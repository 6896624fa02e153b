package compact

import (
	"net/netip"
	"slices"

	"keiro/internal/wire"
	"keiro/proto"
)

// introducer makes prefixes known at the keys under which a shorter prefix round
// them would be filed. An introduction travels as a registration does, and is
// repeated by the same notices. Where no shorter level is in use there is none.
//
// It speaks for this node's prefixes, and for the entries held here whose owners
// run a release that introduces nothing.
type introducer struct {
	// Levels are those that were in use at the last flush.
	Levels levels

	// These say what the next flush introduces.
	all     bool
	notices []notice
	adopted []netip.Prefix

	config *proto.Config
	places *places
	levels *levels
	silent func() []netip.Prefix
	file   func(from *neighbor, key uint32, data []byte)
}

func (i *introducer) renew()               { i.all = true }
func (i *introducer) adopt(p netip.Prefix) { i.adopted = append(i.adopted, p) }

func (i *introducer) heed(notices []notice) {
	if i.notices = append(i.notices, notices...); len(i.notices) > maxNotices {
		i.all, i.notices = true, nil
	}
}

func (i *introducer) flush() {
	all, notices, adopted := i.all || *i.levels&^i.Levels != 0, i.notices, i.adopted
	i.all, i.notices, i.adopted, i.Levels = false, nil, nil, *i.levels
	if !i.places.labelled() {
		return // The next place renews them all.
	}
	var b bundles
	everywhere := func(uint32) bool { return true }
	for _, p := range adopted {
		i.introduce(&b, p, everywhere)
	}
	if all || len(notices) > 0 {
		moved := func(key uint32) bool {
			return slices.ContainsFunc(notices, func(x notice) bool { return x.Keys.holds(key) })
		}
		for _, p := range slices.Concat(i.config.Announce, i.silent()) {
			switch {
			case i.levels.longest(p.Addr(), p.Bits()-1) < 0:
			case all, slices.ContainsFunc(notices, func(x notice) bool { return inside(p, x.Prefix) }),
				// While its entry was missing, an enclave may have been disproved.
				moved(keyOf(p.Addr(), p.Bits(), 0)), moved(keyOf(p.Addr(), p.Bits(), 1)):
				i.introduce(&b, p, everywhere)
			default:
				i.introduce(&b, p, moved)
			}
		}
	}
	for _, x := range b.all {
		i.file(nil, x.key, x.data)
	}
}

func (i *introducer) introduce(b *bundles, p netip.Prefix, wanted func(key uint32) bool) {
	addr := p.Addr()
	for bits := i.levels.longest(addr, p.Bits()-1); bits >= 0; bits = i.levels.longest(addr, level(bits)-1) {
		for replica := range byte(replicas) {
			if key := keyOf(addr, bits, replica); wanted(key) {
				b.add(key, p)
			}
		}
	}
}

// bundles packs the prefixes for each key into few introductions.
type bundles struct {
	all []registration
	// open holds the index of the last for each key.
	open map[uint32]int
}

func (b *bundles) add(key uint32, p netip.Prefix) {
	const longestPrefix = 17
	at, ok := b.open[key]
	if !ok || len(b.all[at].data)+longestPrefix > maxEntry {
		if b.open == nil {
			b.open = map[uint32]int{}
		}
		at = len(b.all)
		b.all, b.open[key] = append(b.all, registration{key: key, data: []byte{introductionMark}}), at
	}
	(*wire.Writer)(&b.all[at].data).Prefix(p)
}
