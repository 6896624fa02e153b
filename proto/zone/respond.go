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
func (g *guide) respond(t turn, q *query, member int) {
	from, ok := g.tables.atlas.index[q.part]
	if !ok || from == 0 || !g.answering.Allow(t.now, responsesPerSecond, responseBurst) {
		return
	}
	m := g.tables.inside
	toOwner := m.costs(member, m.arcsIn)
	s := search{atlas: g.tables.atlas, from: from, fewest: q.mode == modeZHLS, barriers: g.tables.atlas.barriers(q.prefix)}
	for _, part := range g.tables.atlas.parts[from].neighbors {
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
			rank: byte(rank), zones: g.tables.atlas.steps(path.parts), at: len(path.parts) - 1,
		}
		g.passBack(t, &a, func(gateway int) (uint64, []byte) { return toOwner[gateway], nil })
	}
}

// passBack sends a response into the zone before this one, with an offer from
// each gateway that borders on it.
func (g *guide) passBack(t turn, a *response, onward func(gateway int) (cost uint64, crossings []byte)) {
	a.at--
	back := g.tables.inside.crossings[a.zones[a.at].Part]
	if back == nil {
		return
	}
	offers := make([]offer, 0, len(back))
	for _, c := range back {
		o := offer{gateway: g.tables.inside.members[c.gateway].ID}
		if !slices.ContainsFunc(offers, func(other offer) bool { return other.gateway == o.gateway }) {
			o.cost, o.crossings = onward(c.gateway)
			offers = append(offers, o)
		}
	}
	slices.SortStableFunc(offers, func(a, b offer) int { return cmp.Compare(a.cost, b.cost) })
	a.offers = offers[:min(len(offers), maxOffers)]
	g.peers.send(t, back[0].port, a.encode())
}

// extend carries a response's offers across this part. It returns the best way
// onward from any member, or nil if no offer can be reached. Repeated in each
// zone, this finds the shortest path that keeps to the zone path, though no
// node knows more than its own zone's map.
func (g *guide) extend(a *response) func(member int) (cost uint64, crossings []byte) {
	m, offers := g.tables.inside, a.offers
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

// onResponse passes a response on, or gives its path, as yet with no label, to found.
func (g *guide) onResponse(t turn, data []byte, found func(turn, *response, path)) error {
	var a response
	r := wire.NewReader(data[1:])
	if a.readHead(&r); r.Err() != nil {
		return r.Err()
	}
	if a.part != g.tables.inside.leader() {
		g.relayInto(t, a.part, data)
		return nil
	}
	if a.at == 0 && a.source != g.tables.inside.members[0].ID {
		if i, ok := g.tables.inside.index[a.source]; ok {
			g.relay(t, g.tables.inside.first[i].Via[0], data)
		}
		return nil
	}
	if err := a.readRest(&r); err != nil {
		return err
	}
	switch onward := g.extend(&a); {
	case onward == nil:
	case a.at > 0:
		g.passBack(t, &a, onward)
	default:
		found(t, &a, newPath(&a, onward))
	}
	return nil
}

func newPath(a *response, onward func(int) (uint64, []byte)) path {
	cost, crossings := onward(0)
	p := path{Rank: a.rank, Cost: cost, Zones: a.zones, Gateways: make([]proto.NodeID, len(crossings)/8)}
	for i := range p.Gateways {
		p.Gateways[i] = proto.NodeID(binary.BigEndian.Uint64(crossings[8*i:]))
	}
	return p
}
