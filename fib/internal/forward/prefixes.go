package forward

import (
	"bytes"
	"net/netip"
)

// prefixTable finds longest matches with one probe for each prefix length in
// use, of which a routing domain has few.
type prefixTable struct {
	entries map[netip.Prefix]*steering
	// lengths4 and lengths6 count the entries of each length.
	lengths4 [33]int32
	lengths6 [129]int32
}

func (t *prefixTable) lengths(addr netip.Addr) []int32 {
	if addr.Is4() {
		return t.lengths4[:]
	}
	return t.lengths6[:]
}

// set removes prefix if s is nil. It reports whether anything changed.
func (t *prefixTable) set(prefix netip.Prefix, s *steering) bool {
	old, count := t.entries[prefix], &t.lengths(prefix.Addr())[prefix.Bits()]
	switch {
	case s == nil && old == nil:
		return false
	case s == nil:
		*count--
		delete(t.entries, prefix)
		return true
	case old == nil:
		*count++
	case old.catch == s.catch && old.protocol == s.protocol && bytes.Equal(old.label, s.label):
		return false
	}
	t.entries[prefix] = s
	return true
}

func (t *prefixTable) lookup(addr netip.Addr) *steering {
	lengths := t.lengths(addr)
	for bits := len(lengths) - 1; bits >= 0; bits-- {
		if lengths[bits] == 0 {
			continue
		}
		if s := t.entries[netip.PrefixFrom(addr, bits).Masked()]; s != nil {
			return s
		}
	}
	return nil
}
