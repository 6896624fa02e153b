package proto

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

// NodeID identifies a node for good. It is never zero.
type NodeID uint64

func (id NodeID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// MarshalText writes hexadecimal, as JSON numbers do not hold 64 bits.
func (id NodeID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads up to 16 hexadecimal digits.
func (id *NodeID) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 64)
	if err != nil {
		return fmt.Errorf("%q is not a node id; write up to 16 hexadecimal digits", text)
	}
	*id = NodeID(n)
	return nil
}

// Port names one adjacency: a neighbour over one link. Parallel links, and the
// neighbours on one LAN, have a port each. A number may be used again after
// its [LinkDown].
type Port uint32

// Local stands for the node itself where a port is expected.
const Local Port = 0

// MaxCost is the highest link cost; the lowest is 1. A node that is about to
// stop has its links raised to MaxCost at both ends.
const MaxCost = 1<<24 - 1

// Neighbor describes an adjacency.
type Neighbor struct {
	Port Port
	ID   NodeID
	Name string
	// Interface is the local interface's name.
	Interface string
	// Cost is that of sending over the link; the far end may use another.
	Cost uint32
	// Link is the same at both ends, and tells parallel links apart.
	Link uint64
	// RTT is the measured round trip, or zero if there is none yet. [LinkDelay]
	// brings later values.
	RTT time.Duration
}

// Config is what a protocol knows of its own node. Its slices are read-only.
type Config struct {
	ID   NodeID
	Name string
	// Announce holds the prefixes that this node originates, masked and sorted.
	Announce []netip.Prefix
	// Networks holds the ranges that the domain routes; empty means any.
	Networks []netip.Prefix
	// MaxPrefixes bounds how many prefixes the protocol may learn.
	MaxPrefixes int
	// Allow and Deny are the operator's prefix lists; see [Config.Accepts].
	Allow, Deny []netip.Prefix
	// Options is what [Definition.NewConfig] returned, with the user's keys.
	Options any
	// Groups means that the host can move a [Route.Group] at once. Otherwise
	// routes must not name one.
	Groups bool

	// The rest is given only to a protocol with a [Wire], which does the link
	// layer's work itself. A node shows every Liveness that it is alive, and is
	// dead after Misses of those. Keys holds the user's shared secrets.
	Liveness     time.Duration
	Misses       int
	MaxNeighbors int
	Keys         [][]byte
}

// Accepts reports whether a prefix learned from another node may be used: it
// is well formed, routable, inside the networks and passes the prefix lists. A
// default route is accepted only where Allow names it. A range so wide that it
// is a piece of one, such as 0.0.0.0/1 or 2000::/3, must lie inside Allow, or
// inside a network longer than /1.
func (c *Config) Accepts(p netip.Prefix) bool {
	within := func(outer netip.Prefix) bool { return outer.Bits() <= p.Bits() && outer.Contains(p.Addr()) }
	switch {
	case !Routable(p), slices.ContainsFunc(c.Deny, within):
		return false
	case len(c.Networks) > 0 && !slices.ContainsFunc(c.Networks, within):
		return false
	case p.Bits() == 0:
		return slices.Contains(c.Allow, p)
	case len(c.Allow) == 0 && vast(p):
		return slices.ContainsFunc(c.Networks, func(n netip.Prefix) bool { return n.Bits() > 1 && within(n) })
	}
	return len(c.Allow) == 0 || slices.ContainsFunc(c.Allow, within)
}

// vast reports whether p is wider than the widest private range of its family.
func vast(p netip.Prefix) bool { return p.Bits() < 7 || p.Bits() == 7 && p.Addr().Is4() }

// Routable reports whether p has no host bits set, and is a default route or a
// unicast range beyond loopback and link scope.
func Routable(p netip.Prefix) bool {
	if !p.IsValid() || p != p.Masked() || p.Addr().Is4In6() {
		return false
	}
	if p.Addr().IsUnspecified() {
		return p.Bits() <= 1
	}
	return p.Addr().IsGlobalUnicast()
}
