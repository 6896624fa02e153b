package proto

import (
	"iter"
	"net/netip"
	"time"
)

// Wire makes a protocol a standard one: it speaks to other implementations, in
// UDP datagrams between link-local IPv6 addresses, without keiro's link layer.
//
// Such a protocol gets [InterfaceUp], [InterfaceDown] and [Datagram] in place of
// [LinkUp], [LinkDown], [LinkCost] and [Message]. It finds its own neighbours,
// mends its own losses, and names its next hops with [Route.Gateways].
type Wire struct {
	// UDPPort is the port at both ends. Datagrams from another are discarded.
	UDPPort uint16
	// Group is the multicast group that is joined on every interface.
	Group netip.Addr
	// HopLimit is that of the datagrams that are sent.
	HopLimit uint8
	// Split yields a datagram's messages for counting. Each begins with its type,
	// which [Definition.Messages] names.
	Split func(datagram []byte) iter.Seq[[]byte]
	// Greetings holds the types that only find and keep neighbours. A capture calls
	// a datagram a hello if it has no others.
	Greetings []byte
}

// Interface is a network interface that can carry datagrams now.
type Interface struct {
	// Index names the interface while it is up, and is never zero.
	Index int
	Name  string
	// Addr is the link-local address that datagrams leave from. IPv4 is the
	// interface's IPv4 address, if it has one.
	Addr, IPv4 netip.Addr
	MTU        int
	// Cost is zero unless the user gave a number. AutoCost asks for a measured one.
	Cost     uint32
	AutoCost bool
	// Neighbors holds the addresses to greet, on a link without multicast.
	Neighbors []netip.Addr
}

// InterfaceUp adds an interface, or changes the one with the same index.
type InterfaceUp struct{ Interface Interface }

// InterfaceDown removes an interface, as soon as it loses its carrier.
type InterfaceDown struct{ Index int }

// Datagram is a UDP payload: as an event one that arrived, and in
// [Effects.Transmit] one to send. It may be lost, repeated or overtaken. The Data
// of an event is valid only during the call.
type Datagram struct {
	Interface int
	// From is ignored in sending. To may be the protocol's group.
	From, To netip.Addr
	Data     []byte
	// Routine marks a datagram that would be sent even if nothing had changed,
	// such as a hello. A network has converged when it sends no others, and no
	// route changes.
	Routine bool
}

// Drain says that the node is about to stop. It still forwards, and the protocol
// should make its neighbours prefer other paths.
type Drain struct{}

// Leave says that the protocol ends. What it sends up to the next [Flush] still
// goes out.
type Leave struct{}

func (InterfaceUp) event()   {}
func (InterfaceDown) event() {}
func (Datagram) event()      {}
func (Drain) event()         {}
func (Leave) event()         {}

// Gateway is a next hop that is named by its address. The zero value is none.
type Gateway struct {
	Interface int
	// Addr may be an IPv6 address for an IPv4 prefix.
	Addr netip.Addr
}

// Gateways is a route's next hop, and the one that the kernel takes by itself
// once the first has lost its carrier. Many routes may share one.
type Gateways struct{ Via, Backup Gateway }

// Speaker is a standard protocol that shows its neighbours, for "keiro show
// neighbors", the metrics and the labs.
type Speaker interface {
	Peering() Peering
}

// Peering is what a [Speaker] knows of the routers around it.
type Peering struct {
	Peers []Peer
	// Lost counts the neighbours that went down, and the others the datagrams
	// that were discarded.
	Lost, Malformed, Unauthentic uint64
	// Detection is the longest that the protocol takes to notice a silent neighbour.
	Detection time.Duration
}

// Peer is a router that a [Speaker] hears.
type Peer struct {
	Interface int
	Addr      netip.Addr
	// Up means that routes can lead through it, and Since is when that last changed.
	Up    bool
	Since Time
	Cost  uint32
	// RTT is zero unless it is measured.
	RTT time.Duration
	// MTU is that of its interface, or zero if it has not told.
	MTU int
	// Problem says why it is not up.
	Problem string
}
