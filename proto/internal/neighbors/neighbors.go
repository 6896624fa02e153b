// Package neighbors keeps a protocol's adjacencies in the order of their ports.
package neighbors

import (
	"cmp"
	"slices"

	"keiro/proto"
)

// Entry is a pointer to a protocol's own record of a neighbour, which embeds
// [proto.Neighbor].
type Entry interface {
	comparable
	// Key returns the neighbour's port.
	Key() proto.Port
}

// Table holds one entry for each open port, sorted by port. Range over it and
// take its length as with any slice, but change it only through its methods,
// and not while ranging. The zero value is ready, and a snapshot can carry it.
type Table[N Entry] []N

// Get returns the neighbour on a port, or nil.
func (t Table[N]) Get(port proto.Port) (nb N) {
	if i, ok := t.find(port); ok {
		return t[i]
	}
	return nb
}

// Add enters a neighbour, in place of any other on its port.
func (t *Table[N]) Add(nb N) {
	if i, ok := t.find(nb.Key()); ok {
		(*t)[i] = nb
	} else {
		*t = slices.Insert(*t, i, nb)
	}
}

// Remove takes out the neighbour on a port and returns it, or nil.
func (t *Table[N]) Remove(port proto.Port) (nb N) {
	if i, ok := t.find(port); ok {
		nb = (*t)[i]
		*t = slices.Delete(*t, i, i+1)
	}
	return nb
}

// Sort makes a table of entries that a snapshot held in another order.
func (t Table[N]) Sort() {
	slices.SortFunc(t, func(a, b N) int { return cmp.Compare(a.Key(), b.Key()) })
}

func (t Table[N]) find(port proto.Port) (int, bool) {
	// Hosts tend to number ports from 1 without gaps, which saves a hub the search.
	if i := int(port) - 1; i >= 0 && i < len(t) && t[i].Key() == port {
		return i, true
	}
	low, high := 0, len(t)
	for low < high {
		if mid := (low + high) / 2; t[mid].Key() < port {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low, low < len(t) && t[low].Key() == port
}
