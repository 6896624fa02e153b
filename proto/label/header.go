// Package label holds the label header, as a gopacket layer, and the
// forwarding decision on it.
package label

// Header precedes the user's packet on a label-switched path.
type Header struct {
	// Protocol is the number of the protocol that owns the label.
	Protocol uint8
	// HopLimit stands in for the inner packet's from push to pop.
	HopLimit uint8
	// Label is opaque to all but that protocol.
	Label []byte
}
