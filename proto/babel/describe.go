package babel

import (
	"fmt"
	"strings"
)

// describe renders a datagram for a capture, a line for each TLV.
func describe(data []byte) string {
	// The sender's address is not at hand, and any stands in for it.
	p := parser{nextV6: linkLocal.Addr()}
	var lines []string
	for tlv := range split(data) {
		var line string
		switch m, v := p.parse(tlv); {
		case v == malformed:
			line = "(malformed)"
		case v == understood:
			line = m.String()
		case m.kind == tlvUpdate:
			line = "(ignored)"
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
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
