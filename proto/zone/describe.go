package zone

import (
	"fmt"

	"keiro/internal/wire"
)

// describe renders a message for a capture.
func describe(data []byte) string {
	if len(data) == 0 {
		return ""
	}
	text, err := describeFields(data)
	if err != nil {
		return err.Error()
	}
	return text
}

func describeFields(data []byte) (string, error) {
	switch data[0] {
	case msgHello:
		h, err := decodeHello(data)
		return fmt.Sprintf("zone %s, part %s", h.zone, h.leader), err
	case msgNodeLSP:
		head, _ := decodeHead(data)
		lsp, err := decodeNodeLSP(head.body)
		return fmt.Sprintf("%s in zone %s, seq %d: %d links, %d crossings, %d prefixes",
			lsp.name, lsp.zone, head.seq, len(lsp.links), len(lsp.borders), len(lsp.prefixes)), err
	case msgZoneLSP:
		head, _ := decodeHead(data)
		lsp, err := decodeZoneLSP(head.body)
		return fmt.Sprintf("zone %s, part %s, seq %d: %d neighbours, %d prefixes",
			lsp.zone, head.origin, head.seq, len(lsp.neighbors), len(lsp.prefixes)), err
	case msgAsk, msgReady:
		q, err := decodeQuestion(data)
		return fmt.Sprintf("%d routes of map %016x, round %d", len(q.Goals), q.Digest, q.Round), err
	case msgRequest:
		req, _ := decodeRequest(data)
		q, err := decodeQuery(req.query)
		return fmt.Sprintf("%s asks part %s for %s", q.source, req.part, q.prefix), err
	case msgResponse:
		var a response
		r := wire.NewReader(data[1:])
		a.readHead(&r)
		err := a.readRest(&r)
		return fmt.Sprintf("%s is at %s, path %d by %s", a.prefix, a.owner.Name, a.rank, zoneNames(a.zones)), err
	}
	return "", nil
}
