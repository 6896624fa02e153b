package babel

import (
	"fmt"
	"strings"
)

// describe renders a datagram for a capture.
func describe(data []byte) string {
	body, trailer, ok := frame(data)
	if !ok {
		return "malformed"
	}
	// The sender's address is not at hand, and any stands in for it.
	p := parser{nextV6: linkLocal.Addr()}
	var parts []string
	for tlv := range tlvs(body) {
		name, known := tlvNames[tlv[0]]
		if !known {
			name = fmt.Sprint("TLV_", tlv[0])
		}
		switch m, v := p.parse(tlv); {
		case v == malformed:
			name += " (malformed)"
		case v == understood:
			name += " " + m.String()
		case m.kind == tlvUpdate:
			name += " (ignored)"
		}
		parts = append(parts, name)
	}
	for tlv := range tlvs(trailer) {
		if tlv[0] == tlvMAC {
			parts = append(parts, tlvNames[tlvMAC])
		}
	}
	return strings.Join(parts, ", ")
}

func (m *message) String() string {
	prefix := "all"
	if m.prefix.IsValid() {
		prefix = m.prefix.String()
	}
	switch m.kind {
	case tlvHello:
		return fmt.Sprintf("seqno %d interval %v", m.seqno, duration(m.interval))
	case tlvIHU:
		return "cost " + metricText(m.metric)
	case tlvRouterID:
		return m.origin.String()
	case tlvNextHop:
		return m.addr.String()
	case tlvUpdate:
		if m.metric == infinite {
			return prefix + " retracted"
		}
		return fmt.Sprintf("%s metric %d seqno %d", prefix, m.metric, m.seqno)
	case tlvRouteRequest:
		return prefix
	case tlvSeqnoRequest:
		return fmt.Sprintf("%s seqno %d of %s", prefix, m.seqno, m.origin)
	}
	return fmt.Sprint(m.seqno)
}

func metricText(metric uint16) string {
	if metric == infinite {
		return "infinite"
	}
	return fmt.Sprint(metric)
}
