// Package sorted lists a map's keys in order.
package sorted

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
