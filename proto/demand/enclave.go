package demand

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/wire"
)

// An enclave is a range that one node announces inside another's prefix. The
// outer node takes such traffic for its own, so no packet would ever make it
// ask. Notices therefore list its enclaves, and it keeps routes to them.

const (
	// maxEnclaves bounds the enclaves of one node. A default gateway has one for
	// every other prefix.
	maxEnclaves = 1 << 15
	perNotice   = 1024
)

// findEnclaves returns the enclaves of each node that has any, in order.
func (v *view) findEnclaves() map[int32][]netip.Prefix {
	enclaves := map[int32][]netip.Prefix{}
	var outer []netip.Prefix
	for _, p := range v.sorted {
		for len(outer) > 0 && !cidr.Within(p, outer[len(outer)-1]) {
			outer = outer[:len(outer)-1]
		}
		var hosts []int32
		for _, q := range outer {
			hosts = append(hosts, v.owners[q]...)
		}
		slices.Sort(hosts)
		for _, at := range slices.Compact(hosts) {
			if !slices.Contains(v.owners[p], at) {
				enclaves[at] = v.appendBlocks(enclaves[at], p, p)
			}
		}
		outer = append(outer, p)
	}
	for _, list := range enclaves {
		slices.SortFunc(list, netip.Prefix.Compare)
	}
	return enclaves
}

// appendBlocks appends the ranges in part whose longest match is p.
func (v *view) appendBlocks(blocks []netip.Prefix, part, p netip.Prefix) []netip.Prefix {
	switch {
	case len(blocks) == maxEnclaves, part != p && v.owners[part] != nil:
		return blocks
	case !v.divided(part):
		return append(blocks, part)
	}
	bits, raw := part.Bits(), part.Addr().AsSlice()
	raw[bits/8] |= 0x80 >> (bits % 8)
	upper, _ := netip.AddrFromSlice(raw)
	blocks = v.appendBlocks(blocks, netip.PrefixFrom(part.Addr(), bits+1), p)
	return v.appendBlocks(blocks, netip.PrefixFrom(upper, bits+1), p)
}

// notice tells a client to have its routes checked. A long list of enclaves takes
// several, of which only the first says that.
type notice struct {
	enclaves []netip.Prefix
	// after counts the enclaves that the notices before this one held.
	after int
}

func (m notice) write(w *wire.Writer) {
	if w.Prefixes(m.enclaves); m.after > 0 {
		w.Uint(uint64(m.after))
	}
}

func decodeNotice(body []byte) (m notice, ok bool) {
	r := wire.NewReader(body)
	for range r.UintMax(perNotice) {
		m.enclaves = append(m.enclaves, readMasked(&r))
	}
	if r.More() {
		m.after = int(r.UintMax(maxEnclaves - perNotice))
	}
	return m, r.Err() == nil && slices.IsSortedFunc(m.enclaves, netip.Prefix.Compare)
}

// addEnclaves continues the list that earlier notices began.
func (tb *table) addEnclaves(t turn, m notice) {
	if m.after != len(tb.Enclaves) || len(m.enclaves) == 0 || m.enclaves[0].Compare(tb.Enclaves[m.after-1]) < 0 {
		return
	}
	tb.Enclaves = append(tb.Enclaves, m.enclaves...)
	for _, p := range m.enclaves {
		tb.doubt(p, t.now)
	}
}
