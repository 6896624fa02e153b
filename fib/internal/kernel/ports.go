package kernel

import (
	"errors"
	"net/netip"
)

// The table of ports, as in maps.h.
const (
	slots  = 4096
	probes = 8
)

// PortID names a port in the maps. It is never zero, and comes again only after
// half a million others. So the entries that name a removed port leave their packets
// to Go, though they are still there.
type PortID uint32

// Port is a live neighbour.
type Port struct {
	Interface     int
	MTU           int
	Local, Remote netip.Addr
	// Hop names the port in a bypass.
	Hop uint16
}

// portTable is which slots are in use.
type portTable struct {
	taken  [slots]bool
	serial uint32
}

// freeSlot looks where the program's sender function does.
func (t *portTable) freeSlot(port *Port) (uint32, bool) {
	index, from := uint32(port.Interface), port.Remote.As16()
	hash := (index + native.Uint32(from[8:])*31 + native.Uint32(from[12:])) * 2654435761 >> 20
	slot := index % slots
	for i := uint32(1); t.taken[slot] && i <= probes; i++ {
		slot = (hash + i) % slots
	}
	return slot, !t.taken[slot]
}

// AddPort lets packets come from a neighbour and go to it.
func (p *Program) AddPort(port Port) (PortID, error) {
	slot, ok := p.freeSlot(&port)
	if !ok {
		return 0, errors.New("the kernel's table of neighbours is too full")
	}
	p.serial = p.serial%(pinned/slots-1) + 1
	id := PortID(p.serial*slots + slot)
	// An array is not written in one step, so the id goes in last.
	if err := errors.Join(p.writePort(slot, 0, &port, false), p.writePort(slot, id, &port, false), p.SetBypass(id, port, Step{})); err != nil {
		return 0, err
	}
	p.taken[slot] = true
	return id, nil
}

// RemovePort undoes AddPort. It changes only the id, which spares the packets
// that have passed that check.
func (p *Program) RemovePort(id PortID, port Port) error {
	p.taken[id%slots] = false
	return errors.Join(remove(p.objects.Maps["hops"], uint32(port.Hop)), p.writePort(uint32(id%slots), 0, &port, false))
}

// SetBypass gives a port its way round. A bypass with no port removes it.
func (p *Program) SetBypass(id PortID, port Port, bypass Step) error {
	return p.objects.Maps["hops"].Put(uint32(port.Hop), append(native.AppendUint32(nil, uint32(id)), bypass.encode(longStep)...))
}

// Divert says whether a port's link is dead, whatever its carrier shows.
func (p *Program) Divert(id PortID, port Port, dead bool) error {
	return p.writePort(uint32(id%slots), id, &port, dead)
}

func (p *Program) writePort(slot uint32, id PortID, port *Port, diverted bool) error {
	value := native.AppendUint32(nil, uint32(id))
	value = native.AppendUint32(value, uint32(port.Interface))
	value = native.AppendUint32(value, uint32(port.MTU))
	value = append(append(value, port.Local.AsSlice()...), port.Remote.AsSlice()...)
	value = append(native.AppendUint16(value, port.Hop), 0, 0)
	if diverted {
		value[len(value)-1] = 1
	}
	return p.wrote(p.objects.Maps["ports"].Put(slot, value))
}
