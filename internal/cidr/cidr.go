// Package cidr answers questions about prefixes.
package cidr

import (
	"net/netip"
	"slices"
)

// Host is the prefix that holds addr alone.
func Host(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

// Longest returns the longest prefix in m that holds addr.
func Longest[V any](m map[netip.Prefix]V, addr netip.Addr) (netip.Prefix, bool) {
	for bits := addr.BitLen(); bits >= 0 && len(m) > 0; bits-- {
		p := netip.PrefixFrom(addr, bits).Masked()
		if _, ok := m[p]; ok {
			return p, true
		}
	}
	return netip.Prefix{}, false
}

// Within reports whether inner is outer or a part of it.
func Within(inner, outer netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

// WithinAny reports whether p is within one of ranges.
func WithinAny(p netip.Prefix, ranges []netip.Prefix) bool {
	return slices.ContainsFunc(ranges, func(outer netip.Prefix) bool { return Within(p, outer) })
}

// Listed reports whether exactly p is in a list that netip.Prefix.Compare has sorted.
func Listed(p netip.Prefix, sorted []netip.Prefix) bool {
	_, found := slices.BinarySearchFunc(sorted, p, netip.Prefix.Compare)
	return found
}

// PrefixBytes is what p adds to [keiro/proto.Size]: its address and its length.
func PrefixBytes(p netip.Prefix) int { return p.Addr().BitLen()/8 + 1 }

// Halves splits a prefix that holds more than one address.
func Halves(p netip.Prefix) [2]netip.Prefix {
	bytes := p.Addr().AsSlice()
	bytes[p.Bits()/8] |= 0x80 >> (p.Bits() % 8)
	upper, _ := netip.AddrFromSlice(bytes)
	return [2]netip.Prefix{netip.PrefixFrom(p.Addr(), p.Bits()+1), netip.PrefixFrom(upper, p.Bits()+1)}
}
