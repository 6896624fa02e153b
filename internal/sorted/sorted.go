package kit

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
)

// Keys returns the keys of m in order, so that map order stays out of output.
func Keys[K cmp.Ordered, V any](m map[K]V) []K { return slices.Sorted(maps.Keys(m)) }

// Prefixes returns the keys of m in order.
func Prefixes[V any](m map[netip.Prefix]V) []netip.Prefix {
	return slices.SortedFunc(maps.Keys(m), netip.Prefix.Compare)
}

// Mix scrambles x with the SplitMix64 finalizer. It is the same on every node
// and in every release, so the wire format may rely on it.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
