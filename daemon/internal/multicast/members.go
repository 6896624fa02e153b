package multicast

import (
	"slices"

	"golang.org/x/sys/unix"
)

// perHolder stays well below the memberships that net.core.optmem_max lets one
// socket have, which is a few hundred on older kernels.
const perHolder = 100

// members keeps the memberships of a group on sockets that do nothing else. The
// kernel gives the group's datagrams to the bound socket whoever has joined.
type members struct {
	group   [16]byte
	holders []*holder
	joined  map[int]*holder
}

type holder struct{ fd, count int }

func (m *members) set(h *holder, option, index int) error {
	return unix.SetsockoptIPv6Mreq(h.fd, unix.IPPROTO_IPV6, option, &unix.IPv6Mreq{Multiaddr: m.group, Interface: uint32(index)})
}

func (m *members) join(index int) error {
	if m.joined[index] != nil {
		return nil
	}
	i := slices.IndexFunc(m.holders, func(h *holder) bool { return h.count < perHolder })
	if i < 0 {
		fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		i, m.holders = len(m.holders), append(m.holders, &holder{fd: fd})
	}
	h := m.holders[i]
	if err := m.set(h, unix.IPV6_JOIN_GROUP, index); err != nil {
		return err
	}
	h.count++
	m.joined[index] = h
	return nil
}

func (m *members) leave(index int) {
	h := m.joined[index]
	_ = m.set(h, unix.IPV6_LEAVE_GROUP, index) // The interface may be gone, and the membership with it.
	h.count--
	delete(m.joined, index)
}

func (m *members) close() {
	for _, h := range m.holders {
		unix.Close(h.fd)
	}
}
