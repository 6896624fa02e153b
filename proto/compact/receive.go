package compact

import (
	"fmt"

	"keiro/internal/wire"
	"keiro/proto"
)

// receive decodes a message, and acts on it only if all of it is well formed.
func (n *node) receive(nb *neighbor, message []byte) {
	r := wire.NewReader(message)
	switch kind := r.Byte(); kind {
	case msgCost, msgAdvert, msgAck, msgSummary, msgLeave, msgGrant, msgPivot:
		n.receiveTree(nb, kind, &r)
	case msgRecord, msgRecall, msgCopy, msgFetch, msgFetched:
		n.receiveRecovery(nb, kind, &r)
	case msgInterval:
		if keys := decodeInterval(&r); r.Err() == nil && n.isParent(nb) {
			n.setKeys(keys)
		}
	case msgRegister:
		if waves, all := decodeRegistrations(&r); r.Err() == nil {
			if c := nb.Child; c != nil {
				c.Waves -= min(c.Waves, waves)
			}
			for _, x := range all {
				n.onRegistration(nb, x.key, x.data)
			}
		}
	case msgQuery:
		if q := decodeQuery(&r); r.Err() == nil {
			n.onQuery(nb, q)
		}
	case msgAnswer:
		if to, a := decodeAnswer(&r); r.Err() == nil {
			n.onAnswer(to, a)
		}
	case msgNotice:
		if notices := decodeNotices(&r); r.Err() == nil {
			n.onNotices(nb, notices, message)
		}
	}
	if r.Err() != nil && len(message) > 0 {
		n.out.Warnf("ignored a malformed %s message from %s on %s", messageNames[message[0]], nb.Name, nb.Interface)
	}
}

// isParent reports whether nb is the parent, and has been told so.
func (n *node) isParent(nb *neighbor) bool {
	return n.Phase == attached && nb.Port == n.Parent && nb.Port == n.Joined
}

func (n *node) receiveTree(nb *neighbor, kind byte, r *wire.Reader) {
	switch kind {
	case msgCost:
		if cost := decodeCost(r); r.Err() == nil {
			nb.FarCost, n.treeChanged = cost, true
		}
	case msgAdvert:
		if a := decodeAdvert(r); r.Err() == nil {
			n.onAdvert(nb, a)
		}
	case msgAck:
		nb.Awaited, n.treeChanged = false, true
	case msgSummary:
		if sum := decodeSummary(r); r.Err() == nil {
			n.onSummary(nb, sum)
		}
	case msgLeave:
		if nb.Child != nil {
			n.dropChild(nb)
		}
	case msgGrant:
		if g := decodeGrant(r); r.Err() == nil {
			n.onGrant(nb, g)
		}
	case msgPivot:
		if from := readPlace(r); r.Err() == nil {
			n.onPivot(nb, from)
		}
	}
}

func (n *node) receiveRecovery(nb *neighbor, kind byte, r *wire.Reader) {
	switch kind {
	case msgRecall:
		if n.isParent(nb) {
			n.send(nb.Port, n.Recovery.Own.encode(msgRecord))
		}
		return
	case msgFetch:
		if nb.Port == n.Parent {
			n.send(nb.Port, n.Recovery.Copy.encode(msgFetched))
		}
		return
	}
	switch x := decodeRecord(r); {
	case r.Err() != nil:
	case kind == msgRecord:
		n.onRecord(nb, x)
	case kind == msgFetched:
		n.onFetched(x)
	case n.isParent(nb):
		n.Recovery.Copy = x
	}
}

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
		return fmt.Sprint(decodeCost(r))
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
	case msgNotice:
		return fmt.Sprintf("%d changes", len(decodeNotices(r)))
	}
	return ""
}

var _ interface {
	proto.Protocol
	proto.Switch
	proto.Explainer
	proto.Sizer
	proto.Resumer
} = (*node)(nil)
