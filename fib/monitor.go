package fib

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// Link is a network interface.
type Link struct {
	Index int
	Name  string
	MTU   int
	// Master is the bridge or bond that the interface is a port of, or 0.
	Master            int
	Up, Carrier       bool
	Loopback, NoMulti bool
	Addresses         []Address
}

// Address is an interface's address, with the length of its subnet.
type Address struct {
	Prefix netip.Prefix
	// Tentative means that duplicate detection has not passed, and Duplicate
	// that it has failed.
	Tentative, Duplicate bool
}

// Hints is what a batch of events suggests.
type Hints struct {
	// Links means that Monitor.Links has changed.
	Links bool
	// Routes means that keiro's routes may have changed.
	Routes bool
	// Others holds the protocols of the other routes that changed.
	Others [256]bool
	// Overrun means that events were lost, so anything may have changed.
	Overrun bool
}

// Monitor follows the kernel's interfaces, addresses and routes.
type Monitor struct {
	// Links is by interface index.
	Links map[int]*Link

	events, requests *conn
	// Stale means that Links could not be read again after an overrun, and that
	// the next Read will try again.
	Stale bool
}

// NewMonitor starts to follow the writer's network namespace.
func NewMonitor(w *Writer) (*Monitor, error) {
	events, err := dial(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE)
	if err != nil {
		return nil, err
	}
	m := &Monitor{events: events, requests: w.conn}
	if err = ignoreSender(events.fd, w.conn.portID); err == nil {
		err = m.load()
	}
	if m.Stale = errors.Is(err, errInterrupted); err != nil && !m.Stale {
		m.Close()
		return nil, fmt.Errorf("reading the interfaces: %w", err)
	}
	return m, nil
}

// ignoreSender has the kernel drop the events that our own writes cause, as a
// large table of them would overrun any buffer.
func ignoreSender(fd int, portID uint32) error {
	const portIDOffset = 12
	program := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: portIDOffset},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, Jf: 1, K: binary.BigEndian.Uint32(native.AppendUint32(nil, portID))},
		{Code: unix.BPF_RET | unix.BPF_K},
		{Code: unix.BPF_RET | unix.BPF_K, K: 1<<32 - 1},
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
}

// FD is readable when Read has something to do.
func (m *Monitor) FD() int { return m.events.fd }

// Close stops following.
func (m *Monitor) Close() { unix.Close(m.events.fd) }

// readLimit bounds the datagrams of one Read.
const readLimit = 4096

// Read applies the events that are waiting.
func (m *Monitor) Read() (h Hints, err error) {
	h.Overrun = m.Stale
	// After an overrun the queue is emptied, as it is older than the dump.
	for i := 0; i < readLimit || h.Overrun && i < 64*readLimit; i++ {
		err := m.events.receive(func(msg message) { m.apply(msg, m.Links, &h) })
		if errors.Is(err, unix.EAGAIN) {
			break
		}
		h.Overrun = h.Overrun || err != nil
	}
	if h.Overrun {
		h.Links, h.Routes = true, true
		err = m.load()
		m.Stale = err != nil
	}
	return h, err
}

func (m *Monitor) load() error {
	links, anyFamily := map[int]*Link{}, []byte{unix.AF_UNSPEC}
	each := func(msg message) { m.apply(msg, links, &Hints{}) }
	if err := m.requests.dump(unix.RTM_GETLINK, make([]byte, unix.SizeofIfInfomsg), anyFamily, func() { clear(links) }, each); err != nil {
		return err
	}
	forget := func() {
		for _, l := range links {
			l.Addresses = nil
		}
	}
	if err := m.requests.dump(unix.RTM_GETADDR, make([]byte, unix.SizeofIfAddrmsg), anyFamily, forget, each); err != nil {
		return err
	}
	m.Links = links
	return nil
}

func (m *Monitor) apply(msg message, links map[int]*Link, h *Hints) {
	switch msg.kind {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		// Other families speak of an interface only as a bridge's port.
		if len(msg.body) >= unix.SizeofIfInfomsg && msg.body[0] == unix.AF_UNSPEC && links != nil {
			applyLink(msg, links)
			h.Links, h.Routes = true, true
		}
	case unix.RTM_NEWADDR, unix.RTM_DELADDR:
		if len(msg.body) >= unix.SizeofIfAddrmsg {
			applyAddress(msg, links)
			h.Links, h.Routes = true, h.Routes || msg.kind == unix.RTM_DELADDR
		}
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		if r, ok := parseRoute(msg.body); ok {
			h.Others[r.Protocol] = true
			h.Routes = h.Routes || r.Protocol == Protocol || r.Metric-Metric <= 1
		}
	}
}

func applyLink(msg message, links map[int]*Link) {
	index, flags := int(native.Uint32(msg.body[4:])), native.Uint32(msg.body[8:])
	if msg.kind == unix.RTM_DELLINK {
		delete(links, index)
		return
	}
	l := links[index]
	if l == nil {
		l = &Link{Index: index}
		links[index] = l
	}
	l.Up, l.Carrier = flags&unix.IFF_UP != 0, flags&(unix.IFF_LOWER_UP|unix.IFF_DORMANT) == unix.IFF_LOWER_UP
	l.Loopback, l.NoMulti, l.Master = flags&unix.IFF_LOOPBACK != 0, flags&unix.IFF_MULTICAST == 0, 0
	for kind, value := range attributes(msg.body[unix.SizeofIfInfomsg:]) {
		switch kind {
		case unix.IFLA_IFNAME:
			l.Name = text(value)
		case unix.IFLA_MTU:
			l.MTU = int(uint32Of(value))
		case unix.IFLA_MASTER:
			l.Master = int(uint32Of(value))
		}
	}
}

func applyAddress(msg message, links map[int]*Link) {
	l := links[int(native.Uint32(msg.body[4:]))]
	var addr netip.Addr
	for kind, value := range attributes(msg.body[unix.SizeofIfAddrmsg:]) {
		// On a point-to-point link IFA_ADDRESS is the far end's.
		if kind == unix.IFA_LOCAL || kind == unix.IFA_ADDRESS && !addr.IsValid() {
			addr, _ = netip.AddrFromSlice(value)
		}
	}
	flags := msg.body[2]
	a := Address{
		Prefix:    netip.PrefixFrom(addr, int(msg.body[1])),
		Tentative: flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_OPTIMISTIC) == unix.IFA_F_TENTATIVE, Duplicate: flags&unix.IFA_F_DADFAILED != 0,
	}
	if l == nil || !a.Prefix.IsValid() {
		return
	}
	i := slices.IndexFunc(l.Addresses, func(other Address) bool { return other.Prefix == a.Prefix })
	switch {
	case msg.kind == unix.RTM_DELADDR && i >= 0:
		l.Addresses = slices.Delete(l.Addresses, i, i+1)
	case msg.kind == unix.RTM_DELADDR:
	case i >= 0:
		l.Addresses[i] = a
	default:
		l.Addresses = append(l.Addresses, a)
	}
}
