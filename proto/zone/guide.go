package zone

import (
	"slices"

	"keiro/internal/ratelimit"
	"keiro/internal/wire"
	"keiro/proto"
)

// guide carries location requests and responses through this node's part, and
// answers those that end there.
type guide struct {
	answering ratelimit.Limiter

	peers  *peers
	tables *tables
}

// branchOut sends a query into each part at the top of branches.
func (g *guide) branchOut(t turn, query, branches []byte) error {
	r := wire.NewReader(branches)
	var asked []proto.NodeID
	for r.More() {
		next := request{relays: maxRelays, part: readID(&r), query: query, branches: r.Bytes()}
		if crossings := g.tables.inside.crossings[next.part]; crossings != nil && r.Err() == nil && !slices.Contains(asked, next.part) {
			asked = append(asked, next.part)
			g.peers.send(t, crossings[0].port, next.encode())
		}
	}
	return r.Err()
}

func (g *guide) onRequest(t turn, data []byte) error {
	req, err := decodeRequest(data)
	if err != nil {
		return err
	}
	if req.part != g.tables.inside.leader() {
		g.relayInto(t, req.part, data)
		return nil
	}
	r := wire.NewReader(req.query)
	member, here := g.tables.inside.owners[r.Prefix()]
	if !here {
		return g.branchOut(t, req.query, req.branches)
	}
	q, err := decodeQuery(req.query)
	if err == nil {
		g.respond(t, &q, member)
	}
	return err
}

// relayInto passes a request or response toward the nearest gateway into a part.
func (g *guide) relayInto(t turn, part proto.NodeID, data []byte) {
	if crossings := g.tables.inside.crossings[part]; crossings != nil {
		g.relay(t, crossings[0].port, data)
	}
}

func (g *guide) relay(t turn, port proto.Port, data []byte) {
	if data[1] > 1 {
		data = slices.Clone(data)
		data[1]--
		g.peers.send(t, port, data)
	}
}
