package inet

import (
	"encoding/binary"
	"math/bits"
)

// Offsets of the checksum in its header.
const (
	checkTCP = 16
	checkUDP = 6
)

// sum is the ones' complement sum of b's big-endian words. It adds in the
// other byte order, which only swaps the result (RFC 1071).
func sum(b []byte) uint64 {
	le := binary.LittleEndian
	var total, carry uint64
	for ; len(b) >= 64; b = b[64:] {
		total, carry = bits.Add64(total, le.Uint64(b), 0)
		total, carry = bits.Add64(total, le.Uint64(b[8:]), carry)
		total, carry = bits.Add64(total, le.Uint64(b[16:]), carry)
		total, carry = bits.Add64(total, le.Uint64(b[24:]), carry)
		total, carry = bits.Add64(total, le.Uint64(b[32:]), carry)
		total, carry = bits.Add64(total, le.Uint64(b[40:]), carry)
		total, carry = bits.Add64(total, le.Uint64(b[48:]), carry)
		total, carry = bits.Add64(total, le.Uint64(b[56:]), carry)
		total, carry = bits.Add64(total, 0, carry)
		total += carry
	}
	total = total>>32 + total&0xffffffff
	for ; len(b) >= 4; b = b[4:] {
		total += uint64(le.Uint32(b))
	}
	for i, v := range b {
		total += uint64(v) << (i % 2 * 8)
	}
	return uint64(bits.ReverseBytes16(fold(total)))
}

func fold(total uint64) uint16 {
	for total > 0xffff {
		total = total>>16 + total&0xffff
	}
	return uint16(total)
}

// pseudoSum is the sum of the pseudo-header for a transport header at offset.
func (p Packet) pseudoSum(protocol uint8, offset int) uint16 {
	return fold(sum(p.addresses()) + uint64(protocol) + uint64(len(p)-offset))
}

// FinishAt does a network device's part of a checksum: the field at
// start+offset holds the pseudo-header's sum, and the rest is summed from
// start. It reports whether the field lies inside p.
func (p Packet) FinishAt(start, offset int) bool {
	if start+offset+2 > len(p) {
		return false
	}
	check := ^fold(sum(p[start:]))
	if check == 0 && offset != checkTCP {
		check = 0xffff // To UDP, zero means no checksum.
	}
	be.PutUint16(p[start+offset:], check)
	return true
}

// Finish completes a TCP or UDP checksum that was left to a device which did
// not compute it. Such a field holds just the pseudo-header's sum. A finished
// checksum that has that value by chance comes out the same.
func (p Packet) Finish() {
	protocol, start, part := p.transport()
	offset := checkTCP
	if protocol == protoUDP {
		offset = checkUDP
	} else if protocol != protoTCP {
		return
	}
	if part == whole && start+offset+2 <= len(p) && be.Uint16(p[start+offset:]) == p.pseudoSum(protocol, start) {
		p.FinishAt(start, offset)
	}
}

// Fingerprint is the same for two copies of a packet that differ in hop limit.
func (p Packet) Fingerprint() uint16 {
	start := p.headerSize()
	return fold(sum(p.addresses()) + sum(p[start:min(len(p), start+headerUDP)]))
}
