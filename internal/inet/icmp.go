package inet

import "net/netip"

// Problem is the subject of an ICMP error.
type Problem struct {
	type4, code4, type6, code6 uint8
	mtu                        int
}

// The problems that need no further detail.
var (
	TimeExceeded = Problem{type4: 11, type6: 3}
	Unreachable  = Problem{type4: 3, code4: 1, type6: 1, code6: 3}
)

// TooBig says that the path carries packets of at most mtu bytes.
func TooBig(mtu int) Problem { return Problem{type4: 3, code4: 4, type6: 2, mtu: mtu} }

const (
	headerICMP = 8
	// maxError4 is the longest ICMPv4 error (RFC 1812, 4.3.2.3).
	maxError4     = 576
	errorHopLimit = 64
	// networkControl is the class of ICMPv4 errors (RFC 1812, 4.3.2.5).
	networkControl = 0xc0
)

// DeservesError reports whether a router may answer p with an ICMP error: not
// if p is one itself, is a later fragment, or is not between two hosts.
func (p Packet) DeservesError() bool {
	protocol, offset, part := p.transport()
	if part == laterFragment || !p.Src().IsGlobalUnicast() || !p.Dst().IsGlobalUnicast() {
		return false
	}
	switch {
	case p.Is4() && protocol == protoICMP4:
		const errorTypes = 1<<3 | 1<<4 | 1<<5 | 1<<11 | 1<<12
		return offset < len(p) && uint64(errorTypes)>>p[offset]&1 == 0
	case !p.Is4() && protocol == protoICMP6:
		return offset < len(p) && p[offset] >= 128
	}
	return true
}

// AppendError appends an ICMP error about p, to p's source. from is of p's
// family. The error quotes as much of p as fits in limit bytes, and at least
// what identifies the flow.
func (p Packet) AppendError(out []byte, problem Problem, from netip.Addr, limit int) []byte {
	size, longest := header6, MinMTU6
	if p.Is4() {
		size, longest = header4, maxError4
	}
	quote := p[:min(len(p), max(min(limit, longest)-size-headerICMP, p.headerSize()+headerUDP))]
	var headers [header6 + headerICMP]byte
	begin := len(out)
	out = append(append(out, headers[:size+headerICMP]...), quote...)
	e := Packet(out[begin:])
	icmp, source := e[size:], from.As16()
	be.PutUint32(icmp[4:], uint32(problem.mtu))
	if p.Is4() {
		e[0], e[1], e[8], e[9] = 0x45, networkControl, errorHopLimit, protoICMP4
		be.PutUint16(e[2:], uint16(len(e)))
		copy(e[12:], source[12:])
		copy(e[16:], p[12:16])
		be.PutUint16(e[10:], ^fold(sum(e[:header4])))
		icmp[0], icmp[1] = problem.type4, problem.code4
		be.PutUint16(icmp[2:], ^fold(sum(icmp)))
		return out
	}
	e[0], e[6], e[7] = 0x60, protoICMP6, errorHopLimit
	e.setLength()
	copy(e[8:], source[:])
	copy(e[24:], p[8:24])
	icmp[0], icmp[1] = problem.type6, problem.code6
	be.PutUint16(icmp[2:], ^fold(uint64(e.pseudoSum(protoICMP6, size))+sum(icmp)))
	return out
}
