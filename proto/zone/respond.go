package zone

import (
	"cmp"
	"encoding/binary"
	"slices"

	"keiro/internal/wire"
	"keiro/proto"
)

const (
	// maxOffers bounds a response. A zone with more gateways offers its best.
	maxOffers = 32

	responsesPerSecond, responseBurst = 5000, 5000
)

// respond answers a query for a prefix of this part, once along each zone path.
func (n *node) respond(q *query, member int) {
	from, ok := n.atlas.index[q.part]
	if !ok || from == 0 || !n.Answering.Allow(n.now, responsesPerSecond, responseBurst) {
		return
	}
	m := n.inside
	toOwner := m.costs(member, m.arcsIn)
	s := search{atlas: n.atlas, from: from, fewest: q.mode == modeZHLS}
	for _, part := range n.atlas.parts[from].neighbors {
		cost := uint64(maxPathCost)
		if i, ok := slices.BinarySearchFunc(q.exits, part, func(e partCost, id proto.NodeID) int { return cmp.Compare(e.part, id) }); ok {
			cost = q.exits[i].cost
		}
		s.leave = append(s.leave, cost)
	}
	for _, part := range m.neighbors {
		cost := uint64(maxPathCost)
		for _, c := range m.crossings[part] {
			cost = min(cost, toOwner[c.gateway])
		}
		s.arrive = append(s.arrive, cost)
	}
	for rank, path := range s.paths(q.backups) {
		a := response{
			source: q.source, serial: q.serial, prefix: q.prefix, owner: m.members[member].owner,
			rank: byte(rank), zones: n.atlas.steps(path.parts), at: len(path.parts) - 1,
		}
		n.passBack(&a, func(gateway int) (uint64, []byte) { return toOwner[gateway], nil })
	}
}

// passBack sends a response into the zone before this one, with an offer from
// each gateway that borders on it.
func (n *node) passBack(a *response, onward func(gateway int) (cost uint64, crossings []byte)) {
	a.at--
	back := n.inside.crossings[a.zones[a.at].Part]
	if back == nil {
		return
	}
	offers := make([]offer, 0, len(back))
	for _, c := range back {
		o := offer{gateway: n.inside.members[c.gateway].ID}
		if !slices.ContainsFunc(offers, func(other offer) bool { return other.gateway == o.gateway }) {
			o.cost, o.crossings = onward(c.gateway)
			offers = append(offers, o)
		}
	}
	slices.SortStableFunc(offers, func(a, b offer) int { return cmp.Compare(a.cost, b.cost) })
	a.offers = offers[:min(len(offers), maxOffers)]
	n.send(back[0].port, a.encode())
}

// extend carries a response's offers across this part. It returns the best way
// onward from any member, or nil if no offer can be reached. Repeated in each
// zone, this finds the shortest path that keeps to the zone path, though no
// node knows more than its own zone's map.
func (n *node) extend(a *response) func(member int) (cost uint64, crossings []byte) {
	m, offers := n.inside, a.offers
	ahead := m.crossings[a.zones[a.at+1].Part]
	offerAt := func(c *crossing) int {
		return slices.IndexFunc(offers, func(o offer) bool { return o.gateway == c.peer })
	}
	reach := m.newReach()
	for i, c := range ahead {
		if o := offerAt(c); o >= 0 {
			reach.seed(c.gateway, c.cost+offers[o].cost, i)
		}
	}
	if len(reach.queue) == 0 {
		return nil
	}
	reach.spread(m.arcsIn)
	return func(member int) (uint64, []byte) {
		c := ahead[reach.mark[member]]
		rest := offers[offerAt(c)].crossings
		w := make(wire.Writer, 0, crossingSize+len(rest))
		w.Uint64(uint64(m.members[c.gateway].ID))
		w.Uint64(uint64(c.peer))
		return reach.cost[member], append(w, rest...)
	}
}

func (n *node) onResponse(data []byte) error {
	var a response
	r := wire.NewReader(data[1:])
	if a.readHead(&r); r.Err() != nil {
		return r.Err()
	}
	n.catchUp()
	if a.part != n.inside.leader() {
		n.relayInto(a.part, data)
		return nil
	}
	if a.at == 0 && a.source != n.config.ID {
		if i, ok := n.inside.index[a.source]; ok {
			n.relay(n.inside.members[i].via[0], data)
		}
		return nil
	}
	if err := a.readRest(&r); err != nil {
		return err
	}
	switch onward := n.extend(&a); {
	case onward == nil:
	case a.at > 0:
		n.passBack(&a, onward)
	default:
		n.answered(&a, n.newPath(&a, onward))
	}
	return nil
}

func (n *node) newPath(a *response, onward func(int) (uint64, []byte)) path {
	cost, crossings := onward(0)
	p := path{Rank: a.rank, Cost: cost, Zones: a.zones}
	if n.options.mode() == modeBest {
		p.Gateways = make([]proto.NodeID, len(crossings)/8)
		for i := range p.Gateways {
			p.Gateways[i] = proto.NodeID(binary.BigEndian.Uint64(crossings[8*i:]))
		}
	}
	p.Label = newLabel(n.inside.members[0].Tag, a.owner.Tag, p.Zones, p.Gateways)
	return p
}
