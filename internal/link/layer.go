package link

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"keiro/proto"
)

// Group is the multicast address of hellos. Every interface is in the all-nodes
// group already, so no limit on memberships and no snooping switch is in the way.
var Group = netip.MustParseAddr("ff02::1")

// Config holds a node's link settings.
type Config struct {
	ID   proto.NodeID
	Name string
	// Interval is how often this node shows that it is alive. A neighbour is
	// dead after Misses of its own intervals.
	Interval time.Duration
	Misses   int
	Keys     []Key
	// MaxNeighbors bounds the sessions, and MaxQueue the bytes that wait for
	// each. A neighbour that lets more pile up is dropped.
	MaxNeighbors, MaxQueue int
}

// Interface is one that can carry datagrams now.
type Interface struct {
	Index int
	Name  string
	// Addr is its link-local address.
	Addr netip.Addr
	Cost uint32
	// MTU is told to the neighbours, unless it is zero.
	MTU int
	// AutoCost raises Cost by the measured round-trip time and loss.
	AutoCost bool
	// Static holds neighbours that get hellos by unicast.
	Static []netip.Addr
}

// Host carries out the layer's effects. Of the layer it may call only Send.
type Host interface {
	// Transmit sends a datagram, which is valid only during the call. alive
	// says that the destination was heard just now.
	Transmit(from *Interface, to netip.Addr, data []byte, alive bool)
	// Relay sends a datagram over a port's bypass, on the same terms.
	Relay(port proto.Port, data []byte)
	Up(a Adjacency)
	Down(a Adjacency, reason string)
	Cost(port proto.Port, cost uint32)
	Delay(port proto.Port, rtt time.Duration)
	// Reroute says which way a port's traffic must take, and for Bypassed why.
	Reroute(port proto.Port, route Route, reason string)
	Deliver(port proto.Port, protocol uint8, data []byte)
	// Refused says, once for each new reason, why a sender is not a neighbour.
	Refused(a Adjacency, reason string)
}

// Adjacency is a neighbour and the way to it.
type Adjacency struct {
	proto.Neighbor
	Index int
	Addr  netip.Addr
}

// Stats counts datagrams.
type Stats struct {
	Sent, SentBytes, Received          uint64
	Malformed, Unauthentic, Duplicates uint64
}

// Layer is one node's link layer. It is not safe for concurrent use.
type Layer struct {
	Stats Stats

	host   Host
	config Config
	keys   keyring
	random *rand.ChaCha8
	buf    []byte

	state
	byAddr map[address]*neighbor
	byPort map[proto.Port]*neighbor
	// flags holds flagDrain and flagPause, while this node is leaving.
	flags  byte
	closed bool
}

// state is what survives a warm restart.
type state struct {
	Boot       uint64
	LastPort   proto.Port
	Interfaces []*iface
	Neighbors  []*neighbor
}

type iface struct {
	Interface Interface
	// Hello is when the next one is due, and Pause the time after that.
	Hello proto.Time
	Pause time.Duration
}

type address struct {
	Index int
	Addr  netip.Addr
}

// New returns a layer with no interfaces. With keys, seed must be unpredictable.
func New(host Host, config Config, seed [32]byte) *Layer {
	l := &Layer{
		host: host, config: config, keys: newKeyring(config.Keys), random: rand.NewChaCha8(seed),
		byAddr: map[address]*neighbor{}, byPort: map[proto.Port]*neighbor{},
	}
	l.Boot = l.nonce()
	return l
}

func (l *Layer) nonce() uint64 { return max(l.random.Uint64(), 1) }

// Configure changes the settings. Sessions last, unless the name changes.
func (l *Layer) Configure(now proto.Time, config Config) {
	renamed := config.Name != l.config.Name
	l.config, l.keys = config, newKeyring(config.Keys)
	for _, n := range l.Neighbors {
		if n.up() && renamed {
			l.hangUp(now, n, "this node was renamed")
		}
		n.Answer = n.up()
	}
	for _, i := range l.Interfaces {
		i.invite(now)
	}
}

// SetInterfaces replaces the set of usable interfaces. why explains the loss of
// the one with this index.
func (l *Layer) SetInterfaces(now proto.Time, usable []Interface, why func(index int) string) {
	before := make(map[int]*iface, len(l.Interfaces))
	for _, i := range l.Interfaces {
		before[i.Interface.Index] = i
	}
	l.Interfaces = l.Interfaces[:0]
	after := make(map[int]*iface, len(usable))
	for _, u := range usable {
		i := before[u.Index]
		if i == nil || i.Interface.Name != u.Name || i.Interface.Addr != u.Addr {
			i = &iface{}
			i.invite(now)
		} else if !slices.Equal(i.Interface.Static, u.Static) || i.Interface.MTU != u.MTU {
			i.invite(now)
		}
		i.Interface, after[u.Index] = u, i
		l.Interfaces = append(l.Interfaces, i)
	}
	for _, n := range l.Neighbors {
		switch next := after[n.Address.Index]; {
		case !n.up():
		case next == n.iface:
			l.recost(n)
		case next != nil && n.iface == nil && next.Interface.Name == n.Interface:
			// The link is back while the bypass carries the session.
			n.Answer = true
		case next != nil:
			l.hangUp(now, n, "the interface changed its name or address")
		default:
			l.fail(now, n, why(n.Address.Index))
		}
		n.iface = after[n.Address.Index]
	}
}

// Send queues a message for the next Flush.
func (l *Layer) Send(port proto.Port, protocol uint8, data []byte) {
	if n := l.byPort[port]; n != nil && len(n.Session.Out.Queue) <= l.config.MaxQueue {
		n.Session.Out.push(protocol, data)
	}
}

// Adjacency returns the neighbour at a port.
func (l *Layer) Adjacency(port proto.Port) (Adjacency, bool) {
	if n := l.byPort[port]; n != nil {
		return n.adjacency(), true
	}
	return Adjacency{}, false
}

// Drain raises every link to proto.MaxCost at both ends.
func (l *Layer) Drain() { l.announce(flagDrain) }

// Pause asks the neighbours to wait for this node's warm restart.
func (l *Layer) Pause() { l.announce(flagPause) }

func (l *Layer) announce(flag byte) {
	l.flags |= flag
	for _, n := range l.Neighbors {
		if n.up() {
			n.Answer = true
			l.recost(n)
		}
	}
}

// Paused reports whether every neighbour has seen the Pause.
func (l *Layer) Paused() bool {
	return !slices.ContainsFunc(l.Neighbors, func(n *neighbor) bool { return n.up() && n.Session.Flags&flagSawPause == 0 })
}

// Close says goodbye to every neighbour and falls silent. The host is not told
// of the sessions' end, so it can go on forwarding while they turn away.
func (l *Layer) Close(now proto.Time) {
	for _, n := range l.Neighbors {
		if n.up() {
			l.sayGoodbye(now, n)
		}
	}
	l.closed = true
}

// Snapshot is a layer's state across a warm restart.
type Snapshot struct{ State state }

// Snapshot captures the layer, which must send nothing afterwards.
func (l *Layer) Snapshot() *Snapshot { return &Snapshot{l.state} }

// Resume continues the sessions of a snapshot. The host is not told of them
// again, and finds them through Status.
func (l *Layer) Resume(now proto.Time, s *Snapshot) {
	l.state = s.State
	for _, n := range l.Neighbors {
		l.byAddr[n.Address] = n
		n.iface = l.iface(n.Address.Index)
		if n.up() {
			l.byPort[n.Session.Port] = n
			n.Heard, n.Answer = now, true
			n.Session.Polling, n.Session.Bypass.Polling = polling{}, polling{}
		}
	}
}

func (l *Layer) iface(index int) *iface {
	for _, i := range l.Interfaces {
		if i.Interface.Index == index {
			return i
		}
	}
	return nil
}
