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

// maxEnclaves bounds the enclaves of one node, to what fits a notice.
const maxEnclaves = 1024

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

func decodeEnclaves(body []byte) ([]netip.Prefix, bool) {
	r := wire.NewReader(body)
	var enclaves []netip.Prefix
	for range r.UintMax(maxEnclaves) {
		enclaves = append(enclaves, readMasked(&r))
	}
	return enclaves, r.Err() == nil && slices.IsSortedFunc(enclaves, netip.Prefix.Compare)
}
