package demand

import (
	"fmt"

	"keiro/internal/wire"
)

// describe renders what follows a message's type, for a capture.
func describe(message []byte) string {
	if len(message) == 0 {
		return ""
	}
	text, ok := "", true
	switch kind, body := message[0], message[1:]; kind {
	case kindOffer:
		var m rank
		m, _, ok = decodeOffer(body, 0)
		text = fmt.Sprintf("manager %s, hops %d", m.Name, m.Depth)
	case kindSetup:
		var m setup
		m, ok = decodeSetup(body)
		text = fmt.Sprintf("%v from %s, version %d", m.path, m.asker, m.stamp.Version)
	case kindMove:
		var m move
		m, ok = decodeMove(body)
		text = fmt.Sprintf("%v from %s, version %d, at hop %d", m.path, m.asker, m.stamp.Version, m.at)
		if m.homeward {
			text += " on its way back"
		}
	case kindScout:
		var m scout
		m, ok = decodeScout(body)
		text = fmt.Sprintf("node %v to %v", m.sender, m.dst)
	case kindDelete:
		text, ok = describeFlow(body)
	case kindQuery, kindReport, kindCheck, kindAnswer, kindReceipt, kindNotice, kindVerdict:
		var e envelope
		if e, ok = decodeEnvelope(message); ok {
			text, ok = describeEnvelope(e)
			text = fmt.Sprintf("node %v: %s", e.node, text)
		}
	}
	if !ok {
		return "malformed"
	}
	return text
}

func describeEnvelope(e envelope) (string, bool) {
	switch e.kind {
	case kindQuery:
		return describeFlow(e.body)
	case kindReport:
		m, ok := decodeReport(e.body)
		return fmt.Sprintf("%s, serial %d, links %d, prefixes %d", m.Name, m.Edition.Serial, len(m.Links), len(m.Prefixes)), ok
	case kindCheck:
		m, ok := decodeCheck(e.body)
		return fmt.Sprintf("routes %d", len(m.claims)), ok
	}
	r := wire.NewReader(e.body)
	s := readStamp(&r)
	switch body := r.Rest(); e.kind {
	case kindAnswer:
		m, ok := decodeAnswer(body)
		if len(m.hops) == 0 {
			return fmt.Sprintf("no such node in %v", m.prefix), ok
		}
		return m.String(), ok
	case kindNotice:
		m, ok := decodeNotice(body)
		return fmt.Sprintf("version %d, enclaves %d", s.Version, len(m.enclaves)), ok
	case kindReceipt:
		m, ok := decodeReceipt(body)
		return fmt.Sprintf("serial %d", m.Serial), ok
	case kindVerdict:
		m, ok := decodeVerdict(body)
		return fmt.Sprintf("routes %d, version %d", len(m.rulings), s.Version), ok
	}
	return "", false
}

func describeFlow(body []byte) (string, bool) {
	f, ok := decodeFlow(body)
	return fmt.Sprintf("%v > %v", f.src, f.dst), ok
}

func (p path) String() string {
	return fmt.Sprintf("%v at %s, hops %d, cost %d", p.prefix, p.owner, len(p.hops), p.cost())
}
