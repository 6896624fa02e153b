// Package label holds the label header, as a gopacket layer, and the
// forwarding decision on it.
//
// On a link a labelled packet is IPv6 between link-local addresses, UDP to
// [UDPPort], the header, and then the user's IPv4 or IPv6 packet:
//
//	 0               1               2               3
//	+-------+-------+---------------+---------------+---------------+
//	|version| flags |   hop limit   |            segment            |
//	+-------+-------+---------------+---------------+---------------+
//	|   protocol    | label length  |  label, then zeros up to a    |
//	+---------------+---------------+  multiple of four bytes ...   |
package label

import (
	"encoding/binary"
	"errors"

	"keiro/proto"
)

// UDPPort is where labelled packets are sent.
const UDPPort = 6471

const (
	version   = 1
	fixedSize = 6
)

// Flags are the header's four flag bits. A node keeps those it does not know.
type Flags uint8

const (
	// FlagError marks an ICMP error that a transit node sent on along the path
	// of the packet that caused it. The end of the path routes it back.
	FlagError Flags = 1 << iota
	// FlagOffload says that the sender left segmentation and the TCP or UDP
	// checksum to its network device. A virtual link may do neither.
	FlagOffload
)

// The errors are values so that a bad packet costs no allocation.
var (
	errTruncated = errors.New("label header is truncated")
	errVersion   = errors.New("label header has an unknown version")
	errTooLong   = errors.New("label is longer than 240 bytes")
	errPadding   = errors.New("label header's padding is not zero")
)

// Header precedes the user's packet on a label-switched path.
type Header struct {
	Flags Flags
	// HopLimit stands in for the inner packet's from push to pop.
	HopLimit uint8
	// Segment, with [FlagOffload], is the size of the IP packets that a longer
	// TCP packet stands for. It is zero for a packet that was sent whole.
	Segment uint16
	// Protocol is the number of the protocol that owns the label.
	Protocol uint8
	// Label is opaque to all but that protocol.
	Label []byte

	// Decoding sets Contents to the header's own bytes, and Payload to the rest.
	Contents, Payload []byte
}

// Size is the length of a header whose label has labelLength bytes.
func Size(labelLength int) int { return (fixedSize + labelLength + 3) &^ 3 }

// AppendBinary appends the header as it is on the wire.
func (h *Header) AppendBinary(b []byte) ([]byte, error) {
	if len(h.Label) > proto.MaxLabel {
		return b, errTooLong
	}
	var zeros [3]byte
	b = append(b, version<<4|byte(h.Flags&0xf), h.HopLimit)
	b = binary.BigEndian.AppendUint16(b, h.Segment)
	b = append(b, h.Protocol, byte(len(h.Label)))
	b = append(b, h.Label...)
	return append(b, zeros[:Size(len(h.Label))-fixedSize-len(h.Label)]...), nil
}

// decode leaves h unchanged unless it succeeds.
func (h *Header) decode(data []byte) error {
	if len(data) < fixedSize {
		return errTruncated
	}
	length := int(data[5])
	end, size := fixedSize+length, Size(length)
	switch {
	case data[0]>>4 != version:
		return errVersion
	case length > proto.MaxLabel:
		return errTooLong
	case len(data) < size:
		return errTruncated
	}
	for _, b := range data[end:size] {
		if b != 0 {
			return errPadding
		}
	}
	h.Contents, h.Payload = data[:size], data[size:]
	h.Flags, h.HopLimit = Flags(data[0]&0xf), data[1]
	h.Segment = binary.BigEndian.Uint16(data[2:])
	h.Protocol, h.Label = data[4], data[fixedSize:end:end]
	return nil
}
