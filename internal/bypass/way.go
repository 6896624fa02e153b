package bypass

import "keiro/proto"

// Number marks the messages and labels of bypasses on the wire.
const Number = 127

// HopLimit is that of a packet's outer header as it enters a bypass.
const HopLimit = 255

// Label names a bypass, in both directions and on all its links. Its last bit
// is zero, except on a probe.
type Label [6]byte

// Way is what the forwarding plane knows of one port's bypass. The zero Way
// means that the port has none.
type Way struct {
	// Via is the port by which the bypass leaves.
	Via   proto.Port
	Label Label
	// Active says that the port's traffic must take the bypass now.
	Active bool
}

// Exists reports whether there is a bypass.
func (w Way) Exists() bool { return w.Via != proto.Local }
