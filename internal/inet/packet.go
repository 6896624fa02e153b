// Package inet does what a router does to the bytes of an IPv4 or IPv6 packet:
// it checks them, changes the hop limit, splits and joins TCP segments, and
// writes ICMP errors. Nothing here allocates.
package inet

import (
	"encoding/binary"
	"net/netip"
)

// Sizes in bytes.
const (
	// MaxSize is the longest packet, as a TUN device's offloads deliver it.
	MaxSize = 65535 + header6
	// MinMTU6 is what every IPv6 link must carry.
	MinMTU6 = 1280

	header4   = 20
	header6   = 40
	headerTCP = 20
	headerUDP = 8
)

// IP protocol numbers.
const (
	protoHopByHop    = 0
	protoICMP4       = 1
	protoTCP         = 6
	protoUDP         = 17
	protoRouting     = 43
	protoFragment    = 44
	protoICMP6       = 58
	protoDestination = 60
)

const (
	dontFragment   = 0x4000
	moreFragments  = 0x2000
	fragmentOffset = 0x1fff
	// congested is ECN's "congestion experienced", and the mask of its field.
	congested = 3
)

var be = binary.BigEndian

// Packet is an IP packet. All methods but Valid need a valid one.
type Packet []byte

// Valid reports whether p has a whole IP header that states p's length.
func (p Packet) Valid() bool {
	switch {
	case len(p) >= header4 && p[0]>>4 == 4:
		size := p.headerSize()
		return size >= header4 && size <= len(p) && int(be.Uint16(p[2:])) == len(p)
	case len(p) >= header6 && p[0]>>4 == 6:
		return int(be.Uint16(p[4:]))+header6 == len(p)
	}
	return false
}

// Is4 reports whether p is IPv4.
func (p Packet) Is4() bool { return p[0]>>4 == 4 }

func (p Packet) headerSize() int {
	if p.Is4() {
		return int(p[0]&0xf) * 4
	}
	return header6
}

// addresses is the source followed by the destination.
func (p Packet) addresses() []byte {
	if p.Is4() {
		return p[12:20]
	}
	return p[8:40]
}

// Src is the source address.
func (p Packet) Src() netip.Addr {
	both := p.addresses()
	addr, _ := netip.AddrFromSlice(both[:len(both)/2])
	return addr
}

// Dst is the destination address.
func (p Packet) Dst() netip.Addr {
	both := p.addresses()
	addr, _ := netip.AddrFromSlice(both[len(both)/2:])
	return addr
}

// HopLimit is IPv6's hop limit, or IPv4's time to live.
func (p Packet) HopLimit() uint8 {
	if p.Is4() {
		return p[8]
	}
	return p[7]
}

// SetHopLimit changes the hop limit.
func (p Packet) SetHopLimit(limit uint8) {
	if p.Is4() {
		p.setWord4(8, uint16(limit)<<8|uint16(p[9]))
	} else {
		p[7] = limit
	}
}

// Class holds DSCP and ECN.
func (p Packet) Class() uint8 {
	if p.Is4() {
		return p[1]
	}
	return p[0]<<4 | p[1]>>4
}

// InheritCongestion copies a congestion mark from the class of an outer
// header, if p's sender understands such marks (RFC 6040).
func (p Packet) InheritCongestion(outer uint8) {
	switch {
	case outer&congested != congested || p.Class()&congested == 0:
	case p.Is4():
		p.setWord4(0, be.Uint16(p)|congested)
	default:
		p[1] |= congested << 4
	}
}

// MayFragment reports whether p must be carried over a link that is too small
// for it, as its sender will not make it smaller.
func (p Packet) MayFragment(size int) bool {
	if p.Is4() {
		return be.Uint16(p[6:])&dontFragment == 0
	}
	return size <= MinMTU6
}

// setWord4 changes an IPv4 header and adjusts its checksum (RFC 1624), so a
// header that arrived damaged stays damaged.
func (p Packet) setWord4(offset int, value uint16) {
	total := uint64(^be.Uint16(p[10:])) + uint64(^be.Uint16(p[offset:])) + uint64(value)
	be.PutUint16(p[offset:], value)
	be.PutUint16(p[10:], ^fold(total))
}

// setLength makes the IP header state len(p).
func (p Packet) setLength() {
	if p.Is4() {
		p.setWord4(2, uint16(len(p)))
	} else {
		be.PutUint16(p[4:], uint16(len(p)-header6))
	}
}

// fragment says which part of a datagram a packet holds.
type fragment uint8

const (
	whole fragment = iota
	firstFragment
	laterFragment
)

// transport finds the header after IP's own. offset is at most len(p).
func (p Packet) transport() (protocol uint8, offset int, part fragment) {
	if p.Is4() {
		switch field := be.Uint16(p[6:]); {
		case field&fragmentOffset != 0:
			part = laterFragment
		case field&moreFragments != 0:
			part = firstFragment
		}
		return p[9], p.headerSize(), part
	}
	protocol, offset = p[6], header6
	for offset+8 <= len(p) {
		size := 8
		switch protocol {
		case protoHopByHop, protoRouting, protoDestination:
			size += 8 * int(p[offset+1])
		case protoFragment:
			if be.Uint16(p[offset+2:])>>3 != 0 {
				return p[offset], offset + size, laterFragment
			}
			part = firstFragment
		default:
			return protocol, offset, part
		}
		protocol, offset = p[offset], min(offset+size, len(p))
	}
	return protocol, offset, part
}

// Content returns the protocol and the bytes after IP's own headers. For a
// fragment other than the first, the bytes are nil.
func (p Packet) Content() (protocol uint8, content []byte) {
	protocol, offset, part := p.transport()
	if part == laterFragment {
		return protocol, nil
	}
	return protocol, p[offset:]
}

// First returns the packet at the start of data, by the length that it states.
// If there is none, it returns all of data.
func First(data []byte) Packet {
	if len(data) >= header4 {
		size := int(be.Uint16(data[2:]))
		if data[0]>>4 == 6 {
			size = header6 + int(be.Uint16(data[4:]))
		}
		if size <= len(data) && Packet(data[:size]).Valid() {
			return data[:size]
		}
	}
	return data
}
