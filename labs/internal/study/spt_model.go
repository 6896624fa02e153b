package study

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"

	"keiro/internal/cidr"
	"keiro/internal/sorted"
	"keiro/proto"
)

// The model is section 3 of the paper, for up to 63 nodes that take their ids
// from the last byte of their IPv4 addresses. Step 3 always adds the link's cost,
// as the printed sum could never give a neighbour its first distance.

// reading is a way to take the paper's text.
type reading int

const (
	// printed follows step 4 to the letter: it passes on the S that it received,
	// and says nothing while the distance stays the same.
	printed reading = iota
	// generous puts in S just the nodes known to be on the new path, and
	// announces a new next hop.
	generous
	// mended also keeps S with every entry, sends S in UP, stores an entry through
	// the node itself as unusable, and announces any new path.
	mended
)

const (
	modelUp = 1 + iota
	modelChange
	modelExist

	modelNodes = 64
	infinite   = math.MaxUint32
)

// sptModel returns the paper's algorithm, to run in place of spt.
func sptModel(r reading) *proto.Definition {
	return &proto.Definition{
		Name: "spt", Number: 128,
		Messages: map[byte]string{modelUp: "UP", modelChange: "CHANGE", modelExist: "EXIST"},
		New:      func() proto.Protocol { return &model{reading: r, peers: map[proto.Port]*modelPeer{}} },
	}
}

// modelEntry is D, N and S for one destination.
type modelEntry struct {
	dist uint32
	next byte
	set  uint64
}

type modelTable [modelNodes]modelEntry

func emptyTable() (t modelTable) {
	for i := range t {
		t[i].dist = infinite
	}
	return t
}

type modelPeer struct {
	// id is 0 until the neighbour's UP has come.
	id    byte
	cost  uint32
	table modelTable
}

type model struct {
	reading reading
	// address is the node's own, and id its last byte.
	address [4]byte
	id      byte
	main    modelTable
	peers   map[proto.Port]*modelPeer
}

func (m *model) Handle(_ proto.Time, ev proto.Event, out *proto.Effects) {
	switch ev := ev.(type) {
	case proto.Start:
		m.address, m.main = ev.Config.Announce[0].Addr().As4(), emptyTable()
		m.id = m.address[3]
		m.main[m.id] = modelEntry{next: m.id, set: 1 << m.id}
	case proto.LinkUp:
		m.peers[ev.Neighbor.Port] = &modelPeer{cost: ev.Neighbor.Cost, table: emptyTable()}
		for y, e := range m.main {
			if m.reading != mended {
				e.set = 0
			}
			if e.dist != infinite {
				out.Send(ev.Neighbor.Port, m.encode(modelUp, byte(y), e))
			}
		}
	case proto.LinkDown:
		delete(m.peers, ev.Port)
		m.updateAll(out)
	case proto.LinkCost:
		m.peers[ev.Port].cost = ev.Cost
		m.updateAll(out)
	case proto.Message:
		m.receive(m.peers[ev.Port], ev.Data, out)
	}
}

func (m *model) encode(kind, y byte, e modelEntry) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32([]byte{kind, m.id, y, e.next}, e.dist), e.set)
}

func (m *model) receive(from *modelPeer, data []byte, out *proto.Effects) {
	kind, y := data[0], data[2]
	e := modelEntry{next: data[3], dist: binary.BigEndian.Uint32(data[4:]), set: binary.BigEndian.Uint64(data[8:])}
	from.id = data[1]
	switch through := e.set&(1<<m.id) != 0; {
	case kind == modelExist, through && m.reading == mended:
		e = modelEntry{dist: infinite}
	case through:
		return // Step 1.
	}
	from.table[y] = e // Step 2.
	m.update(y, e.set, out)
	if m.reading != mended {
		// The paper's neighbour tables have no S, so it serves this message alone.
		from.table[y].set = 0
	}
}

func (m *model) updateAll(out *proto.Effects) {
	for y := range byte(modelNodes) {
		m.update(y, 0, out)
	}
}

// update is steps 3 and 4. received is the S of the CHANGE that caused it, if one did.
func (m *model) update(y byte, received uint64, out *proto.Effects) {
	best, via, ports := modelEntry{dist: infinite}, proto.Local, sorted.Keys(m.peers)
	for _, port := range ports {
		peer := m.peers[port]
		if e := peer.table[y]; e.dist != infinite && e.next != m.id && e.dist+peer.cost < best.dist {
			best, via = modelEntry{e.dist + peer.cost, peer.id, e.set | 1<<peer.id | 1<<e.next | 1<<y | 1<<m.id}, port
		}
	}
	old := m.main[y]
	if y == m.id || best.dist == old.dist && best.next == old.next && (m.reading != mended || best.set == old.set) {
		return
	}
	m.main[y] = best
	address := m.address
	address[3] = y
	if prefix := cidr.Host(netip.AddrFrom4(address)); via == proto.Local {
		out.Withdraw(prefix)
	} else {
		out.SetRoute(proto.Route{Prefix: prefix, Cost: uint64(best.dist), Via: []proto.Port{via}})
	}
	if m.reading == printed && best.dist == old.dist {
		return
	} else if m.reading == printed && received != 0 {
		best.set = received | 1<<m.id
	}
	for _, port := range ports {
		kind := byte(modelChange)
		if best.set&(1<<m.peers[port].id) != 0 {
			kind = modelExist
		}
		out.Send(port, m.encode(kind, y, best))
	}
}

func (m *model) Deadline() proto.Time { return proto.Never }

func (m *model) Status() proto.Report { return m }

func (m *model) Text() string { return fmt.Sprintf("node %d has %d neighbours\n", m.id, len(m.peers)) }
