package babel

import "net/netip"

// message is a decoded TLV. Its kind says which fields are set.
type message struct {
	kind byte
	// prefix is the zero prefix for a wildcard.
	prefix netip.Prefix
	// addr is the receiver that an IHU names, if any, or a next hop.
	addr   netip.Addr
	origin routerID
	// seqno is also the opaque value of an acknowledgment and its request.
	seqno seqno
	// metric is also an IHU's cost. interval is in centiseconds.
	metric, interval uint16
	hops             uint8
	unicast          bool
	// stamps is the body of a timestamp sub-TLV.
	stamps []byte
	// mtu is zero unless a sub-TLV tells it.
	mtu uint32
}

type verdict int

const (
	understood verdict = iota
	// ignored is for what is well formed and not for us, such as a source-specific route.
	ignored
	malformed
)

// parser holds the state that runs through one datagram (section 4.5).
type parser struct {
	origin         routerID
	nextV4, nextV6 netip.Addr
	// defaults holds each encoding's default prefix.
	defaults [encodings]netip.Addr
}

// fixedSizes holds the least length of each TLV that the parser knows.
var fixedSizes = [...]int{
	tlvAckRequest: 6, tlvAck: 2, tlvHello: 6, tlvIHU: 6, tlvRouterID: 10, tlvNextHop: 2, tlvUpdate: 10, tlvRouteRequest: 2, tlvSeqnoRequest: 14,
}

// parse decodes one TLV. The state changes even if the TLV is then ignored.
func (p *parser) parse(tlv []byte) (m message, v verdict) {
	if m.kind = tlv[0]; int(m.kind) >= len(fixedSizes) || fixedSizes[m.kind] == 0 {
		return m, ignored
	}
	b := tlv[2:]
	if len(b) < fixedSizes[m.kind] {
		// What follows must not be read with the state that this one meant to replace.
		*p = parser{}
		return m, malformed
	}
	rest := b[fixedSizes[m.kind]:]
	switch m.kind {
	case tlvAckRequest:
		m.seqno, m.interval = seqno(be.Uint16(b[2:])), be.Uint16(b[4:])
	case tlvAck:
		m.seqno = seqno(be.Uint16(b))
	case tlvHello:
		m.unicast, m.seqno, m.interval = be.Uint16(b)&flagUnicast != 0, seqno(be.Uint16(b[2:])), be.Uint16(b[4:])
	case tlvIHU:
		m.metric, m.interval = be.Uint16(b[2:]), be.Uint16(b[4:])
		if m.addr, rest, v = parseAddr(b[0], rest); v == understood && m.interval == 0 {
			v = malformed
		}
	case tlvRouterID:
		p.origin = routerID(be.Uint64(b[2:]))
		m.origin = p.origin
	case tlvNextHop:
		m.addr, rest, v = parseAddr(b[0], rest)
		switch b[0] {
		case aeIPv4:
			p.nextV4 = m.addr
		case aeIPv6, aeLinkLocal:
			p.nextV6 = m.addr
		}
	case tlvUpdate:
		rest, v = p.update(&m, b)
	case tlvRouteRequest:
		m.prefix, rest, v = p.parsePrefix(b[0], int(b[1]), 0, rest)
	case tlvSeqnoRequest:
		m.seqno, m.hops, m.origin = seqno(be.Uint16(b[2:])), b[4], routerID(be.Uint64(b[6:]))
		if m.prefix, rest, v = p.parsePrefix(b[0], int(b[1]), 0, rest); v == understood && (b[0] == aeWildcard || m.hops == 0 || !m.origin.valid()) {
			v = malformed
		}
	}
	if v != understood {
		return m, v
	}
	v = m.parseSubTLVs(rest)
	return m, v
}

func (p *parser) update(m *message, b []byte) (rest []byte, v verdict) {
	ae, flags := b[0], b[1]
	m.interval, m.seqno, m.metric = be.Uint16(b[4:]), seqno(be.Uint16(b[6:])), be.Uint16(b[8:])
	m.prefix, rest, v = p.parsePrefix(ae, int(b[2]), int(b[3]), b[10:])
	if ae >= encodings {
		return nil, ignored
	}
	// A prefix that could not be read leaves both undefined.
	if flags&flagPrefix != 0 {
		p.defaults[ae] = m.prefix.Addr()
	}
	if flags&flagRouterID != 0 {
		raw := m.prefix.Addr().As16()
		if p.origin = routerID(be.Uint64(raw[8:])); m.prefix.Addr().Is4() {
			p.origin &= 1<<32 - 1
		}
	}
	if v != understood || m.metric == infinite {
		return rest, v
	}
	if m.origin, m.addr = p.origin, p.nextV6; ae == aeIPv4 {
		m.addr = p.nextV4
	}
	switch {
	case ae == aeWildcard, m.interval == 0, !m.origin.valid():
		return nil, malformed
	case !m.addr.IsGlobalUnicast() && !m.addr.IsLinkLocalUnicast(), m.addr.Is4In6():
		return nil, ignored
	}
	return rest, understood
}

func parseAddr(ae byte, b []byte) (addr netip.Addr, rest []byte, v verdict) {
	switch {
	case ae == aeWildcard:
		return addr, b, understood
	case ae > aeLinkLocal:
		return addr, nil, ignored
	case ae == aeIPv4 && len(b) >= 4:
		return netip.AddrFrom4([4]byte(b)), b[4:], understood
	case ae == aeIPv6 && len(b) >= 16:
		return netip.AddrFrom16([16]byte(b)), b[16:], understood
	case ae == aeLinkLocal && len(b) >= 8:
		raw := linkLocal.Addr().As16()
		copy(raw[8:], b)
		return netip.AddrFrom16(raw), b[8:], understood
	}
	return addr, nil, malformed
}

// parsePrefix takes the omitted octets from the default prefix, and clears the
// bits beyond the length.
func (p *parser) parsePrefix(ae byte, bits, omitted int, b []byte) (prefix netip.Prefix, rest []byte, v verdict) {
	size := 4
	switch ae {
	case aeWildcard:
		if bits != 0 || omitted != 0 {
			return prefix, nil, malformed
		}
		return prefix, b, understood
	case aeIPv6:
		size = 16
	case aeIPv4, aeV4ViaV6:
	default:
		// Link-local prefixes are never routed.
		return prefix, nil, ignored
	}
	present := max((bits+7)/8-omitted, 0)
	if bits > 8*size || omitted > size || present > len(b) || omitted > 0 && !p.defaults[ae].IsValid() {
		return prefix, nil, malformed
	}
	var raw [16]byte
	if omitted > 0 {
		from := p.defaults[ae].As16()
		copy(raw[:omitted], from[16-size:])
	}
	copy(raw[omitted:], b[:present])
	addr, _ := netip.AddrFromSlice(raw[:size])
	return netip.PrefixFrom(addr, bits).Masked(), b[present:], understood
}

// parseSubTLVs knows no mandatory sub-TLV, so each of those voids its TLV
// (section 4.4). That is how source-specific routes are passed over.
func (m *message) parseSubTLVs(b []byte) verdict {
	if !whole(b) {
		return malformed
	}
	for sub := range tlvs(b) {
		if sub[0]&subMandatory != 0 {
			return ignored
		}
		if sub[0] == subTimestamp {
			m.stamps = sub[2:]
		} else if sub[0] == subMTU && len(sub) == 2+4 {
			m.mtu = be.Uint32(sub[2:])
		}
	}
	return understood
}
