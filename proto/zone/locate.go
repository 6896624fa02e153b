package zone

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/sorted"
	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/hold"
)

// lookup is a search for the node that announces a prefix.
type lookup struct {
	// First is the serial of its first request. A response to any later one counts.
	First uint32
	// Tries counts the waits that have begun.
	Tries int
	// Failed means that it has given up. It is kept a while, so that traffic to
	// an unknown address costs few requests, and a late response still helps.
	Failed bool
	// Unsettled means that the atlas changed while it ran.
	Unsettled bool
	// Found gathers backups whose responses came before the main path's.
	Found *destination
}

// waits holds how long each request is given before the next.
var waits = [...]time.Duration{50 * time.Millisecond, 150 * time.Millisecond, 300 * time.Millisecond, 400 * time.Millisecond}

const (
	keepFailed = time.Second
	maxLookups = 2 * hold.MaxDestinations

	requestsPerSecond, requestBurst = 100, 300

	reasonLookupsFull = "too_many_lookups"
)

// caught handles a packet with no route, or one that came back.
func (n *node) caught(p proto.Packet) {
	prefix := n.match(p.Dst)
	if l := label(p.Label); l.isPath() {
		n.returned(prefix, l)
	}
	p.Label = nil
	if n.forward(p, prefix) {
		return
	}
	l, open := n.Lookups.Get(prefix)
	switch {
	case open && l.Failed, !n.config.Accepts(prefix):
		n.out.Unreachable(p)
	case !open && n.Lookups.Len() >= maxLookups:
		n.out.Drop(p, reasonLookupsFull)
	case n.hold.Add(p, n.out):
		n.locate(prefix)
	}
}

// forward sends a packet on, if the way is known.
func (n *node) forward(p proto.Packet, prefix netip.Prefix) bool {
	if _, near := n.prefixes.near[prefix]; near {
		n.out.Forward(p)
		return true
	}
	d, ok := n.Destinations.Get(prefix)
	if !ok || d.Active < 0 {
		return false
	}
	if d.Idle {
		// It is in use after all: carry on by the old path while asking again.
		d.Idle = false
		n.Destinations.Expiry.Set(prefix, n.now+renewTime)
		n.publish(prefix)
		n.locate(prefix)
	}
	p.Label = slices.Clone(d.Paths[d.Active].Label)
	n.out.Forward(p)
	return true
}

// release looks again at every packet that waits.
func (n *node) release() {
	if n.hold.Len() == 0 {
		return
	}
	for _, dst := range n.hold.Destinations() {
		prefix := n.match(dst)
		_, near := n.prefixes.near[prefix]
		d, cached := n.Destinations.Get(prefix)
		l, open := n.Lookups.Get(prefix)
		known := near || cached && d.Active >= 0
		if searching := open && !l.Failed && n.config.Accepts(prefix); searching && !known {
			continue
		}
		for _, p := range n.hold.Take(dst) {
			n.caught(p)
		}
	}
}

// locate starts a lookup, unless one is running.
func (n *node) locate(prefix netip.Prefix) {
	if _, open := n.Lookups.Get(prefix); open || n.Lookups.Len() >= maxLookups {
		return
	}
	l := &lookup{First: n.Serial + 1}
	n.Lookups.Put(prefix, l, n.now, maxLookups)
	n.try(prefix, l)
}

// try sends a lookup's next request. Over the rate limit it waits its turn.
func (n *node) try(prefix netip.Prefix, l *lookup) {
	wait := waits[0]
	if n.request(prefix) {
		wait = waits[l.Tries]
		l.Tries++
	}
	n.Lookups.Expiry.Set(prefix, n.now+wait)
}

// request asks every part for a prefix (2.2), if the rate limit allows.
func (n *node) request(prefix netip.Prefix) bool {
	if !n.Requesting.Allow(n.now, requestsPerSecond, requestBurst) {
		return false
	}
	n.Serial++
	n.Counters.Requests++
	q := query{
		prefix: prefix, source: n.config.ID, part: n.inside.leader(), serial: n.Serial,
		mode: n.options.mode(), backups: n.options.backups(),
	}
	for _, part := range n.inside.neighbors {
		q.exits = append(q.exits, partCost{part, n.inside.crossings[part][0].total})
	}
	_ = n.branchOut(q.encode(), n.atlas.branches()) // The tree is this node's own.
	return true
}

// branchOut sends a query into each part at the top of branches.
func (n *node) branchOut(query, branches []byte) error {
	r := wire.NewReader(branches)
	var asked []proto.NodeID
	for r.More() {
		next := request{relays: maxRelays, part: readID(&r), query: query, branches: r.Bytes()}
		if crossings := n.inside.crossings[next.part]; crossings != nil && r.Err() == nil && !slices.Contains(asked, next.part) {
			asked = append(asked, next.part)
			n.send(crossings[0].port, next.encode())
		}
	}
	return r.Err()
}

func (n *node) onRequest(data []byte) error {
	req, err := decodeRequest(data)
	if err != nil {
		return err
	}
	n.catchUp()
	if req.part != n.inside.leader() {
		n.relayInto(req.part, data)
		return nil
	}
	r := wire.NewReader(req.query)
	member, here := n.inside.owners[r.Prefix()]
	if !here {
		return n.branchOut(req.query, req.branches)
	}
	q, err := decodeQuery(req.query)
	if err == nil {
		n.respond(&q, member)
	}
	return err
}

// relayInto passes a request or response toward the nearest gateway into a part.
func (n *node) relayInto(part proto.NodeID, data []byte) {
	if crossings := n.inside.crossings[part]; crossings != nil {
		n.relay(crossings[0].port, data)
	}
}

func (n *node) relay(port proto.Port, data []byte) {
	if data[1] > 1 {
		data = slices.Clone(data)
		data[1]--
		n.send(port, data)
	}
}

// retryLookups follows a change of the atlas, which may have lost a request or
// brought an address within reach.
func (n *node) retryLookups() {
	for _, prefix := range sorted.Prefixes(n.Lookups.Values) {
		if l := n.Lookups.Values[prefix]; l.Failed {
			n.Lookups.Delete(prefix)
		} else {
			l.Unsettled = true
			n.request(prefix)
		}
	}
}

func (n *node) expireLookups() {
	ended := false
	for {
		prefix, ok := n.Lookups.Expiry.Pop(n.now)
		if !ok {
			break
		}
		switch l := n.Lookups.Values[prefix]; {
		case l.Failed:
			n.Lookups.Delete(prefix)
		case l.Found != nil:
			n.install(prefix, l.Found)
			n.Destinations.Expiry.Set(prefix, n.now+renewTime) // The main path is missing.
			ended = true
		case l.Tries < len(waits):
			n.try(prefix, l)
		default:
			l.Failed, ended = true, true
			n.Counters.Unanswered++
			n.Lookups.Expiry.Set(prefix, n.now+keepFailed)
		}
	}
	if ended {
		n.release()
	}
}
