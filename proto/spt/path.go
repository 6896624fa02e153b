package spt

import (
	"encoding/binary"
	"net/netip"

	"keiro/internal/wire"
	"keiro/proto"
)

type token uint64

const (
	idSize    = 8
	tokenSize = 8
	// maxHops bounds a path. No IP packet gets that far.
	maxHops = 1024
)

// path is the paper's S in its wire form: the origin's id, the length of its
// name, the name, then each node's token from the origin on. As a string it is
// shared by all the entries that arrived together.
type path string

func newPath(id proto.NodeID, name string) path {
	name = name[:min(len(name), wire.MaxName)]
	return path(append(binary.BigEndian.AppendUint64(nil, uint64(id)), byte(len(name)))) + path(name)
}

func validPath(p []byte) bool {
	if len(p) <= idSize {
		return false
	}
	size := len(p) - idSize - 1 - int(p[idSize])
	return size >= tokenSize && size%tokenSize == 0
}

func (p path) tokens() path {
	if p == "" {
		return ""
	}
	return p[idSize+1+int(p[idSize]):]
}

func (p path) hops() int { return len(p.tokens()) / tokenSize }

// at returns the token of the node i hops from the origin.
func (p path) at(i int) token { return token(number(p.tokens()[i*tokenSize:])) }

// leavesBy reports whether the node nearest to this one has the token t.
func (p path) leavesBy(t token) bool { return p.hops() > 0 && p.at(p.hops()-1) == t }

func (p path) originID() proto.NodeID { return proto.NodeID(number(p)) }

func (p path) originName() string {
	return wire.Printable(string(p[idSize+1 : idSize+1+int(p[idSize])]))
}

func (p path) holds(t token) bool {
	for rest := p.tokens(); rest != ""; rest = rest[tokenSize:] {
		if token(number(rest)) == t {
			return true
		}
	}
	return false
}

func number(p path) uint64 { return binary.BigEndian.Uint64([]byte(p[:8])) }

// A node with no prefix announces an address made from its token, in the range
// that RFC 6666 sets aside for discarding. It never becomes a route: it only
// lets others put a name to the token.
var presenceRange = netip.MustParsePrefix("100::/64")

func presence(t token) netip.Prefix {
	raw := presenceRange.Addr().As16()
	binary.BigEndian.PutUint64(raw[8:], uint64(t))
	return netip.PrefixFrom(netip.AddrFrom16(raw), 128)
}

func isPresence(p netip.Prefix) bool { return p.Bits() == 128 && presenceRange.Contains(p.Addr()) }
