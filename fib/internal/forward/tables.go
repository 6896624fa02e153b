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

// room is the size of the longest IP packet that fits a link under a label.
func room(mtu, labelLength int) int { return mtu - udp.Overhead - label.Size(labelLength) }

// steering is what becomes of the packets to a prefix. It never changes.
type steering struct {
	catch    bool
	protocol uint8
	label    []byte
}

// tables is what the host has told the forwarder. mu is never held while
// waiting for the protocols' lock, or for the kernel.
type tables struct {
	mu       sync.RWMutex
	started  bool
	switches map[uint8]proto.Switch // Replaced, never changed.
	portTable
	prefixes prefixTable
	own      []netip.Addr

	// The TUN device's MTU leaves room for the longest label so far.
	widestLink, longestLabel, longestBypass int
	mtuMu                                   sync.Mutex
	mtu                                     int

	// What the mirror has yet to see.
	portsChanged bool
	resteered    map[netip.Prefix]struct{}
}

func (t *tables) makeTables() {
	t.portTable = portTable{ports: map[proto.Port]*neighbor{}, senders: map[udp.Peer]*neighbor{}, hops: map[uint16]*neighbor{}}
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

// steeringOf also says whether the packet may have come by a route into a
// bypass, which only the kernel can tell. Inside a steered prefix that takes a
// failed link.
func (t *tables) steeringOf(dst netip.Addr) (s *steering, unsure bool) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	s = t.prefixes.lookup(dst)
	return s, s == nil || t.protected > 0 && t.failed > 0
}

// SetSwitches names the protocols that forward by label, by their numbers.
func (f *Forwarder) SetSwitches(switches map[uint8]proto.Switch) {
	f.mu.Lock()
	f.switches = maps.Clone(switches)
	f.mu.Unlock()
	f.fitMTU()
	f.changed()
}

// SetAddresses names the node's own addresses. The first of each family is the
// source of its ICMP errors.
func (f *Forwarder) SetAddresses(own []netip.Addr) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.own = slices.Clone(own)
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
	if s != nil {
		defer f.fitMTU()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !prefix.IsValid() || !f.prefixes.set(prefix, s) {
		return
	}
	if s != nil && len(s.label) <= proto.MaxLabel {
		f.longestLabel = max(f.longestLabel, len(s.label))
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
//
// On a node with no labels of its own, the device serves bypasses. Its MTU then
// makes the kernel answer for a packet that does not fit one, with no daemon.
func (f *Forwarder) fitMTU() {
	f.mtuMu.Lock()
	defer f.mtuMu.Unlock()
	f.mu.RLock()
	longest, known := f.longestLabel, f.started && f.widestLink != 0
	if len(f.switches) == 0 {
		longest = f.longestBypass
	}
	mtu := max(room(f.widestLink, longest), inet.MinMTU6)
	f.mu.RUnlock()
	if !known || mtu == f.mtu {
		return
	}
	f.mtu = mtu
	if err := f.device.SetMTU(mtu); err != nil {
		f.log.Warn("cannot set the MTU of "+Interface, "mtu", mtu, "error", err)
	}
}
