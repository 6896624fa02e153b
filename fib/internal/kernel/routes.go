package kernel

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const (
	// tunnelID is LWTUNNEL_IP_ID.
	tunnelID = 1
	// answerLife is how long a busy flow goes without asking again.
	answerLife = 10 * time.Millisecond
)

// Routes tells which bypass a route into the TUN device names, as its tunnel id.
// The eBPF forwarder reads that off the packet, but the device does not pass it
// on. Asking spares the Go forwarder a copy of every prefix. Routes is for one
// goroutine, but for VRF.
type Routes struct {
	// VRF is the index of the VRF whose routes count, or 0.
	VRF atomic.Uint32

	tun     int
	sockets map[int]*nl.SocketHandle
	answers map[netip.Addr]uint16
	since   time.Time
}

// OpenRoutes asks about the calling thread's network namespace.
func OpenRoutes(tun int) (*Routes, error) {
	socket, err := nl.GetNetlinkSocketAt(netns.None(), netns.None(), unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("opening a netlink socket: %w", err)
	}
	return &Routes{tun: tun, sockets: map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}, answers: map[netip.Addr]uint16{}}, nil
}

// Close changes no route.
func (r *Routes) Close() { r.sockets[unix.NETLINK_ROUTE].Close() }

// BypassOf returns the hop of the port that packets to dst go round, or zero.
func (r *Routes) BypassOf(dst netip.Addr) uint16 {
	if now := time.Now(); now.Sub(r.since) > answerLife {
		r.since = now
		clear(r.answers)
	}
	hop, known := r.answers[dst]
	if !known {
		hop = r.ask(dst)
		r.answers[dst] = hop
	}
	return hop
}

func (r *Routes) ask(dst netip.Addr) (hop uint16) {
	question := &nl.RtMsg{RtMsg: unix.RtMsg{Family: uint8(nl.GetIPFamily(dst.AsSlice())), Dst_len: uint8(dst.BitLen())}}
	request := nl.NewNetlinkRequest(unix.RTM_GETROUTE, 0)
	request.Sockets = r.sockets
	request.AddData(question)
	request.AddData(nl.NewRtAttr(unix.RTA_DST, dst.AsSlice()))
	request.AddData(nl.NewRtAttr(unix.RTA_OIF, nl.Uint32Attr(r.VRF.Load())))
	answers, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWROUTE)
	if err != nil || len(answers) != 1 || len(answers[0]) < unix.SizeofRtMsg {
		return 0 // There is no route.
	}
	route := attributes(answers[0][unix.SizeofRtMsg:])
	device, kind, id := route[unix.RTA_OIF], route[unix.RTA_ENCAP_TYPE], attributes(route[unix.RTA_ENCAP])[tunnelID]
	if len(device) != 4 || int(native.Uint32(device)) != r.tun || len(kind) != 2 || native.Uint16(kind) != nl.LWTUNNEL_ENCAP_IP || len(id) != 8 {
		return 0
	}
	return uint16(binary.BigEndian.Uint64(id))
}

func attributes(data []byte) map[uint16][]byte {
	list, _ := nl.ParseRouteAttr(data) // What is damaged counts as missing.
	values := make(map[uint16][]byte, len(list))
	for _, a := range list {
		values[a.Attr.Type&nl.NLA_TYPE_MASK] = a.Value
	}
	return values
}
