package compact

import (
	"fmt"

	"keiro/internal/wire"
)

// describe renders a message for a capture.
func describe(message []byte) string {
	r := wire.NewReader(message)
	kind := r.Byte()
	s := describeBody(kind, &r)
	if r.Err() != nil {
		s = "malformed"
	}
	if s == "" {
		return messageNames[kind]
	}
	return messageNames[kind] + " " + s
}

func describeBody(kind byte, r *wire.Reader) string {
	switch kind {
	case msgCost:
		cost, _, _ := decodeCost(r)
		return fmt.Sprint(cost)
	case msgAdvert:
		a := decodeAdvert(r)
		return fmt.Sprintf("%v, root %v of %d nodes at distance %d, label %v, former %v",
			a.Phase, a.Tree.Root, a.Tree.Size, a.Distance, a.Places.Current, a.Places.Former)
	case msgSummary:
		return fmt.Sprintf("weight %d", decodeSummary(r).Weight)
	case msgGrant:
		return decodeGrant(r).Place.String()
	case msgInterval:
		return decodeInterval(r).String()
	case msgPivot:
		return readPlace(r).String()
	case msgRecord, msgCopy, msgFetched:
		if x := decodeRecord(r); x.Branch != "" {
			return fmt.Sprintf("%v leaves by %s to %s", x.Branch, x.InnerName, x.OuterName)
		}
		return "none"
	case msgRegister:
		_, all := decodeRegistrations(r)
		return fmt.Sprintf("%d entries", len(all))
	case msgQuery:
		q := decodeQuery(r)
		return fmt.Sprintf("%v up to /%d for %v", q.Addr, q.Bits, q.Asker.Node)
	case msgAnswer:
		_, a := decodeAnswer(r)
		if !a.Found {
			return fmt.Sprintf("%v is unknown", a.Addr)
		}
		return fmt.Sprintf("%v is in %v at %s, label %v", a.Addr, a.Prefix, a.Name, a.Owner.Place)
	case msgInside:
		to, prefixes := decodeInside(r)
		if r.Err() == nil {
			return fmt.Sprintf("%d prefixes lie inside those of %v", len(prefixes), to.node())
		}
	case msgScout:
		s := decodeScout(r)
		return fmt.Sprintf("from %v for %v at %s, with a trail of %d nodes", s.Asker.Node, s.Prefix, s.OwnerName, len(s.Trail))
	case msgNotice:
		return fmt.Sprintf("%d changes", len(decodeNotices(r)))
	}
	return ""
}
