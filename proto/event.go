package proto

import (
	"net/netip"
	"time"
)

// Event is one of the types in this file. Later releases may add more, so a
// protocol ignores those it does not know.
type Event interface{ event() }

// Start is the first event of a cold start.
type Start struct {
	Config Config
	// Seed differs for every node and every start. It is the protocol's only
	// source of randomness.
	Seed uint64
	// Saved is the protocol's last [Effects.Save], even from before a crash.
	Saved []byte
}

// Reconfigure replaces the config. The node's ID does not change.
type Reconfigure struct{ Config Config }

// LinkUp opens a port. An interface that is renamed goes down and comes up.
type LinkUp struct{ Neighbor Neighbor }

// LinkDown closes a port. Messages in flight on it may be lost.
type LinkDown struct{ Port Port }

// LinkCost changes the cost of sending over a port.
type LinkCost struct {
	Port Port
	Cost uint32
}

// LinkDelay gives a port's measured round trip, whenever that has moved by a
// quarter and a millisecond. A protocol's timeouts should follow it.
type LinkDelay struct {
	Port Port
	RTT  time.Duration
}

// LinkBypass says that a port's link has failed, and that its messages and
// packets go round by other nodes. A [LinkCost] of [MaxCost] follows, and some
// seconds later [LinkDown]. If the link returns before that, the event comes
// again without Active. A protocol that follows costs may ignore it.
type LinkBypass struct {
	Port   Port
	Active bool
}

// LinkLabels says that labelled packets are known to cross a port's link both ways,
// or no longer are. A port opens without, and stays so where no bypasses are kept.
type LinkLabels struct {
	Port    Port
	Carried bool
}

// Message is a neighbour's [Effects.Send]. Data is never empty. It may be kept,
// but not changed.
type Message struct {
	Port Port
	Data []byte
}

// Tick says that the protocol's deadline has passed.
type Tick struct{}

// Flush says that no more input is waiting. A protocol that gathers changes
// sends them now, with no timer.
type Flush struct{}

// Packet is user traffic that needs the protocol: it has no route, or
// [Switch.Switch] punted it. The protocol owns the packet. It may hold it, and
// ends with [Effects.Forward], [Effects.Unreachable] or [Effects.Drop].
type Packet struct {
	Src, Dst netip.Addr
	// In is the port of arrival, or [Local] if the packet came from this node,
	// from a host behind it, or by a way that the host cannot tell.
	In Port
	// Label is the protocol's own label as the switch left it, or nil for
	// plain IP.
	Label []byte
	// Data is the packet itself, hop limit included, and opaque to protocols.
	Data []byte
}

// Seen reports plain IP traffic to the configured networks that this node
// sent, forwarded or received. It is raised for the first packet from a source
// or to a destination, and about once a second after that. Under load some are
// skipped.
type Seen struct {
	Src, Dst netip.Addr
	In       Port
}

// Command is an operator's request. It is answered once, at any later time,
// with [Effects.Reply].
type Command struct {
	ID   uint64
	Verb string
	// Args is JSON.
	Args []byte
}

// Pause says that a warm restart begins. Nothing is heard or sent until
// [Resumer.Resume], for up to Limit, so no route should wait for a [Packet]. A
// standard protocol asks its neighbours to wait.
type Pause struct{ Limit time.Duration }

func (Start) event()       {}
func (Reconfigure) event() {}
func (LinkUp) event()      {}
func (LinkDown) event()    {}
func (LinkLabels) event()  {}
func (LinkCost) event()    {}
func (LinkDelay) event()   {}
func (LinkBypass) event()  {}
func (Message) event()     {}
func (Tick) event()        {}
func (Flush) event()       {}
func (Packet) event()      {}
func (Seen) event()        {}
func (Command) event()     {}
func (Pause) event()       {}
