// Package tunnel finds the addresses that a tunnel interface sends its packets to.
package tunnel

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"keiro/fib"
)

// Is reports whether an interface is a tunnel whose ends the kernel knows.
func Is(l *fib.Link) bool { return l.Remote.IsValid() || l.Kind == "vxlan" || l.Kind == "wireguard" }

// Ends returns a tunnel's far ends, in order. Beside an error it returns those
// that it knows.
func Ends(l *fib.Link) (ends []netip.Addr, err error) {
	switch l.Kind {
	case "vxlan":
		ends, err = vxlanPeers(l.Index)
	case "wireguard":
		ends, err = wireguardPeers(l.Index)
	}
	if err != nil {
		err = fmt.Errorf("reading the peers of %s: %w", l.Name, err)
	}
	ends = slices.DeleteFunc(append(ends, l.Remote), func(a netip.Addr) bool { return !a.IsGlobalUnicast() })
	slices.SortFunc(ends, netip.Addr.Compare)
	return slices.Compact(ends), err
}

func vxlanPeers(index int) (ends []netip.Addr, err error) {
	entries, err := netlink.NeighList(index, unix.AF_BRIDGE)
	for _, entry := range entries {
		// A learned entry is only a copy of what some datagram claimed.
		if addr, ok := netip.AddrFromSlice(entry.IP); ok && entry.State&(unix.NUD_PERMANENT|unix.NUD_NOARP) != 0 {
			ends = append(ends, addr.Unmap())
		}
	}
	return ends, err
}

func wireguardPeers(index int) (ends []netip.Addr, err error) {
	family, err := netlink.GenlFamilyGet(unix.WG_GENL_NAME)
	if err != nil {
		return nil, err
	}
	request := nl.NewNetlinkRequest(int(family.ID), unix.NLM_F_DUMP)
	request.AddData(&nl.Genlmsg{Command: unix.WG_CMD_GET_DEVICE, Version: unix.WG_GENL_VERSION})
	request.AddData(nl.NewRtAttr(unix.WGDEVICE_A_IFINDEX, nl.Uint32Attr(uint32(index))))
	messages, err := request.Execute(unix.NETLINK_GENERIC, 0)
	for _, message := range messages {
		ends = append(ends, endpoints(message[min(nl.SizeofGenlmsg, len(message)):])...)
		clear(message) // The kernel sends the device's keys along.
	}
	return ends, err
}

func endpoints(device []byte) (ends []netip.Addr) {
	const anyKind = -1
	for _, peers := range values(device, unix.WGDEVICE_A_PEERS) {
		for _, peer := range values(peers, anyKind) {
			for _, sockaddr := range values(peer, unix.WGPEER_A_ENDPOINT) {
				switch len(sockaddr) {
				case unix.SizeofSockaddrInet4:
					ends = append(ends, netip.AddrFrom4([4]byte(sockaddr[4:])))
				case unix.SizeofSockaddrInet6:
					ends = append(ends, netip.AddrFrom16([16]byte(sockaddr[8:])).Unmap())
				}
			}
		}
	}
	return ends
}

// values returns the attributes of one kind, or all for a negative one.
func values(data []byte, kind int) (found [][]byte) {
	attrs, _ := nl.ParseRouteAttr(data) // What is malformed has none.
	for _, a := range attrs {
		if kind < 0 || int(a.Attr.Type&nl.NLA_TYPE_MASK) == kind {
			found = append(found, a.Value)
		}
	}
	return found
}
