package forward

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"keiro/fib/internal/udp"
	"keiro/internal/inet"
	"keiro/proto"
	"keiro/proto/label"
)

const (
	ethernetMTU = 1500
	// maxMTU keeps every packet small enough for one UDP datagram.
	maxMTU = 65000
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

// room is the size of the longest IP packet that fits a link under a label.
func room(mtu, labelLength int) int { return mtu - udp.Overhead - label.Size(labelLength) }

// steering is what becomes of the packets to a prefix. It never changes.
type steering struct {
	catch    bool
	protocol uint8
	label    []byte
}

// tables is what the host has told the forwarder. mu is never held while
// waiting for the protocols' lock.
type tables struct {
	mu       sync.RWMutex
	started  bool
	switches map[uint8]proto.Switch // Replaced, never changed.
	ports    map[proto.Port]*Port
	senders  map[udp.Peer]*Port
	prefixes prefixTable
	own      []netip.Addr

	// The TUN device's MTU leaves room for the longest label so far.
	widestLink, longestLabel, mtu int

	// What the mirror has yet to see.
	portsChanged bool
	resteered    map[netip.Prefix]struct{}
}

func (t *tables) makeTables() {
	t.ports, t.senders = map[proto.Port]*Port{}, map[udp.Peer]*Port{}
	t.prefixes.entries = map[netip.Prefix]*steering{}
}

func (t *tables) isStarted() bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.started
}

func (t *tables) currentSwitches() map[uint8]proto.Switch {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.switches
}

func (t *tables) port(number proto.Port) *Port {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.ports[number]
}

func (t *tables) sender(peer udp.Peer) *Port {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.senders[peer]
}

func (t *tables) steeringOf(dst netip.Addr) *steering {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.prefixes.lookup(dst)
}

// SetSwitches names the protocols that forward by label, by their numbers.
func (f *Forwarder) SetSwitches(switches map[uint8]proto.Switch) {
	f.mu.Lock()
	f.switches = maps.Clone(switches)
	f.mu.Unlock()
	f.Changed()
}

// SetAddresses names the node's own addresses. The first of each family is the
// source of its ICMP errors.
func (f *Forwarder) SetAddresses(own []netip.Addr) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.own = slices.Clone(own)
}

// SetPort adds a port, or changes it.
func (f *Forwarder) SetPort(port Port) {
	port.Local, port.Remote = port.Local.WithZone(""), port.Remote.WithZone("")
	port.MTU = min(max(port.MTU, inet.MinMTU6), maxMTU)
	f.mu.Lock()
	defer f.mu.Unlock()
	if old := f.ports[port.Number]; old != nil && *old == port {
		return
	}
	f.removePort(port.Number)
	if old := f.senders[port.peer()]; old != nil {
		f.removePort(old.Number)
	}
	f.ports[port.Number], f.senders[port.peer()] = &port, &port
	f.widestLink = 0
	for _, p := range f.ports {
		f.widestLink = max(f.widestLink, p.MTU)
	}
	f.fitMTU()
	f.portsChanged = true
	f.Changed()
}

// RemovePort stops all traffic to and from a port.
func (f *Forwarder) RemovePort(number proto.Port) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.removePort(number)
}

func (f *Forwarder) removePort(number proto.Port) {
	if port := f.ports[number]; port != nil {
		delete(f.ports, number)
		delete(f.senders, port.peer())
		f.portsChanged = true
		f.Changed()
	}
}

// Steer gives packets to a prefix a label of the protocol with this number.
func (f *Forwarder) Steer(prefix netip.Prefix, protocol uint8, label []byte) {
	f.steer(prefix, &steering{protocol: protocol, label: slices.Clone(label)})
}

// Catch sends packets to a prefix to [Forwarder.Packets].
func (f *Forwarder) Catch(prefix netip.Prefix) { f.steer(prefix, &steering{catch: true}) }

// Unsteer undoes Steer or Catch.
func (f *Forwarder) Unsteer(prefix netip.Prefix) { f.steer(prefix, nil) }

func (f *Forwarder) steer(prefix netip.Prefix, s *steering) {
	prefix = prefix.Masked()
	f.mu.Lock()
	defer f.mu.Unlock()
	if !prefix.IsValid() || !f.prefixes.set(prefix, s) {
		return
	}
	if s != nil && len(s.label) > f.longestLabel && len(s.label) <= proto.MaxLabel {
		f.longestLabel = len(s.label)
		f.fitMTU()
	}
	if f.mirror != nil {
		if f.resteered == nil {
			f.resteered = map[netip.Prefix]struct{}{}
		}
		f.resteered[prefix] = struct{}{}
		f.mirror.nudge()
	}
}

// fitMTU spares senders a round of path MTU discovery where all links are
// alike. Each packet is still checked against the link that it takes.
func (f *Forwarder) fitMTU() {
	mtu := max(room(f.widestLink, f.longestLabel), inet.MinMTU6)
	if !f.started || f.widestLink == 0 || mtu == f.mtu {
		return
	}
	f.mtu = mtu
	if err := f.device.SetMTU(mtu); err != nil {
		f.log.Warn("cannot set the MTU of "+Interface, "mtu", mtu, "error", err)
	}
}
