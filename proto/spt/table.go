package spt

import (
	"hash/maphash"
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/proto"
)

// table sorts the prefixes into rows. News of only some of a row's prefixes
// splits it, and rows whose states have become equal are joined again. So a
// change of links takes work for each origin, however many prefixes it has.
type table struct {
	rows   []*row
	places cidr.Map[place]
	// learned counts the prefixes that are not this node's own.
	learned int
	// dirty holds the rows to settle at the next Flush.
	dirty []*row
	// settled finds a row by the hash of its state.
	settled map[uint64]*row
	// named holds the rows under each name, and some that no longer are.
	named map[name][]*row
	// splits counts how often a row was split.
	splits uint64
}

type place struct {
	row *row
	at  int32
}

// name is a neighbour's name for a set of prefixes, or with proto.Local our own.
type name struct {
	port  proto.Port
	token token
}

func (t *table) find(p netip.Prefix) *row { return t.places.Get(p).row }

func (t *table) touch(d *row) {
	if !d.dirty {
		d.dirty = true
		t.dirty = append(t.dirty, d)
	}
}

// enter takes in a row with its prefixes.
func (t *table) enter(d *row) *row {
	d.index, d.marked, d.dirty, d.hash = int32(len(t.rows)), 0, false, 0
	t.rows = append(t.rows, d)
	for i, key := range d.Prefixes {
		t.places.Set(key.Prefix(), place{d, int32(i)})
	}
	t.list(d)
	t.touch(d)
	return d
}

// add puts a new prefix into fresh, a row without offers that it makes if that is nil.
func (t *table) add(fresh *row, p netip.Prefix) *row {
	if fresh == nil {
		fresh = t.enter(&row{Dist: infinite, Floor: infinite})
	}
	t.places.Set(p, place{fresh, int32(len(fresh.Prefixes))})
	fresh.Prefixes = append(fresh.Prefixes, cidr.KeyOf(p))
	t.learned++
	return fresh
}

func (t *table) remove(d *row) {
	for _, key := range d.Prefixes {
		t.places.Delete(key.Prefix())
	}
	t.learned -= len(d.Prefixes)
	t.drop(d)
}

func (t *table) drop(d *row) {
	last := len(t.rows) - 1
	t.rows[d.index], t.rows[last].index = t.rows[last], d.index
	t.rows[last] = nil
	t.rows, d.Prefixes = t.rows[:last], nil
	t.unsettle(d)
}

// selection gathers some of the table's prefixes, to make whole rows of them.
type selection struct {
	table *table
	rows  []*row
}

// mark selects p, and reports whether the table has it. A row's marked prefixes
// lie at its end.
func (s *selection) mark(p netip.Prefix) bool {
	here := s.table.places.Get(p)
	d := here.row
	if d == nil {
		return false
	}
	end := int32(len(d.Prefixes)) - 1 - d.marked
	if here.at > end {
		return true
	}
	if d.marked++; d.marked == 1 {
		s.rows = append(s.rows, d)
	}
	if other := d.Prefixes[end]; here.at != end {
		d.Prefixes[end], d.Prefixes[here.at] = d.Prefixes[here.at], other
		s.table.places.Set(other.Prefix(), here)
		s.table.places.Set(p, place{d, end})
	}
	return true
}

// carve returns rows that hold the selected prefixes and no others, all touched.
func (s *selection) carve() []*row {
	for i, d := range s.rows {
		kept := len(d.Prefixes) - int(d.marked)
		if d.marked = 0; kept > 0 {
			part := *d
			part.Prefixes, part.Waiting, part.Offers = slices.Clone(d.Prefixes[kept:]), slices.Clone(d.Waiting), slices.Clone(d.Offers)
			if d.Prefixes = d.Prefixes[:kept]; kept < cap(d.Prefixes)/4 {
				d.Prefixes = slices.Clone(d.Prefixes)
			}
			s.rows[i] = s.table.enter(&part)
			s.table.splits++
		}
		s.table.touch(s.rows[i])
	}
	return s.rows
}

// where returns rows that hold those prefixes of d for which want is true.
func (t *table) where(d *row, want func(netip.Prefix) bool) []*row {
	s := selection{table: t}
	// Marking a prefix puts one that has been looked at in its place.
	for _, key := range slices.Backward(d.Prefixes) {
		if want(key.Prefix()) {
			s.mark(key.Prefix())
		}
	}
	return s.carve()
}

var seed = maphash.MakeSeed()

// twin returns another settled row with the state of d, or nil.
func (t *table) twin(d *row) *row {
	t.unsettle(d)
	d.hash = maphash.Comparable(seed, [...]uint64{uint64(d.Name), d.Dist, d.Floor, d.Serial, uint64(len(d.Waiting)), maphash.String(seed, string(d.Path))})
	for _, o := range d.Offers {
		d.hash += maphash.Comparable(seed, o)
	}
	if other := t.settled[d.hash]; other != nil && !other.dirty && other.sameState(d) {
		return other
	}
	t.settle(d)
	return nil
}

func (t *table) settle(d *row) {
	if t.settled == nil {
		t.settled = map[uint64]*row{}
	}
	t.settled[d.hash] = d
}

func (t *table) unsettle(d *row) {
	if t.settled[d.hash] == d {
		delete(t.settled, d.hash)
	}
}

// join moves the prefixes of a row to its twin.
func (t *table) join(into, from *row) {
	for _, key := range from.Prefixes {
		t.places.Set(key.Prefix(), place{into, int32(len(into.Prefixes))})
		into.Prefixes = append(into.Prefixes, key)
	}
	into.Asked = min(into.Asked, from.Asked)
	t.drop(from)
	t.settle(into)
}

// list files a row under its names. It must be called when one is set.
func (t *table) list(d *row) {
	file := func(n name) {
		if n.token == 0 || slices.Contains(t.under(n), d) {
			return
		}
		if t.named == nil {
			t.named = map[name][]*row{}
		}
		t.named[n] = append(t.named[n], d)
	}
	file(name{proto.Local, d.Name})
	for _, o := range d.Offers {
		file(name{o.Port, o.Name})
	}
}

// under returns the rows that have a name. It is valid until the next split.
func (t *table) under(n name) []*row {
	rows := slices.DeleteFunc(t.named[n], func(d *row) bool {
		if len(d.Prefixes) == 0 || n.port == proto.Local {
			return len(d.Prefixes) == 0 || d.Name != n.token
		}
		o := d.offerFrom(n.port)
		return o == nil || o.Name != n.token
	})
	if len(rows) == 0 {
		delete(t.named, n)
	} else {
		t.named[n] = rows
	}
	return rows
}
