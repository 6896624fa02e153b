package compact

import (
	"encoding/binary"
	"net/netip"

	"keiro/internal/splitmix"
)

// A prefix is filed under its length rounded down to a level: 10.1.16.0/22 under
// 10.1.16.0/20. A lookup visits the levels that some node uses, longest first.

const (
	// stride is the distance between levels. At most 15 prefixes share a key, and
	// there are 9 levels in IPv4 and 33 in IPv6.
	stride = 4
	// replicas is the number of nodes that hold each entry.
	replicas = 2
)

// level is the length under which a prefix of this length is filed.
func level(bits int) int { return bits / stride * stride }

// levels is a set of levels, IPv4's in the low bits.
type levels uint64

func levelBit(addr netip.Addr, bits int) levels {
	if addr.Is4() {
		return 1 << (bits / stride)
	}
	return 1 << (32/stride + 1 + bits/stride)
}

func levelsOf(prefixes []netip.Prefix) (set levels) {
	for _, p := range prefixes {
		set |= levelBit(p.Addr(), p.Bits())
	}
	return set
}

// longest returns the greatest length up to bits that a prefix of addr's
// family may have, or -1.
func (set levels) longest(addr netip.Addr, bits int) int {
	for ; bits >= 0; bits = level(bits) - 1 {
		if set&levelBit(addr, bits) != 0 {
			return bits
		}
	}
	return -1
}

// keyOf is the key under which prefixes of addr with this length are filed.
// The replicas are spread evenly, so they meet at no node of fair share.
func keyOf(addr netip.Addr, bits int, replica byte) uint32 {
	raw := netip.PrefixFrom(addr, level(bits)).Masked().Addr().As16()
	hash := splitmix.Mix(uint64(levelBit(addr, bits)))
	hash = splitmix.Mix(hash ^ binary.BigEndian.Uint64(raw[:8]))
	hash = splitmix.Mix(hash ^ binary.BigEndian.Uint64(raw[8:]))
	return uint32(hash>>32) + uint32(replica)*(1<<32/replicas)
}
