package fib

import (
	"iter"
	"net/netip"

	"keiro/internal/cidr"
)

type entry struct {
	// held is the route and its backup as the kernel is believed to have them.
	held [2]*held
	// seen is the last scan that found each.
	seen   [2]uint8
	queued bool
	// adopted means that an earlier process wrote it, and no protocol has yet.
	adopted bool
}

// entries is a map of entries. The prefixes of a large table are mostly alike, and
// share one.
type entries struct {
	cidr.Map[*entry]
	recent [8]*entry
}

func (m *entries) Get(p netip.Prefix) entry {
	if e := m.Map.Get(p); e != nil {
		return *e
	}
	return entry{}
}

func (m *entries) Set(p netip.Prefix, e entry) {
	for _, known := range m.recent {
		if known != nil && *known == e {
			m.Map.Set(p, known)
			return
		}
	}
	copy(m.recent[1:], m.recent[:])
	m.recent[0] = new(e)
	m.Map.Set(p, m.recent[0])
}

func (m *entries) All() iter.Seq2[netip.Prefix, entry] {
	return func(yield func(netip.Prefix, entry) bool) {
		for p, e := range m.Map.All() {
			if !yield(p, *e) {
				return
			}
		}
	}
}
