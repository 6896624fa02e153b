package fib

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// change writes one of keiro's routes, or deletes it if it has no Type. Protocol,
// table and metric are always given: to a delete, a zero means "any".
type change struct {
	Route
	// replace lets it take the place of anyone's route, so it is used only on ours.
	replace bool
}

// fewChanges is the most that are made one by one. Each then costs three system
// calls and a buffer, which is several times the kernel's own work.
const fewChanges = 32

// apply makes changes in order, and reports those that fail. Its own error means
// that any of them may have.
func (s *socket) apply(changes []change, failed func(i int, err error)) error {
	batch := len(changes) > fewChanges
	for i := range changes {
		batch = batch || changes[i].object != 0
	}
	if batch {
		return s.batch(changes, failed)
	}
	for i := range changes {
		call := s.RouteAdd
		if c := &changes[i]; c.Type == unix.RTN_UNSPEC {
			call = s.RouteDel
		} else if c.replace {
			call = s.RouteReplace
		}
		if err := call(changes[i].library()); err != nil {
			failed(i, err)
		}
	}
	return nil
}

func (c *change) scope() uint8 {
	if c.Type == unix.RTN_UNSPEC {
		return unix.RT_SCOPE_NOWHERE
	}
	return unix.RT_SCOPE_UNIVERSE
}

// library is the route in the library's terms.
func (c *change) library() *netlink.Route {
	dst := c.Prefix.Addr()
	r := &netlink.Route{
		Dst: &net.IPNet{IP: dst.AsSlice(), Mask: net.CIDRMask(c.Prefix.Bits(), dst.BitLen())}, Src: c.Source.AsSlice(),
		Table: int(c.Table), Priority: int(c.Metric), Protocol: Protocol, Type: int(c.Type), Scope: netlink.Scope(c.scope()),
	}
	for _, h := range c.Hops {
		r.MultiPath = append(r.MultiPath, h.library(dst))
	}
	if len(r.MultiPath) == 1 {
		h := r.MultiPath[0]
		r.MultiPath, r.LinkIndex, r.Gw, r.Via, r.Encap, r.Flags = nil, h.LinkIndex, h.Gw, h.Via, h.Encap, h.Flags
	}
	return r
}

func (a Hop) library(dst netip.Addr) *netlink.NexthopInfo {
	h := &netlink.NexthopInfo{LinkIndex: a.Index, Flags: a.flags()}
	switch {
	case a.Gateway.Is6() && dst.Is4():
		h.Via = &netlink.Via{AddrFamily: unix.AF_INET6, Addr: a.Gateway.AsSlice()}
	case a.Gateway.IsValid():
		h.Gw = a.Gateway.AsSlice()
	case a.Port != 0:
		h.Encap = new(tunnelID(a.Port))
	}
	return h
}

// tunnelID is "encap ip id N", a [netlink.Encap] that the library lacks. It adds
// nothing to a packet, and tells the forwarder whose bypass the packet is to take.
type tunnelID uint16

const tunnelIDAttribute = 1

func (*tunnelID) Type() int        { return nl.LWTUNNEL_ENCAP_IP }
func (t *tunnelID) String() string { return fmt.Sprint("id ", uint16(*t)) }

func (t *tunnelID) Equal(other netlink.Encap) bool {
	o, ok := other.(*tunnelID)
	return ok && *o == *t
}

func (t *tunnelID) Encode() ([]byte, error) { return t.bytes(), nil }

func (t *tunnelID) bytes() []byte {
	return nl.NewRtAttr(tunnelIDAttribute, binary.BigEndian.AppendUint64(nil, uint64(*t))).Serialize()
}

func (t *tunnelID) Decode(data []byte) error {
	for _, a := range attributes(data) {
		if a.Attr.Type == tunnelIDAttribute && len(a.Value) == 8 {
			*t = tunnelID(binary.BigEndian.Uint64(a.Value))
			return nil
		}
	}
	return errors.New("the encapsulation has no id")
}
