package bypass

import "keiro/proto"

// Number marks the protocol's messages on the wire.
const Number = 127

// Way is what the forwarding plane knows of one port's bypass. The zero Way
// means that the port has none.
type Way struct {
	// First is the port by which the bypass leaves. Hops holds each further
	// node's way out, and last the far end's name for the protected link.
	First proto.Port
	Hops  []uint16
	// Active says that the port's traffic must take the bypass now.
	Active bool
}

// Exists reports whether there is a bypass.
func (w Way) Exists() bool { return w.First != proto.Local }

// Hop is a port's name in labels. No two open ports of a node share one.
func Hop(port proto.Port) uint16 { return uint16(port) }
