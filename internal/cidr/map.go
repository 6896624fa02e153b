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

// Map is a map by prefix for large tables: an IPv4 key takes 4 bytes where a
// netip.Prefix takes 32. The zero Map is empty and ready for use.
type Map[V any] struct {
	v4 pages[uint32, V]
	// v6 holds the prefixes that lie in the first half of an address, and long the others.
	v6   pages[uint64, V]
	long map[Key]V
}

func address4(p netip.Prefix) uint32 {
	raw := p.Addr().As4()
	return binary.BigEndian.Uint32(raw[:])
}

func address6(p netip.Prefix) (half uint64, fits bool) {
	raw := p.Addr().As16()
	return binary.BigEndian.Uint64(raw[:]), p.IsValid() && binary.BigEndian.Uint64(raw[8:]) == 0
}

// Get returns the value for p, or the zero value.
func (m *Map[V]) Get(p netip.Prefix) V {
	if p.Addr().Is4() {
		return m.v4.get(address4(p), uint8(p.Bits()))
	}
	if half, fits := address6(p); fits {
		return m.v6.get(half, uint8(p.Bits()))
	}
	return m.long[KeyOf(p)]
}

// Set adds or replaces the value for p.
func (m *Map[V]) Set(p netip.Prefix, v V) {
	if p.Addr().Is4() {
		m.v4.set(address4(p), uint8(p.Bits()), v)
	} else if half, fits := address6(p); fits {
		m.v6.set(half, uint8(p.Bits()), v)
	} else {
		if m.long == nil {
			m.long = map[Key]V{}
		}
		m.long[KeyOf(p)] = v
	}
}

// Delete removes p.
func (m *Map[V]) Delete(p netip.Prefix) {
	if p.Addr().Is4() {
		m.v4.delete(address4(p), uint8(p.Bits()))
	} else if half, fits := address6(p); fits {
		m.v6.delete(half, uint8(p.Bits()))
	} else {
		delete(m.long, KeyOf(p))
	}
}

// Len is the number of prefixes.
func (m *Map[V]) Len() int { return m.v4.size + m.v6.size + len(m.long) }

// All yields every prefix with its value, in no order. The map may be changed
// meanwhile, as a built-in one may.
func (m *Map[V]) All() iter.Seq2[netip.Prefix, V] {
	return func(yield func(netip.Prefix, V) bool) {
		more := m.v4.all(func(addr uint32, bits uint8, v V) bool {
			var raw [4]byte
			binary.BigEndian.PutUint32(raw[:], addr)
			return yield(netip.PrefixFrom(netip.AddrFrom4(raw), int(bits)), v)
		}) && m.v6.all(func(half uint64, bits uint8, v V) bool {
			var raw [16]byte
			binary.BigEndian.PutUint64(raw[:], half)
			return yield(netip.PrefixFrom(netip.AddrFrom16(raw), int(bits)), v)
		})
		for k, v := range m.long {
			if !more || !yield(k.Prefix(), v) {
				return
			}
		}
	}
}
