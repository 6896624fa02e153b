package bypass

import (
	"time"

	"keiro/proto"
)

// Number marks the protocol's messages on the wire.
const Number = 127

// MaxHops is the most links that a bypass may have, which a label can hold.
const MaxHops = 119

// Way is what the forwarding plane knows of one port's bypass. The zero Way
// means that the port has none.
type Way struct {
	// First is the port by which the bypass leaves. Hops holds each further
	// node's way out, and last the far end's name for the protected link.
	First proto.Port
	Hops  []uint16
}

// Exists reports whether there is a bypass.
func (w Way) Exists() bool { return w.First != proto.Local }

// Hop is a port's name in labels. No two open ports of a node share one.
func Hop(port proto.Port) uint16 { return uint16(port) }

// Host is the forwarding plane and the link layer. Its methods never give the
// router an event.
type Host interface {
	// Protect gives a port a bypass, or a new one.
	Protect(port proto.Port, way Way, rtt time.Duration)
	// Unprotect takes it away. why is a clause, such as "the bypass broke".
	Unprotect(port proto.Port, why string)
	// Probe sends data under a label. The far end's host gives it to the router.
	Probe(way Way, data []byte)
}
