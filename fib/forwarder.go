package fib

import (
	"log/slog"
	"net/netip"
	"sync"

	"keiro/fib/internal/forward"
	"keiro/proto"
)

// ForwarderInterface is the name of the forwarder's TUN device.
const ForwarderInterface = forward.Interface

// Mode says which forwarder carries labels.
type Mode string

// The modes, as in the config's "dataplane" key.
const (
	// Auto takes EBPF where it loads, and else Userspace.
	Auto Mode = "auto"
	// EBPF forwards in the kernel, and leaves only unusual packets to Go.
	EBPF Mode = "ebpf"
	// Userspace forwards every packet in Go.
	Userspace Mode = "userspace"
	// None appears only in a [ForwarderStatus], when no forwarder runs.
	None Mode = "none"
)

// ForwarderOptions configure a [Forwarder].
type ForwarderOptions struct {
	Mode Mode
	// Lock guards the switches. The forwarder takes it to ask about a label that is
	// new or may have changed; running flows go on while someone else holds it.
	Lock *sync.Mutex
	Log  *slog.Logger
	// Learned is what [Forwarder.Detach] returned in the previous process.
	Learned []byte
}

// ForwarderPort is a live neighbour. Labelled packets are taken from no one else.
type ForwarderPort struct {
	Number proto.Port
	// Interface is the index of the local interface.
	Interface int
	// Local and Remote are the link-local addresses of the two ends.
	Local, Remote netip.Addr
	MTU           int
}

// Caught is a packet that needs a protocol. It is the receiver's own.
type Caught = struct {
	// Protocol owns the packet's label, if it has one.
	Protocol uint8
	Packet   proto.Packet
}

// Forwarder carries a node's packets by label, and round failed links.
//
// The host opens it, names its switches, ports and prefixes, and starts it.
// Packets reach it by kernel routes into the interface [Forwarder.Index].
//
// Its methods are safe for concurrent use. Detach and Close wait for goroutines
// that take [ForwarderOptions.Lock], so their caller must not hold it.
type Forwarder struct{ inner *forward.Forwarder }

// OpenForwarder takes the TUN device and the label port of the calling thread's
// network namespace. What an earlier process left in the kernel forwards on until
// [Forwarder.Start].
func OpenForwarder(o ForwarderOptions) (*Forwarder, error) {
	inner, err := forward.Open(forward.Options{Mode: forward.Mode(o.Mode), Lock: o.Lock, Log: o.Log, Learned: o.Learned})
	if err != nil {
		return nil, err
	}
	return &Forwarder{inner}, nil
}

// FlushForwarder removes what a dead process left in the calling thread's
// network namespace.
func FlushForwarder() error { return forward.Flush() }

// Index is the interface index of the TUN device.
func (f *Forwarder) Index() int { return f.inner.Index() }

// SetUp sets the TUN device up again and gives it back its MTU, after someone has
// changed either.
func (f *Forwarder) SetUp() error { return f.inner.SetUp() }

// SetVRF moves the forwarder into the VRF with this interface index, or with 0
// out of any. A move removes the routes into the TUN device.
func (f *Forwarder) SetVRF(index int) error { return f.inner.SetVRF(index) }

// Start begins to forward, and takes over from an earlier process. Call it once,
// when all that is known so far has been set.
func (f *Forwarder) Start() { f.inner.Start() }

// Failed delivers an error if forwarding ends by itself, as when someone deletes
// the TUN device. Close the forwarder then, and open another.
func (f *Forwarder) Failed() <-chan error { return f.inner.Failed() }

// Detach ends the forwarder for a warm restart. The TUN device, its routes and
// the eBPF forwarder stay. The result is the next [ForwarderOptions.Learned].
func (f *Forwarder) Detach() (learned []byte) { return f.inner.Detach() }

// Close ends the forwarder, and removes the TUN device, the routes into it and
// the eBPF forwarder.
func (f *Forwarder) Close() error { return f.inner.Close() }

// SetSwitches names the protocols that forward by label, by their numbers.
func (f *Forwarder) SetSwitches(switches map[uint8]proto.Switch) { f.inner.SetSwitches(switches) }

// Changed says that a switch may answer differently from now on. It is cheap.
func (f *Forwarder) Changed() { f.inner.Changed() }

// SetAddresses names the node's own addresses. The first of each family is the
// source of its ICMP errors.
func (f *Forwarder) SetAddresses(own []netip.Addr) { f.inner.SetAddresses(own) }

// SetPort adds a port, or changes it.
func (f *Forwarder) SetPort(port ForwarderPort) { f.inner.SetPort(forward.Port(port)) }

// RemovePort stops all traffic to and from a port, and forgets its bypass.
func (f *Forwarder) RemovePort(port proto.Port) { f.inner.RemovePort(port) }

// Steer gives packets to a prefix a label of the protocol with this number.
func (f *Forwarder) Steer(prefix netip.Prefix, protocol uint8, label []byte) {
	f.inner.Steer(prefix, protocol, label)
}

// Catch sends packets to a prefix to [Forwarder.Packets].
func (f *Forwarder) Catch(prefix netip.Prefix) { f.inner.Catch(prefix) }

// Unsteer undoes Steer or Catch.
func (f *Forwarder) Unsteer(prefix netip.Prefix) { f.inner.Unsteer(prefix) }

// Packets delivers the packets that have no label to take, and those that a
// switch punted. Each goes back through Send, Reinject or Refuse, or is counted
// by Count. What the receiver is too slow for is dropped.
func (f *Forwarder) Packets() <-chan Caught { return f.inner.Packets() }

// Send passes a packet, under its Label, to the switch of a protocol.
func (f *Forwarder) Send(protocol uint8, p proto.Packet) { f.inner.Send(protocol, p) }

// Reinject gives a packet back to the kernel's routes.
func (f *Forwarder) Reinject(p proto.Packet) { f.inner.Reinject(p) }

// Refuse drops a packet, and tells its sender that there is no route.
func (f *Forwarder) Refuse(p proto.Packet) { f.inner.Refuse(p) }

// Count records a packet that a protocol dropped.
func (f *Forwarder) Count(reason string) { f.inner.Count(reason) }
