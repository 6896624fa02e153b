package fib

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// batchSize is the most changes in one system call.
const batchSize = 256

// batch sends changes in one system call. The kernel answers only those that
// fail, and its answers are waiting when the call returns.
func (s *socket) batch(changes []change, failed func(i int, err error)) error {
	first := s.raw.Seq + 1
	s.out = s.out[:0]
	var message []byte
	for i := range changes {
		c := &changes[i]
		if i == 0 || !c.alike(&changes[i-1]) {
			message = c.request().Serialize()
		}
		s.raw.Seq++
		readdress(message, s.raw.Seq, c.Prefix)
		s.out = append(s.out, message...)
	}
	if _, err := unix.Write(s.raw.Socket.GetFd(), s.out); err != nil {
		return err
	}
	for {
		messages, err := s.receive()
		if errors.Is(err, unix.EAGAIN) {
			return nil
		} else if err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		for _, m := range messages {
			if i, err := m.Header.Seq-first, errorOf(m); err != nil && i < uint32(len(changes)) {
				failed(int(i), err)
			}
		}
	}
}

// alike reports whether two changes differ only in their prefix, as most of a large
// table's do. Building a request for each would be most of a transfer's garbage.
func (c *change) alike(o *change) bool {
	return c.Prefix.Addr().Is4() == o.Prefix.Addr().Is4() && c.replace == o.replace && c.Type == o.Type && c.Table == o.Table &&
		c.Metric == o.Metric && c.Source == o.Source && c.object == o.object && slices.Equal(c.Hops, o.Hops)
}

// readdress makes a serialized request serve another prefix of its family. The
// destination is its first attribute.
func readdress(message []byte, seq uint32, p netip.Prefix) {
	const seqAt, bitsAt, dstAt = 8, unix.SizeofNlMsghdr + 1, unix.SizeofNlMsghdr + unix.SizeofRtMsg + unix.SizeofRtAttr
	native.PutUint32(message[seqAt:], seq)
	message[bitsAt] = uint8(p.Bits())
	dst := p.Addr().As16()
	copy(message[dstAt:], dst[len(dst)-p.Addr().BitLen()/8:])
}

func (s *socket) receive() ([]syscall.NetlinkMessage, error) {
	if s.in == nil {
		s.in = make([]byte, datagramSize)
	}
	return receive(s.raw.Socket.GetFd(), s.in)
}

// errorOf returns the error that a message reports, in the kernel's own words.
func errorOf(m syscall.NetlinkMessage) error {
	if m.Header.Type != unix.NLMSG_ERROR && m.Header.Type != unix.NLMSG_DONE || number(m.Data) == 0 {
		return nil
	}
	errno := unix.Errno(-int32(number(m.Data)))
	// The words follow a copy of the request, which begins with its length.
	if end := 4 + int64(number(m.Data[4:])); m.Header.Type == unix.NLMSG_ERROR && end < int64(len(m.Data)) {
		for _, a := range attributes(m.Data[end:]) {
			if a.Attr.Type == unix.NLMSGERR_ATTR_MSG {
				return fmt.Errorf("%w: %s", errno, unix.ByteSliceToString(a.Value))
			}
		}
	}
	return errno
}

func (c *change) request() *nl.NetlinkRequest {
	kind, flags := unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_EXCL
	if c.Type == unix.RTN_UNSPEC {
		kind, flags = unix.RTM_DELROUTE, 0
	} else if c.replace {
		flags = unix.NLM_F_CREATE | unix.NLM_F_REPLACE
	}
	dst := c.Prefix.Addr()
	header := &nl.RtMsg{RtMsg: unix.RtMsg{Family: family(dst), Dst_len: uint8(c.Prefix.Bits()), Protocol: Protocol, Scope: c.scope(), Type: c.Type}}
	r := nl.NewNetlinkRequest(kind, flags)
	r.Data = append(make([]nl.NetlinkRequestData, 0, 8), header, nl.NewRtAttr(unix.RTA_DST, dst.AsSlice()),
		numbered(unix.RTA_TABLE, c.Table), numbered(unix.RTA_PRIORITY, c.Metric))
	if c.Source.IsValid() {
		r.AddData(nl.NewRtAttr(unix.RTA_PREFSRC, c.Source.AsSlice()))
	}
	switch {
	case c.object != 0:
		r.AddData(numbered(rtaNexthopID, c.object))
	case len(c.Hops) == 1:
		header.Flags = uint32(c.Hops[0].flags())
		r.AddData(numbered(unix.RTA_OIF, uint32(c.Hops[0].Index)))
		r.Data = append(r.Data, c.Hops[0].attributes(dst)...)
	case len(c.Hops) > 1:
		list := nl.NewRtAttr(unix.RTA_MULTIPATH, nil)
		for _, h := range c.Hops {
			list.AddChild(&nl.RtNexthop{RtNexthop: unix.RtNexthop{Ifindex: int32(h.Index), Flags: uint8(h.flags())}, Children: h.attributes(dst)})
		}
		r.AddData(list)
	}
	return r
}

func (a Hop) attributes(dst netip.Addr) []nl.NetlinkRequestData {
	switch {
	case a.Gateway.Is6() && dst.Is4():
		return []nl.NetlinkRequestData{nl.NewRtAttr(unix.RTA_VIA, append(nl.Uint16Attr(unix.AF_INET6), a.Gateway.AsSlice()...))}
	case a.Gateway.IsValid():
		return []nl.NetlinkRequestData{nl.NewRtAttr(unix.RTA_GATEWAY, a.Gateway.AsSlice())}
	case a.Port != 0:
		return a.tunnel(unix.RTA_ENCAP_TYPE, unix.RTA_ENCAP)
	}
	return nil
}

func (a Hop) tunnel(typeAttribute, attribute int) []nl.NetlinkRequestData {
	id := tunnelID(a.Port)
	return []nl.NetlinkRequestData{nl.NewRtAttr(typeAttribute, nl.Uint16Attr(uint16(id.Type()))), nl.NewRtAttr(attribute|unix.NLA_F_NESTED, id.bytes())}
}

func numbered(attribute int, v uint32) *nl.RtAttr { return nl.NewRtAttr(attribute, nl.Uint32Attr(v)) }

func family(a netip.Addr) uint8 {
	if a.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}
