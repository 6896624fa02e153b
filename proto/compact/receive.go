package compact

import (
	"net/netip"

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
		if keys := decodeInterval(&r); r.Err() == nil && n.Tree.Up.isParent(nb) {
			n.Directory.setKeys(keys)
		}
	case msgRegister:
		if waves, all := decodeRegistrations(&r); r.Err() == nil {
			n.Waves.answered(nb, waves)
			for _, x := range all {
				n.Directory.onRegistration(nb, x.key, x.data)
			}
		}
	case msgQuery:
		if q := decodeQuery(&r); r.Err() == nil {
			n.Directory.onQuery(nb, q)
		}
	case msgAnswer:
		if to, a := decodeAnswer(&r); r.Err() == nil {
			n.onAnswer(to, a)
		}
	case msgInside:
		if to, prefixes := decodeInside(&r); r.Err() == nil {
			n.onInside(to, prefixes)
		}
	case msgScout:
		if s := decodeScout(&r); r.Err() == nil {
			n.guide.take(s, nb.length())
		}
	case msgNotice:
		if notices := decodeNotices(&r); r.Err() == nil {
			n.Herald.onNotices(nb, notices, message)
		}
	}
	if r.Err() != nil && len(message) > 0 {
		n.post.out.Warnf("ignored a malformed %s message from %s on %s", messageNames[message[0]], nb.Name, nb.Interface)
	}
}

func (n *node) receiveTree(nb *neighbor, kind byte, r *wire.Reader) {
	switch kind {
	case msgCost:
		if cost, flags, digest := decodeCost(r); r.Err() == nil {
			n.Tree.onCost(nb, cost, flags, digest)
			n.waysChanged()
		}
	case msgAdvert:
		if a := decodeAdvert(r); r.Err() == nil {
			n.onAdvert(nb, a)
		}
	case msgAck:
		n.Tree.onAck(nb)
	case msgSummary:
		if sum := decodeSummary(r); r.Err() == nil {
			n.Tree.onSummary(nb, sum)
		}
	case msgLeave:
		n.Tree.dropChild(nb)
	case msgGrant:
		if g := decodeGrant(r); r.Err() == nil && n.Tree.Up.isParent(nb) && n.Tree.ID.founded() {
			if !n.Labelling.Places.labelled() {
				// A copy from an earlier stay may have been on its way when this node rejoined.
				n.Recovery.keepCopy(record{})
			}
			n.Waves.join()
			n.Labelling.onGrant(g)
		}
	case msgPivot:
		if from := readPlace(r); r.Err() == nil {
			n.Labelling.onPivot(nb, from)
		}
	}
}

func (n *node) onAdvert(nb *neighbor, a advert) {
	if a.Places.Current != nb.Advert.Places.Current {
		n.Recovery.review()
		n.steering.dropIndex()
	}
	n.pathsChanged()
	before := nb.Advert.Places
	n.Tree.onAdvert(nb, a)
	n.Labelling.neighborMoved(&before)
}

// onAnswer steers an answer by its asker's label, like a packet.
func (n *node) onAnswer(h header, a answer) {
	if a.Found && a.Owner.Node == 0 {
		n.onInside(h, []netip.Prefix{a.Prefix})
	} else if h.node() == n.config.ID {
		// An answer does not say that it was to a narrowed query.
		if l, asking := n.Resolver.Lookups.Get(a.Addr); !asking || l.Bits == a.Addr.BitLen() {
			n.Transit.learn(a)
		}
		n.Resolver.learn(a)
	} else if v := n.steering.decide(h); v.Action == proto.Forward {
		n.post.send(v.Port, a.encode(h))
	}
}

// onInside steers word of enclaves to the node that has them. An older release
// passes them on only one by one, as answers that name no owner.
func (n *node) onInside(h header, prefixes []netip.Prefix) {
	if h.node() == n.config.ID {
		for _, p := range prefixes {
			n.Enclaves.add(p, true)
		}
		return
	}
	switch nb := n.Links.All.Get(n.steering.decide(h).Port); {
	case nb == nil:
	case nb.ReadsInside:
		n.post.send(nb.Port, encodeInside(h, prefixes))
	default:
		for _, p := range prefixes {
			n.post.send(nb.Port, answer{Addr: p.Addr(), Found: true, Prefix: p, Owner: catchLabel.address()}.encode(h))
		}
	}
}

func (n *node) receiveRecovery(nb *neighbor, kind byte, r *wire.Reader) {
	switch kind {
	case msgRecall:
		if n.Tree.Up.isParent(nb) {
			n.post.send(nb.Port, n.Recovery.Kept.Own.encode(msgRecord))
		}
		return
	case msgFetch:
		if nb.Port == n.Tree.Up.Parent {
			n.post.send(nb.Port, n.Recovery.Kept.Copy.encode(msgFetched))
		}
		return
	}
	switch x := decodeRecord(r); {
	case r.Err() != nil:
	case kind == msgRecord:
		n.Recovery.onRecord(nb, x)
	case kind == msgFetched:
		n.Recovery.onFetched(x)
		n.pathsChanged()
	case n.Tree.Up.isParent(nb):
		n.Recovery.keepCopy(x)
	}
}
