package fib

import (
	"keiro/fib/internal/forward"
	"keiro/proto"
)

// Bypass is a way to a neighbour that avoids one link.
type Bypass struct {
	// First is the port by which it leaves this node.
	First proto.Port
	// Hops has one entry for each node that it then reaches, up to label.MaxHops:
	// the label.Hop of that node's port onward. The far end's entry names its port
	// of the avoided link.
	Hops []uint16
}

// BypassMessage is what a neighbour sent through a bypass.
type BypassMessage = struct {
	// Port is the one that the bypass's last hop names.
	Port proto.Port
	Data []byte
}

// SetBypass gives a port that has been set its way round. The zero Bypass takes
// it away.
//
// Labelled packets take it by themselves while the link has no carrier or is
// diverted, unless their verdict is pinned. Plain packets take it whenever a
// kernel route leads them into the TUN device with the port's label.Hop as its
// tunnel id ("encap ip id HOP dev keiro0").
func (f *Forwarder) SetBypass(port proto.Port, b Bypass) { f.inner.SetBypass(port, forward.Bypass(b)) }

// SetPath makes a tunnel id that is no port's label.Hop lead along a path to any
// node, which takes the label off.
func (f *Forwarder) SetPath(id uint16, b Bypass) { f.inner.SetPath(id, forward.Bypass(b)) }

// Divert says whether a port's link is dead, whatever its carrier shows.
func (f *Forwarder) Divert(port proto.Port, dead bool) { f.inner.Divert(port, dead) }

// SendMessage sends up to 9,216 bytes to the far end of a bypass, which need not
// have been set. It never waits, and the message may be lost.
func (f *Forwarder) SendMessage(b Bypass, data []byte) { f.inner.SendMessage(forward.Bypass(b), data) }

// Messages delivers the messages for this node. What the receiver is too slow for
// is dropped.
func (f *Forwarder) Messages() <-chan BypassMessage { return f.inner.Messages() }
