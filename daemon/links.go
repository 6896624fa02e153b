package daemon

import (
	"net/netip"
	"sync"
	"time"

	"keiro/internal/link"
	"keiro/proto"
)

// links is the link layer on the real socket.
//
// The loop can stall: on a large table, or on the kernel's routing lock while
// another program holds it. A heartbeat then keeps the neighbours from taking
// this node for dead. So the layer has a lock of its own, and its events are
// queued for the loop to handle outside it.
type links struct {
	*node
	loop   *loop
	socket *socket

	mu    sync.Mutex
	layer *link.Layer
	// relay sends a datagram over a port's bypass.
	relay func(port proto.Port, data []byte)
	// busySince is when the loop began its work, or zero while it sleeps.
	busySince proto.Time
	beatEvery time.Duration
	heartbeat *time.Timer

	// ports holds the adjacencies that the router knows of, and lost counts those that have ended.
	ports map[proto.Port]link.Adjacency
	lost  uint64

	events []linkEvent
	// emptied is when the socket was last read to its end.
	emptied proto.Time
}

const (
	// receiveLimit bounds the batches of one turn.
	receiveLimit = 128
	// floodLimit is how long a socket that is never empty may put off the
	// detection of dead neighbours.
	floodLimit = time.Second
	// stallLimit ends the heartbeat, so that a hung daemon is routed around.
	stallLimit = 30 * time.Second
)

type linkEventKind uint8

const (
	linkUp linkEventKind = iota
	linkDown
	linkMessage
	linkCost
	linkDelay
	linkRoute
)

// linkEvent has a whole adjacency only for linkUp and linkDown.
type linkEvent struct {
	kind      linkEventKind
	protocol  uint8
	route     link.Route
	adjacency link.Adjacency
	reason    string
	data      []byte
}

func (l *links) open(seed [32]byte) {
	l.layer, l.ports = link.New(l, l.config.Link(l.id), seed), map[proto.Port]link.Adjacency{}
	l.heartbeat = time.AfterFunc(time.Hour, l.beat)
	l.heartbeat.Stop()
}

// with runs f on the layer.
func (l *links) with(f func(*link.Layer)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f(l.layer)
}

// receive reads the waiting datagrams before it lets any neighbour expire, so
// that a busy CPU is not taken for a dead link.
func (l *links) receive(now proto.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	more := true
	for i := 0; more && i < receiveLimit; i++ {
		more = l.socket.receive(func(index int, from netip.Addr, data []byte) { l.layer.Receive(now, index, from, data) })
	}
	if !more || now-l.emptied > floodLimit {
		l.emptied = now
		l.layer.Expire(now)
	}
}

func (l *links) flush(now proto.Time) { l.with(func(layer *link.Layer) { layer.Flush(now) }) }

func (l *links) deadline() (at proto.Time) {
	if len(l.events) == 0 {
		l.with(func(layer *link.Layer) { at = layer.Deadline() })
	}
	return at
}

func (l *links) busy() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.busySince, l.beatEvery = l.loop.now, l.config.Liveness.Interval/2
	l.heartbeat.Reset(l.beatEvery)
}

func (l *links) idle() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.busySince = 0
	l.heartbeat.Stop()
}

func (l *links) beat() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now := l.loop.clock.now(); l.busySince != 0 && now-l.busySince < stallLimit {
		l.layer.Keepalive(now)
		l.heartbeat.Reset(l.beatEvery)
	}
}

func (l *links) Transmit(from *link.Interface, to netip.Addr, data []byte, alive bool) {
	// Neighbours are listed where multicast is known not to work.
	if errno := l.socket.send(from.Index, from.Addr, to, data, alive); errno != 0 && (to != link.Group || len(from.Static) == 0) {
		l.socket.failures.add(l.loop.clock.now(), from.Index, errno, link.UDPPort)
	}
}

func (l *links) Relay(port proto.Port, data []byte) {
	if l.relay != nil {
		l.relay(port, data)
	}
}

func (l *links) Up(a link.Adjacency) {
	l.events = append(l.events, linkEvent{kind: linkUp, adjacency: a})
}

func (l *links) Down(a link.Adjacency, reason string) {
	l.events = append(l.events, linkEvent{kind: linkDown, adjacency: a, reason: reason})
}

func (l *links) queue(n proto.Neighbor, ev linkEvent) {
	ev.adjacency.Neighbor = n
	l.events = append(l.events, ev)
}

func (l *links) Cost(port proto.Port, cost uint32) {
	l.queue(proto.Neighbor{Port: port, Cost: cost}, linkEvent{kind: linkCost})
}

func (l *links) Delay(port proto.Port, rtt time.Duration) {
	l.queue(proto.Neighbor{Port: port, RTT: rtt}, linkEvent{kind: linkDelay})
}

func (l *links) Reroute(port proto.Port, route link.Route, reason string) {
	l.queue(proto.Neighbor{Port: port}, linkEvent{kind: linkRoute, route: route, reason: reason})
}

func (l *links) Deliver(port proto.Port, protocol uint8, data []byte) {
	if len(data) > 0 {
		l.queue(proto.Neighbor{Port: port}, linkEvent{kind: linkMessage, protocol: protocol, data: data})
	}
}

func (l *links) Refused(a link.Adjacency, reason string) {
	l.log.Warn("refusing a neighbour", "name", a.Name, "interface", a.Interface, "address", a.Addr, "reason", reason)
}

// status returns every neighbour that the layer knows.
func (l *links) status() (known []link.Status) {
	l.with(func(layer *link.Layer) { known = layer.Status(l.loop.now) })
	return known
}
