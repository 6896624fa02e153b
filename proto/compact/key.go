package compact

import (
	"encoding/binary"
	"net/netip"

	"keiro/internal/kit"
)

// A prefix is filed under its whole bytes: 10.1.16.0/20 under 10.1.0.0/16. So
// an address can match at 5 levels in IPv4 and 17 in IPv6, and a lookup visits
// only the levels that some node uses, the longest first.

// replicas is the number of nodes that hold each entry.
const replicas = 2

// levels is a set of levels, IPv4's in the low bits.
type levels uint32

func levelBit(addr netip.Addr, level int) levels {
	if addr.Is4() {
		return 1 << level
	}
	return 1 << (5 + level)
}

func levelsOf(prefixes []netip.Prefix) (set levels) {
	for _, p := range prefixes {
		set |= levelBit(p.Addr(), p.Bits()/8)
	}
	return set
}

// longest returns the greatest length up to bits that a prefix of addr's
// family may have, or -1.
func (set levels) longest(addr netip.Addr, bits int) int {
	for ; bits >= 0; bits = bits/8*8 - 1 {
		if set&levelBit(addr, bits/8) != 0 {
			return bits
		}
	}
	return -1
}

// keyOf is the key under which prefixes of addr with this length are filed.
// The replicas are spread evenly, so they meet at no node of fair share.
func keyOf(addr netip.Addr, bits int, replica byte) uint32 {
	raw := netip.PrefixFrom(addr, bits/8*8).Masked().Addr().As16()
	hash := kit.Mix(uint64(levelBit(addr, bits/8)))
	hash = kit.Mix(hash ^ binary.BigEndian.Uint64(raw[:8]))
	hash = kit.Mix(hash ^ binary.BigEndian.Uint64(raw[8:]))
	return uint32(hash>>32) + uint32(replica)*(1<<32/replicas)
}
