package babel

import (
	"encoding/binary"
	"iter"
	"net/netip"
)

// A datagram is a header, a body of TLVs (type, length, value) and a trailer of
// more (section 4.2).
const (
	magic      = 42
	version    = 2
	headerSize = 4
	udpPort    = 6696
)

var group = netip.MustParseAddr("ff02::1:6")

const (
	tlvPad1           = 0
	tlvPadN           = 1
	tlvAckRequest     = 2
	tlvAck            = 3
	tlvHello          = 4
	tlvIHU            = 5
	tlvRouterID       = 6
	tlvNextHop        = 7
	tlvUpdate         = 8
	tlvRouteRequest   = 9
	tlvSeqnoRequest   = 10
	tlvMAC            = 16
	tlvCounter        = 17
	tlvChallenge      = 18
	tlvChallengeReply = 19

	subTimestamp = 3
	// subMTU is keiro's own, from the range for experiments. It goes in a hello.
	subMTU = 117
	// subMandatory marks a sub-TLV without which its TLV means something else.
	subMandatory = 0x80

	flagUnicast  = 0x8000
	flagPrefix   = 0x80
	flagRouterID = 0x40
)

var tlvNames = map[byte]string{
	tlvPad1: "PAD1", tlvPadN: "PADN", tlvAckRequest: "ACK_REQUEST", tlvAck: "ACK", tlvHello: "HELLO", tlvIHU: "IHU",
	tlvRouterID: "ROUTER_ID", tlvNextHop: "NEXT_HOP", tlvUpdate: "UPDATE", tlvRouteRequest: "ROUTE_REQUEST",
	tlvSeqnoRequest: "SEQNO_REQUEST", tlvMAC: "MAC", tlvCounter: "PC", tlvChallenge: "CHALLENGE", tlvChallengeReply: "CHALLENGE_REPLY",
}

// Address encodings (section 4.1.4, and RFC 9229).
const (
	aeWildcard = iota
	aeIPv4
	aeIPv6
	aeLinkLocal
	aeV4ViaV6
	encodings
)

// infinite is the metric of a retraction, and the cost of a link that is down.
const infinite = 0xffff

var be = binary.BigEndian

// frame cuts a datagram into its body and trailer. It reports false unless this
// is Babel, and the body is a whole number of TLVs.
func frame(data []byte) (body, trailer []byte, ok bool) {
	if len(data) < headerSize || data[0] != magic || data[1] != version {
		return nil, nil, false
	}
	end := headerSize + int(be.Uint16(data[2:]))
	if end > len(data) || !whole(data[headerSize:end]) {
		return nil, nil, false
	}
	return data[headerSize:end], data[end:], true
}

// tlvs yields each TLV or sub-TLV with its header, up to one that is cut short.
func tlvs(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := data; len(rest) > 0; {
			size := 1
			if rest[0] != tlvPad1 {
				if len(rest) < 2 || len(rest) < 2+int(rest[1]) {
					return
				}
				size = 2 + int(rest[1])
			}
			if !yield(rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

func whole(data []byte) bool {
	size := 0
	for tlv := range tlvs(data) {
		size += len(tlv)
	}
	return size == len(data)
}

func split(data []byte) iter.Seq[[]byte] {
	if _, _, ok := frame(data); !ok {
		return tlvs(nil)
	}
	return tlvs(data[headerSize:])
}

func appendTLV(b []byte, kind byte, parts ...[]byte) []byte {
	start := len(b)
	b = append(b, kind, 0)
	for _, part := range parts {
		b = append(b, part...)
	}
	b[start+1] = byte(len(b) - start - 2)
	return b
}

func words(values ...uint16) (b []byte) {
	for _, v := range values {
		b = be.AppendUint16(b, v)
	}
	return b
}

// timestamps is the sub-TLV of RFC 9616, or nothing if there are none.
func timestamps(values []uint32) (b []byte) {
	if len(values) == 0 {
		return nil
	}
	b = []byte{subTimestamp, byte(4 * len(values))}
	for _, v := range values {
		b = be.AppendUint32(b, v)
	}
	return b
}

// withMTU adds the sub-TLV to a hello.
func withMTU(hello []byte, mtu int) []byte {
	return appendTLV(nil, tlvHello, hello[2:], be.AppendUint32([]byte{subMTU, 4}, uint32(mtu)))
}

func helloTLV(seqno, interval uint16, stamps ...uint32) []byte {
	return appendTLV(nil, tlvHello, words(0, seqno, interval), timestamps(stamps))
}

var linkLocal = netip.MustParsePrefix("fe80::/64")

func ihuTLV(to netip.Addr, cost, interval uint16, stamps ...uint32) []byte {
	ae, addr := byte(aeIPv6), to.AsSlice()
	if linkLocal.Contains(to) {
		ae, addr = aeLinkLocal, addr[8:]
	}
	return appendTLV(nil, tlvIHU, []byte{ae, 0}, words(cost, interval), addr, timestamps(stamps))
}

// encodePrefix gives the wildcard for the zero prefix.
func encodePrefix(p netip.Prefix) (ae, bits byte, octets []byte) {
	if !p.IsValid() {
		return aeWildcard, 0, nil
	}
	if ae = aeIPv6; p.Addr().Is4() {
		ae = aeIPv4
	}
	return ae, byte(p.Bits()), p.Addr().AsSlice()[:(p.Bits()+7)/8]
}

func appendRouterID(b []byte, id routerID) []byte {
	return be.AppendUint64(append(b, tlvRouterID, 10, 0, 0), uint64(id))
}

func retractAllTLV(interval uint16) []byte {
	return appendTLV(nil, tlvUpdate, []byte{aeWildcard, 0, 0, 0}, words(interval, 0, infinite))
}

func routeRequestTLV(p netip.Prefix) []byte {
	ae, bits, octets := encodePrefix(p)
	return appendTLV(nil, tlvRouteRequest, []byte{ae, bits}, octets)
}

func seqnoRequestTLV(p netip.Prefix, origin routerID, wanted seqno, hops uint8) []byte {
	ae, bits, octets := encodePrefix(p)
	return appendTLV(nil, tlvSeqnoRequest, []byte{ae, bits}, words(uint16(wanted)), []byte{hops, 0}, be.AppendUint64(nil, uint64(origin)), octets)
}
