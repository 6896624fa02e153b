package cidr

import "slices"

// pageSize leaves room for the allocator's header beside values that hold pointers.
const pageSize = 255

// pages is a map of short prefixes, sorted by length and then by address. It holds
// little beside the addresses and values themselves. Tables mostly travel in
// order, and then meet the processor's cache where a hash table would miss it.
type pages[A uint32 | uint64, V any] struct {
	index []mark[A, V]
	size  int
}

// mark names the first prefix of a page. All of a page's have the same length.
type mark[A uint32 | uint64, V any] struct {
	first A
	bits  uint8
	*page[A, V]
}

type page[A uint32 | uint64, V any] struct {
	addrs  []A
	values []V
}

// find returns the last page that starts at or before a prefix, or -1, and where
// on it the prefix is or would be.
func (m *pages[A, V]) find(addr A, bits uint8) (p, i int, found bool) {
	for end := len(m.index); p < end; {
		mid := int(uint(p+end) / 2)
		if k := &m.index[mid]; k.bits < bits || k.bits == bits && k.first <= addr {
			p = mid + 1
		} else {
			end = mid
		}
	}
	switch p--; {
	case p < 0:
	case m.index[p].bits < bits:
		i = len(m.index[p].addrs)
	default:
		i, found = slices.BinarySearch(m.index[p].addrs, addr)
	}
	return p, i, found
}

func (m *pages[A, V]) get(addr A, bits uint8) (v V) {
	if p, i, found := m.find(addr, bits); found {
		return m.index[p].values[i]
	}
	return v
}

func (m *pages[A, V]) set(addr A, bits uint8, v V) {
	p, i, found := m.find(addr, bits)
	if found {
		m.index[p].values[i] = v
		return
	}
	switch {
	case m.hasRoom(p, bits):
	case p >= 0 && i < len(m.index[p].addrs):
		if m.split(p); i > pageSize/2 {
			p, i = p+1, i-pageSize/2
		}
	case m.hasRoom(p+1, bits):
		p, i = p+1, 0
	default:
		p, i = p+1, 0
		m.index = slices.Insert(m.index, p, mark[A, V]{bits: bits, page: &page[A, V]{}})
	}
	k := &m.index[p]
	if len(k.addrs) == cap(k.addrs) {
		*k.page = k.part(0, len(k.addrs))
	}
	k.addrs, k.values = slices.Insert(k.addrs, i, addr), slices.Insert(k.values, i, v)
	k.first = k.addrs[0]
	m.size++
}

func (m *pages[A, V]) hasRoom(p int, bits uint8) bool {
	return p >= 0 && p < len(m.index) && m.index[p].bits == bits && len(m.index[p].addrs) < pageSize
}

func (m *pages[A, V]) split(p int) {
	k := m.index[p]
	upper := k.part(pageSize/2, pageSize)
	*k.page = k.part(0, pageSize/2)
	m.index = slices.Insert(m.index, p+1, mark[A, V]{upper.addrs[0], k.bits, &upper})
}

// part copies some of a page, with room for as much again.
func (p *page[A, V]) part(from, to int) page[A, V] {
	room := min(2*(to-from)+1, pageSize)
	return page[A, V]{append(make([]A, 0, room), p.addrs[from:to]...), append(make([]V, 0, room), p.values[from:to]...)}
}

func (m *pages[A, V]) delete(addr A, bits uint8) {
	p, i, found := m.find(addr, bits)
	if !found {
		return
	}
	m.size--
	k := &m.index[p]
	if k.addrs, k.values = slices.Delete(k.addrs, i, i+1), slices.Delete(k.values, i, i+1); len(k.addrs) == 0 {
		m.index = slices.Delete(m.index, p, p+1)
		return
	}
	if k.first = k.addrs[0]; len(k.addrs) < cap(k.addrs)/4 {
		*k.page = k.part(0, len(k.addrs))
	}
}

// all reports whether it came to the end. yield may change the map.
func (m *pages[A, V]) all(yield func(addr A, bits uint8, v V) bool) bool {
	for p, i := 0, 0; p < len(m.index); {
		if p < 0 || i == len(m.index[p].addrs) {
			p, i = p+1, 0
			continue
		}
		addr, bits := m.index[p].addrs[i], m.index[p].bits
		if !yield(addr, bits, m.index[p].values[i]) {
			return false
		}
		found := p < len(m.index) && m.index[p].bits == bits && i < len(m.index[p].addrs) && m.index[p].addrs[i] == addr
		if !found {
			p, i, found = m.find(addr, bits)
		}
		if found {
			i++
		}
	}
	return true
}
