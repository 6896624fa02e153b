package babel

import (
	"net/netip"
	"slices"
	"time"

	"keiro/proto"
)

// muteTime is how long a sender is kept that has sent no scheduled hello.
const muteTime = 30 * time.Second

// neighbor is an entry of the neighbour table (section 3.2.4). Its port is this
// protocol's own number for it, and is never used again.
type neighbor struct {
	Port      proto.Port
	Interface int
	Addr      netip.Addr
	// Era rises when all its routes are void.
	Era uint32
	// Hellos holds the histories of multicast and of unicast hellos.
	Hellos [2]history
	// TxCost is from its last IHU, RxCost is for ours, and Cost is the link's.
	TxCost, RxCost, Cost uint16
	// Drift counts the times in a row that a measured cost was above or below Cost.
	Drift int
	Since proto.Time
	Clock roundTrip
	Guard replayGuard
	// Signs means that its last datagram carried a MAC.
	Signs bool
	// Refused counts its updates that the filters or the limits kept out.
	Refused uint64
	// MTU is what its last hello told, or zero.
	MTU uint32

	link *link
	// changed means that its routes must be settled again, and returned that its link
	// has just come up.
	changed, returned bool
	// outbox holds the TLVs that go to it by unicast when the batch ends.
	outbox []byte
}

func (nb *neighbor) Key() proto.Port { return nb.Port }

func (nb *neighbor) up() bool { return nb.Cost != infinite }

func (nb *neighbor) String() string { return nb.Addr.String() + " on " + nb.link.Interface.Name }

func (nb *neighbor) task(kind taskKind) task { return task{kind, int(nb.Port)} }

func (n *node) attach(nb *neighbor) {
	nb.link = n.links[nb.Interface]
	nb.link.neighbors = append(nb.link.neighbors, nb)
	n.byAddr[proto.Gateway{Interface: nb.Interface, Addr: nb.Addr}] = nb
}

// meet returns the sender's entry, or nil if there is no room for it.
func (n *node) meet(l *link, addr netip.Addr) *neighbor {
	at := proto.Gateway{Interface: l.Interface.Index, Addr: addr}
	if nb := n.byAddr[at]; nb != nil {
		return nb
	}
	if limit := n.config.MaxNeighbors; limit > 0 && len(n.Neighbors) >= limit {
		n.refuse(at, "this node has as many neighbours as limits.neighbors allows")
		return nil
	}
	n.LastPort++
	nb := &neighbor{Port: n.LastPort, Interface: at.Interface, Addr: addr, TxCost: infinite, RxCost: infinite, Cost: infinite, Since: n.now}
	n.Neighbors.Add(nb)
	n.attach(nb)
	n.timers.Set(nb.task(forgetMute), n.now+muteTime)
	n.strangers = slices.DeleteFunc(n.strangers, func(s stranger) bool { return s.at == at })
	return nb
}

func (n *node) forget(nb *neighbor, reason string) {
	n.setCost(nb, infinite, reason)
	for kind := range sendHello {
		n.timers.Stop(nb.task(kind))
	}
	n.Neighbors.Remove(nb.Port)
	delete(n.byAddr, proto.Gateway{Interface: nb.Interface, Addr: nb.Addr})
	nb.link.neighbors = slices.DeleteFunc(nb.link.neighbors, func(other *neighbor) bool { return other == nb })
	nb.outbox, n.sweep = nil, true
}

// voidRoutes takes no time, however often a neighbour asks for it.
func (n *node) voidRoutes(nb *neighbor) {
	nb.Era++
	nb.changed, n.sweep = true, true
}

func (n *node) hearHello(nb *neighbor, m *message) {
	kind := missMulticast
	if m.unicast {
		kind = missUnicast
	}
	nb.MTU = m.mtu
	h := &nb.Hellos[kind]
	if !h.hear(m.seqno) {
		n.setCost(nb, infinite, "it has restarted")
		n.voidRoutes(nb)
		nb.Hellos, nb.Clock, nb.TxCost, nb.RxCost = [2]history{}, roundTrip{}, infinite, infinite
		n.timers.Stop(nb.task(missMulticast))
		n.timers.Stop(nb.task(missUnicast))
		n.timers.Set(nb.task(forgetMute), n.now+muteTime)
		h.hear(m.seqno)
	}
	if h.Count == 1 {
		// Others want two hellos before they take a link for up.
		nb.link.hurry = 1
	}
	if m.interval != 0 {
		h.promise(n.now, duration(m.interval))
		n.timers.Set(nb.task(kind), n.now+h.Interval*3/2)
		n.timers.Stop(nb.task(forgetMute))
	} else if h.Interval == 0 {
		// No promise stands, so ours is taken for it.
		n.timers.Set(nb.task(kind), n.now+max(usualHello, n.timing.hello)*3/2)
	}
}

func (n *node) hearIHU(nb *neighbor, m *message) {
	nb.TxCost = m.metric
	n.timers.Set(nb.task(expireIHU), n.now+duration(m.interval)*7/2)
}

func (n *node) neighborTimer(nb *neighbor, kind taskKind) {
	switch kind {
	case expireIHU:
		nb.TxCost = infinite
	case forgetMute:
		n.forget(nb, "it sends no hellos")
		return
	default:
		h := &nb.Hellos[kind]
		if h.miss(); h.Interval == 0 {
			*h = history{}
		}
		if nb.Hellos[0].Bits == 0 && nb.Hellos[1].Bits == 0 {
			n.forget(nb, "its hellos have stopped")
			return
		}
		// From now and not from the deadline, so that a stall of ours counts once.
		if h.Bits != 0 {
			n.timers.Set(nb.task(kind), n.now+h.Interval)
		}
	}
	n.recost(nb)
}

// maxOutbox bounds what waits for one neighbour. The rest is as good as lost.
const maxOutbox = 32 << 10

// tell sends a TLV to one neighbour when the batch ends.
func (n *node) tell(nb *neighbor, tlv []byte) {
	if len(nb.outbox) == 0 {
		n.addressed = append(n.addressed, nb)
	}
	if len(nb.outbox) < maxOutbox {
		nb.outbox = append(nb.outbox, tlv...)
	}
}
