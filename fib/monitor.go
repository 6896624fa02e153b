package fib

import (
	"encoding/binary"
	"errors"
	"fmt"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Hints is what a batch of events suggests.
type Hints struct {
	// Links means that Monitor.Links has changed.
	Links bool
	// Routes means that keiro's routes may have changed.
	Routes bool
	// Others holds the protocols of the other routes that may have changed.
	Others [256]bool
	// Sysctls means that forwarding, rp_filter or the like was set, by anyone.
	Sysctls bool
	// Overrun means that events were lost, so anything may have changed.
	Overrun bool
}

func (h *Hints) anyRoute() {
	h.Routes = true
	for protocol := range h.Others {
		h.Others[protocol] = true
	}
}

// Monitor follows the kernel's interfaces, addresses and routes. It has no
// goroutine: its owner calls Read when FD is readable.
type Monitor struct {
	// Links is by interface index.
	Links map[int]*Link

	writer   *Writer
	events   *nl.NetlinkSocket
	requests *socket
	buf      []byte
	// stale means that the next Read must list the interfaces again.
	stale bool
}

// NewMonitor starts to follow the calling thread's network namespace. It does
// not report the routes that w writes. w may be nil.
func NewMonitor(w *Writer) (*Monitor, error) {
	requests, err := dial()
	if err != nil {
		return nil, err
	}
	events, err := nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR,
		unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_NEXTHOP, unix.RTNLGRP_IPV4_NETCONF, unix.RTNLGRP_IPV6_NETCONF)
	if err != nil {
		requests.Close()
		return nil, fmt.Errorf("subscribing to the kernel's events: %w", err)
	}
	growBuffers(events.GetFd())
	m := &Monitor{Links: map[int]*Link{}, writer: w, events: events, requests: requests, buf: make([]byte, datagramSize), stale: true}
	if w != nil {
		err = ignoreSender(events.GetFd(), w.conn.portID)
	}
	if err == nil {
		err = m.load()
	}
	// What interrupts a dump also sends an event, so a Read will follow.
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		m.Close()
		return nil, fmt.Errorf("reading the interfaces: %w", err)
	}
	return m, nil
}

// ignoreSender has the kernel drop the events that our own writes cause, and
// those of a group's buckets, as a large table of them would overrun any buffer.
func ignoreSender(fd int, portID uint32) error {
	const typeOffset, portIDOffset, newBucket = 4, 12, rtmGetNexthopBucket - 2
	program := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: typeOffset},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, Jt: 2, K: uint32(binary.BigEndian.Uint16(nl.Uint16Attr(newBucket)))},
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: portIDOffset},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, Jf: 1, K: binary.BigEndian.Uint32(native.AppendUint32(nil, portID))},
		{Code: unix.BPF_RET | unix.BPF_K},
		{Code: unix.BPF_RET | unix.BPF_K, K: 1<<32 - 1},
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
}

// FD is readable when Read has something to do.
func (m *Monitor) FD() int { return m.events.GetFd() }

// Close stops following.
func (m *Monitor) Close() {
	m.events.Close()
	m.requests.Close()
}

// readLimit bounds the datagrams of one Read.
const readLimit = 4096

// Read applies the events that are waiting. After an error, call it again soon.
func (m *Monitor) Read() (h Hints, err error) {
	h.Overrun = m.stale
	// After an overrun the queue is emptied, as it is older than the dump.
	for i := 0; i < readLimit || h.Overrun && i < 64*readLimit; i++ {
		messages, err := receive(m.FD(), m.buf)
		if errors.Is(err, unix.EAGAIN) {
			break
		}
		h.Overrun = h.Overrun || err != nil
		for _, msg := range messages {
			m.apply(msg, &h)
		}
	}
	if h.Overrun {
		m.stale, h.Sysctls = true, true
		h.anyRoute()
	}
	h.Links = h.Links || m.stale
	return h, m.load()
}

// receive reads one datagram. Its error is EAGAIN when none is waiting, where
// the library's Receive would wait, and ENOBUFS after an overrun.
func receive(fd int, buf []byte) ([]syscall.NetlinkMessage, error) {
	n, err := unix.Read(fd, buf)
	if err != nil {
		return nil, err
	}
	return syscall.ParseNetlinkMessage(buf[:min(len(buf), (n+3)&^3)])
}

// Refresh asks the kernel about one interface, and reports whether it has lost or
// regained its carrier. The kernel may hold that event back for up to a second.
func (m *Monitor) Refresh(index int) bool {
	l := m.Links[index]
	current, err := m.requests.LinkByIndex(index)
	if l == nil || err != nil {
		return false
	}
	had := l.Carrier
	l.update(current)
	return l.Carrier != had
}

func (m *Monitor) apply(msg syscall.NetlinkMessage, h *Hints) {
	switch kind := msg.Header.Type; kind {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		// Other families speak of an interface only as a bridge's port.
		if len(msg.Data) < unix.SizeofIfInfomsg || msg.Data[0] != unix.AF_UNSPEC {
			return
		}
		h.Links, h.Routes = true, true
		if link, err := netlink.LinkDeserialize(nil, msg.Data); err != nil {
			h.Overrun = true
		} else if kind == unix.RTM_DELLINK {
			delete(m.Links, link.Attrs().Index)
		} else {
			m.Links[link.Attrs().Index] = m.updated(link)
		}
	case unix.RTM_NEWADDR, unix.RTM_DELADDR:
		if a, ok := parseAddress(msg.Data); ok && m.Links[a.LinkIndex] != nil {
			m.Links[a.LinkIndex].setAddress(addressOf(a), kind == unix.RTM_NEWADDR)
			h.Links, h.Routes = true, h.Routes || kind == unix.RTM_DELADDR
		}
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		if r, ok := parseRoute(msg.Data); ok {
			h.Others[r.Protocol] = true
			h.Routes = h.Routes || r.Protocol == Protocol || m.writer != nil && r.Metric-m.writer.place.Metric <= 1
			h.Sysctls = h.Sysctls || kind == unix.RTM_DELROUTE && m.showsIPv6Off(r)
		}
	case unix.RTM_NEWNEXTHOP, unix.RTM_DELNEXTHOP:
		// Routes change and go with their next-hop object, and send no event.
		h.anyRoute()
	case unix.RTM_NEWNETCONF:
		h.Sysctls = true
	}
}

// showsIPv6Off reports whether a deleted route is the multicast route of an interface
// that is up. That is the only sure sign of disable_ipv6.
func (m *Monitor) showsIPv6Off(r Route) bool {
	if !r.Prefix.Addr().IsMulticast() || len(r.Hops) != 1 {
		return false
	}
	l := m.Links[r.Hops[0].Index]
	return l != nil && l.Up
}

func (m *Monitor) updated(from netlink.Link) *Link {
	l := m.Links[from.Attrs().Index]
	if l == nil {
		l = new(Link)
	}
	l.update(from)
	return l
}

// load lists the interfaces and their addresses, if they are stale.
func (m *Monitor) load() error {
	if !m.stale {
		return nil
	}
	var links []netlink.Link
	var addresses []netlink.Addr
	err := whole(func() (err error) { links, err = m.requests.LinkList(); return err })
	if err == nil {
		err = whole(func() (err error) { addresses, err = m.requests.AddrList(nil, netlink.FAMILY_ALL); return err })
	}
	if err != nil {
		return err
	}
	m.Links, m.stale = make(map[int]*Link, len(links)), false
	for _, link := range links {
		m.Links[link.Attrs().Index] = m.updated(link)
	}
	for _, a := range addresses {
		if l, address := m.Links[a.LinkIndex], addressOf(a); l != nil && address.Prefix.IsValid() {
			l.Addresses = append(l.Addresses, address)
		}
	}
	return nil
}
