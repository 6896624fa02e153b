package cidr

import (
	"encoding/binary"
	"iter"
	"net/netip"
)

// Key is a valid prefix in 18 bytes that hold no pointer, for long lists.
type Key struct {
	addr [16]byte
	bits uint8
	is4  bool
}

// KeyOf packs p.
func KeyOf(p netip.Prefix) Key { return Key{p.Addr().As16(), uint8(p.Bits()), p.Addr().Is4()} }

// Prefix unpacks k.
func (k Key) Prefix() netip.Prefix {
	addr := netip.AddrFrom16(k.addr)
	if k.is4 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(k.bits))
}

// Map is a map by prefix for large tables: an IPv4 key takes 8 bytes where a
// netip.Prefix takes 32. The zero Map is empty and ready for use.
type Map[V any] struct {
	v4 map[uint64]V
	v6 map[Key]V
}

func short(p netip.Prefix) uint64 {
	raw := p.Addr().As4()
	return uint64(binary.BigEndian.Uint32(raw[:]))<<8 | uint64(uint8(p.Bits()))
}

// Get returns the value for p, or the zero value.
func (m *Map[V]) Get(p netip.Prefix) V {
	if p.Addr().Is4() {
		return m.v4[short(p)]
	}
	return m.v6[KeyOf(p)]
}

// Set adds or replaces the value for p.
func (m *Map[V]) Set(p netip.Prefix, v V) {
	if m.v4 == nil {
		m.v4, m.v6 = map[uint64]V{}, map[Key]V{}
	}
	if p.Addr().Is4() {
		m.v4[short(p)] = v
	} else {
		m.v6[KeyOf(p)] = v
	}
}

// Delete removes p.
func (m *Map[V]) Delete(p netip.Prefix) {
	if p.Addr().Is4() {
		delete(m.v4, short(p))
	} else {
		delete(m.v6, KeyOf(p))
	}
}

// Len is the number of prefixes.
func (m *Map[V]) Len() int { return len(m.v4) + len(m.v6) }

// All yields every prefix with its value, in no order. The map may be changed
// meanwhile, as a built-in one may.
func (m *Map[V]) All() iter.Seq2[netip.Prefix, V] {
	return func(yield func(netip.Prefix, V) bool) {
		for k, v := range m.v4 {
			var raw [4]byte
			binary.BigEndian.PutUint32(raw[:], uint32(k>>8))
			if !yield(netip.PrefixFrom(netip.AddrFrom4(raw), int(uint8(k))), v) {
				return
			}
		}
		for k, v := range m.v6 {
			if !yield(k.Prefix(), v) {
				return
			}
		}
	}
}
