package forward

import (
	"net/netip"

	"keiro/fib/internal/udp"
	"keiro/internal/inet"
	"keiro/proto"
	"keiro/proto/label"
)

// Port is a live neighbour. Labelled packets are taken from no one else.
type Port struct {
	Number proto.Port
	// Interface is the index of the local interface.
	Interface int
	// Local and Remote are the link-local addresses of the two ends.
	Local, Remote netip.Addr
	MTU           int
}

func (p *Port) peer() udp.Peer { return udp.Peer{Interface: p.Interface, Address: p.Remote} }

// neighbor is a port and the state of its link. It is replaced, never changed.
type neighbor struct {
	Port
	bypass              Bypass
	diverted, noCarrier bool
}

func (n *neighbor) failed() bool { return n.diverted || n.noCarrier }

// portTable finds neighbours by each of their names.
type portTable struct {
	ports   map[proto.Port]*neighbor
	senders map[udp.Peer]*neighbor
	hops    map[uint16]*neighbor
	// paths holds where the tunnel ids lead that are no port's.
	paths map[uint16]*Bypass
	// protected counts the ports that have a bypass, and failed those whose link
	// is dead.
	protected, failed int
}

func (t *portTable) add(n *neighbor) {
	t.ports[n.Number], t.senders[n.peer()], t.hops[label.Hop(n.Number)] = n, n, n
	t.tally(n, +1)
}

func (t *portTable) remove(n *neighbor) {
	if n != nil {
		delete(t.ports, n.Number)
		delete(t.senders, n.peer())
		delete(t.hops, label.Hop(n.Number))
		t.tally(n, -1)
	}
}

func (t *portTable) tally(n *neighbor, step int) {
	if n.bypass.exists() {
		t.protected += step
	}
	if n.failed() {
		t.failed += step
	}
}

func (t *tables) port(number proto.Port) *neighbor {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.ports[number]
}

func (t *tables) portOfHop(hop uint16) *neighbor {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.hops[hop]
}

func (t *tables) portOfPeer(peer udp.Peer) *neighbor {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.senders[peer]
}

// SetPort adds a port, or changes it.
func (f *Forwarder) SetPort(port Port) {
	port.Local, port.Remote = port.Local.WithZone(""), port.Remote.WithZone("")
	port.MTU = min(max(port.MTU, inet.MinMTU6), maxMTU)
	defer f.fitMTU()
	f.mu.Lock()
	defer f.mu.Unlock()
	var n neighbor
	if old := f.ports[port.Number]; old != nil {
		n = *old
	}
	if n.Port == port {
		return
	}
	n.Port, n.noCarrier = port, n.noCarrier && n.Interface == port.Interface
	f.remove(f.hops[label.Hop(port.Number)])
	f.remove(f.senders[port.peer()])
	f.add(&n)
	f.widestLink = 0
	for _, p := range f.ports {
		f.widestLink = max(f.widestLink, p.MTU)
	}
	f.portsChanged = true
	f.changed()
}

// RemovePort stops all traffic to and from a port.
func (f *Forwarder) RemovePort(number proto.Port) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if n := f.ports[number]; n != nil {
		f.remove(n)
		f.portsChanged = true
		f.changed()
	}
}

// edit replaces a port, if there is one and change reports a change.
func (f *Forwarder) edit(number proto.Port, change func(*neighbor) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	old := f.ports[number]
	if old == nil {
		return
	}
	if n := *old; change(&n) {
		f.remove(old)
		f.add(&n)
		if f.portsChanged = true; f.mirror != nil {
			f.mirror.nudge()
		}
	}
}

// setCarrier takes the kernel's word on an interface.
func (t *tables) setCarrier(index int, works bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, old := range t.ports {
		if old.Interface == index && old.noCarrier == works {
			n := *old
			n.noCarrier = !works
			t.remove(old)
			t.add(&n)
		}
	}
}

func (t *tables) interfaces() (indexes []int) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, n := range t.ports {
		indexes = append(indexes, n.Interface)
	}
	return indexes
}
