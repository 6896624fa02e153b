package fib

import (
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Link is a network interface.
type Link struct {
	Index int
	Name  string
	// Kind is as in "ip link add type KIND", or "device" for a network card.
	Kind string
	MTU  int
	// Master is the bridge, bond or VRF that the interface belongs to, or 0. The
	// master's own Kind tells which.
	Master int
	// Parent is the interface that this one is built on, or a veth's peer, or 0.
	// ParentAway says that it lies in another network namespace.
	Parent            int
	ParentAway        bool
	Up, Carrier       bool
	Loopback, NoMulti bool
	// Dormant means that it has no Carrier only because it waits to be logged in, or is under test.
	Dormant bool
	// Table is a VRF's routing table.
	Table uint32
	// Remote is the far end of a tunnel, if the interface is one and has one.
	Remote    netip.Addr
	Addresses []Address
}

// Address is an interface's address.
type Address struct {
	// Prefix is the address with the length of its subnet. For IPv4 with a Peer
	// that is the full length, as the subnet is then the peer's.
	Prefix netip.Prefix
	// Peer is the far end of a point-to-point address, or zero.
	Peer netip.Prefix
	// Scope is one of the kernel's RT_SCOPE values: 0 for a global address.
	Scope uint8
	// Tentative means that duplicate detection has not passed, and Duplicate
	// that it has failed.
	Tentative, Duplicate bool
	// Deprecated means that new traffic should not come from the address, and
	// Temporary that it is an IPv6 privacy address.
	Deprecated, Temporary bool
	// NoRoute means that the kernel makes no route to the address's subnet.
	NoRoute bool
}

// update takes over all but the addresses.
func (l *Link) update(from netlink.Link) {
	a := from.Attrs()
	// A supplicant makes an interface dormant until it has logged in.
	carrier := a.RawFlags&(unix.IFF_LOWER_UP|unix.IFF_DORMANT) == unix.IFF_LOWER_UP &&
		a.OperState != netlink.OperDormant && a.OperState != netlink.OperTesting
	*l = Link{
		Index: a.Index, Name: a.Name, Kind: from.Type(), MTU: a.MTU, Master: a.MasterIndex, Addresses: l.Addresses,
		Up: a.RawFlags&unix.IFF_UP != 0, Carrier: carrier, Dormant: a.RawFlags&unix.IFF_LOWER_UP != 0 && !carrier,
		Parent: a.ParentIndex, ParentAway: a.NetNsID >= 0,
		Loopback: a.RawFlags&unix.IFF_LOOPBACK != 0, NoMulti: a.RawFlags&unix.IFF_MULTICAST == 0,
	}
	if vrf, ok := from.(*netlink.Vrf); ok {
		l.Table = vrf.Table
	}
	if remote := addrOf(remoteOf(from)); !remote.IsUnspecified() && !remote.IsMulticast() {
		l.Remote = remote
	}
}

func remoteOf(link netlink.Link) net.IP {
	switch l := link.(type) {
	case *netlink.Vxlan:
		return l.Group
	case *netlink.Geneve:
		return l.Remote
	case *netlink.Gretap:
		return l.Remote
	case *netlink.Gretun:
		return l.Remote
	case *netlink.Iptun:
		return l.Remote
	case *netlink.Ip6tnl:
		return l.Remote
	case *netlink.Sittun:
		return l.Remote
	case *netlink.Vti:
		return l.Remote
	}
	return nil
}

func addressOf(a netlink.Addr) Address {
	has := func(flag int) bool { return a.Flags&flag != 0 }
	p, peer := prefixOf(a.IPNet), prefixOf(a.Peer)
	if peer.Addr().Is6() {
		// The length is written after the peer, but IPv6 routes to the local address's subnet.
		p, peer = netip.PrefixFrom(p.Addr(), peer.Bits()), netip.PrefixFrom(peer.Addr(), 128)
	}
	return Address{
		Prefix: p, Peer: peer, Scope: uint8(a.Scope),
		Tentative: has(unix.IFA_F_TENTATIVE) && !has(unix.IFA_F_OPTIMISTIC), Duplicate: has(unix.IFA_F_DADFAILED),
		// For IPv4 the bit of a temporary address marks a secondary one.
		Deprecated: has(unix.IFA_F_DEPRECATED), Temporary: has(unix.IFA_F_TEMPORARY) && p.Addr().Is6(),
		NoRoute: has(unix.IFA_F_NOPREFIXROUTE),
	}
}

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}

func prefixOf(n *net.IPNet) netip.Prefix {
	if n == nil {
		return netip.Prefix{}
	}
	bits, size := n.Mask.Size()
	addr, _ := netip.AddrFromSlice(n.IP)
	if size == 32 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, bits)
}

// setAddress adds, changes or removes an address.
func (l *Link) setAddress(a Address, exists bool) {
	i := slices.IndexFunc(l.Addresses, func(other Address) bool { return other.Prefix == a.Prefix && other.Peer == a.Peer })
	switch {
	case i >= 0 && exists:
		l.Addresses[i] = a
	case i >= 0:
		l.Addresses = slices.Delete(l.Addresses, i, i+1)
	case exists && a.Prefix.IsValid():
		l.Addresses = append(l.Addresses, a)
	}
}
