package label

import (
	"encoding/binary"
	"fmt"

	"keiro/proto"
)

// ProtocolBypass is the protocol number of a [Bypass]. The forwarders read that
// label themselves, and ask no [proto.Switch].
const ProtocolBypass = 127

// MaxHops is the length of the longest bypass, in links.
const MaxHops = (proto.MaxLabel - bypassHeader) / 2

const bypassHeader = 2

// Cargo says what follows the header of a [Bypass].
type Cargo uint8

// The kinds of cargo.
const (
	// CargoIP is an IPv4 or IPv6 packet.
	CargoIP Cargo = iota
	// CargoLabelled is a second label header, and its IP packet.
	CargoLabelled
	// CargoMessage is for the daemon at the far end.
	CargoMessage
)

// Bypass is the label that takes a packet round a failed link, to the same
// neighbour. It lists the whole way, so the nodes on it need to know nothing:
//
//	+---------------+---------------+-------------------------------+
//	|   next hop    |     cargo     |  hops, 16 bits each ...       |
//
// Each node that the packet reaches takes one hop, which is the [Hop] of one of
// its own ports, and sends the packet there. The last hop is the far end's port
// of the failed link: that node treats the cargo as having arrived on it.
//
// All methods but Valid need a valid label.
type Bypass []byte

// Hop is how a [Bypass] names a port. No two ports of a node have the same.
func Hop(port proto.Port) uint16 { return uint16(port) }

// AppendBypass appends the label of a packet that has taken no hop yet.
func AppendBypass(b []byte, cargo Cargo, hops []uint16) Bypass {
	b = append(b, 0, byte(cargo))
	for _, hop := range hops {
		b = binary.BigEndian.AppendUint16(b, hop)
	}
	return b
}

// Valid reports whether b has a known cargo, and a hop left to take.
func (b Bypass) Valid() bool {
	return len(b) > bypassHeader && len(b) <= proto.MaxLabel && len(b)%2 == 0 && int(b[0]) < b.hops() && b.Cargo() <= CargoMessage
}

func (b Bypass) hops() int { return (len(b) - bypassHeader) / 2 }

func (b Bypass) hop(i int) uint16 { return binary.BigEndian.Uint16(b[bypassHeader+2*i:]) }

// Cargo says what the bypass carries.
func (b Bypass) Cargo() Cargo { return Cargo(b[1]) }

// Next takes this node's hop, and rewrites b for the next node. After the last
// hop it leaves b as it is.
func (b Bypass) Next() (hop uint16, last bool) {
	i := int(b[0])
	if last = i == b.hops()-1; !last {
		b[0]++
	}
	return b.hop(i), last
}

// String lists the hops, with an asterisk before the next. It takes any bytes.
func (b Bypass) String() string {
	if !b.Valid() {
		return fmt.Sprintf("malformed %x", []byte(b))
	}
	text := []byte("hops")
	for i := range b.hops() {
		if text = append(text, ' '); i == int(b[0]) {
			text = append(text, '*')
		}
		text = fmt.Append(text, b.hop(i))
	}
	return string(text)
}
