package zone

import (
	"net/netip"

	"keiro/internal/wire"
	"keiro/proto"
)

const (
	msgHello byte = iota + 1
	msgNodeLSP
	msgZoneLSP
	msgWant
	msgRequest
	msgResponse
	msgPiece
	msgAsk
	msgReady
)

var messageNames = map[byte]string{
	msgHello: "hello", msgNodeLSP: "node_lsp", msgZoneLSP: "zone_lsp", msgWant: "want",
	msgRequest: "location_request", msgResponse: "location_response", msgPiece: "piece",
	msgAsk: "ask", msgReady: "ready",
}

const (
	// maxPathCost bounds a cost that is a sum, so that more sums cannot overflow.
	maxPathCost = 1<<38 - 1
	// maxRelays ends a request or response that loops while a zone settles.
	maxRelays = 255
)

func readID(r *wire.Reader) proto.NodeID {
	id := proto.NodeID(r.Uint64())
	if id == 0 {
		r.Fail()
	}
	return id
}

func readZone(r *wire.Reader) string {
	name := r.Name()
	if name == "" {
		r.Fail()
	}
	return name
}

type hello struct {
	zone   string
	leader proto.NodeID
}

func (h hello) encode() []byte {
	w := wire.Writer{msgHello}
	w.String(h.zone)
	w.Uint64(uint64(h.leader))
	return w
}

func decodeHello(data []byte) (hello, error) {
	r := wire.NewReader(data[1:])
	h := hello{zone: readZone(&r), leader: proto.NodeID(r.Uint64())}
	return h, r.Err()
}

// question is an ask, whether a neighbour's routes to some goals follow the map
// with this digest, or a ready, which says that they do.
type question struct {
	// Round is the asker's.
	Round, Digest uint64
	Goals         []goal
}

// maxGoals bounds what one neighbour can make a node wait for.
const maxGoals = 4 * maxRecords

func (q question) encode(kind byte) []byte {
	w := wire.Writer{kind}
	w.Uint(q.Round)
	w.Uint64(q.Digest)
	w.Uint(uint64(len(q.Goals)))
	for _, g := range q.Goals {
		if w.Uint64(uint64(g.Node)); g.Node == 0 {
			w.Prefix(g.Prefix)
		}
	}
	return w
}

func decodeQuestion(data []byte) (question, error) {
	r := wire.NewReader(data[1:])
	q := question{Round: r.Uint(), Digest: r.Uint64()}
	q.Goals = make([]goal, min(r.Count(8), maxGoals))
	for i := range q.Goals {
		if q.Goals[i].Node = proto.NodeID(r.Uint64()); q.Goals[i].Node == 0 {
			q.Goals[i].Prefix = r.Prefix()
		}
	}
	return q, r.Err()
}

// request is a location request on its way into one part.
type request struct {
	relays byte
	part   proto.NodeID
	// query is the encoded question, which no relay changes.
	query []byte
	// branches holds the parts to ask next: each one's id, then its own
	// branches behind a length.
	branches []byte
}

func (q request) encode() []byte {
	w := append(make(wire.Writer, 0, 16+len(q.query)+len(q.branches)), msgRequest, q.relays)
	w.Uint64(uint64(q.part))
	w.Bytes(q.query)
	w.Bytes(q.branches)
	return w
}

func decodeRequest(data []byte) (request, error) {
	r := wire.NewReader(data[1:])
	q := request{relays: r.Byte(), part: readID(&r), query: r.Bytes(), branches: r.Bytes()}
	return q, r.Err()
}

// query asks who announces exactly one prefix.
type query struct {
	prefix       netip.Prefix
	source, part proto.NodeID
	serial       uint32
	mode         mode
	backups      int
	// exits holds the source's cost to each part next to its own.
	exits []partCost
}

type partCost struct {
	part proto.NodeID
	cost uint64
}

func (q *query) encode() []byte {
	w := make(wire.Writer, 0, 96)
	w.Prefix(q.prefix)
	w.Uint64(uint64(q.source))
	w.Uint64(uint64(q.part))
	w.Uint32(q.serial)
	w.Byte(byte(q.mode))
	w.Byte(byte(q.backups))
	w.Uint(uint64(len(q.exits)))
	for _, e := range q.exits {
		w.Uint64(uint64(e.part))
		w.Uint(min(e.cost, maxPathCost))
	}
	return w
}

func decodeQuery(data []byte) (query, error) {
	r := wire.NewReader(data)
	q := query{
		prefix: r.Prefix(), source: readID(&r), part: readID(&r), serial: r.Uint32(),
		mode: mode(r.Byte()), backups: min(int(r.Byte()), maxBackups),
	}
	q.exits = make([]partCost, r.Count(9))
	for i := range q.exits {
		q.exits[i] = partCost{readID(&r), r.UintMax(maxPathCost)}
	}
	return q, r.Err()
}

// response is a location response on its way back along one zone path.
type response struct {
	relays byte
	// part is where it goes next, which is zones[at].
	part   proto.NodeID
	source proto.NodeID
	at     int
	serial uint32
	prefix netip.Prefix
	owner  owner
	// rank is 0 for the main path.
	rank  byte
	zones []step
	// offers holds the gateways of zones[at+1] that border on zones[at].
	offers []offer
}

// owner is the node that announces a prefix.
type owner struct {
	ID   proto.NodeID
	Name string
	Tag  nodeTag
}

// step is one part on a zone path.
type step struct {
	Zone string       `json:"zone"`
	Part proto.NodeID `json:"part"`
}

// offer is the best way from one gateway to the destination.
type offer struct {
	gateway proto.NodeID
	cost    uint64
	// crossings holds the ids of both ends of each crossing that lies ahead.
	crossings []byte
}

const crossingSize = 16

func (a *response) encode() []byte {
	w := append(make(wire.Writer, 0, 256), msgResponse, maxRelays)
	w.Uint64(uint64(a.zones[a.at].Part))
	w.Uint64(uint64(a.source))
	w.Byte(byte(a.at))
	w.Uint32(a.serial)
	w.Prefix(a.prefix)
	w.Uint64(uint64(a.owner.ID))
	w.String(a.owner.Name)
	w = append(w, a.owner.Tag[:]...)
	w.Byte(a.rank)
	w.Uint(uint64(len(a.zones)))
	for _, s := range a.zones {
		w.String(s.Zone)
		w.Uint64(uint64(s.Part))
	}
	w.Uint(uint64(len(a.offers)))
	for _, o := range a.offers {
		w.Uint64(uint64(o.gateway))
		w.Uint(min(o.cost, maxPathCost))
		w = append(w, o.crossings...)
	}
	return w
}

// readHead reads as much of a response as a relay needs.
func (a *response) readHead(r *wire.Reader) {
	a.relays, a.part, a.source, a.at = r.Byte(), readID(r), readID(r), int(r.Byte())
}

func (a *response) readRest(r *wire.Reader) error {
	a.serial, a.prefix = r.Uint32(), r.Prefix()
	a.owner = owner{ID: readID(r), Name: r.Name()}
	copy(a.owner.Tag[:], r.Take(len(a.owner.Tag)))
	a.rank = r.Byte()
	a.zones = make([]step, r.UintMax(maxZones))
	for i := range a.zones {
		a.zones[i] = step{readZone(r), readID(r)}
	}
	ahead := len(a.zones) - a.at - 2
	if ahead < 0 || a.zones[a.at].Part != a.part {
		return wire.ErrMalformed
	}
	a.offers = make([]offer, r.UintMax(maxOffers))
	for i := range a.offers {
		a.offers[i] = offer{readID(r), r.UintMax(maxPathCost), r.Take(ahead * crossingSize)}
	}
	return r.Err()
}
