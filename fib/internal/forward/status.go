package forward

import (
	"maps"
	"sync"
	"sync/atomic"

	"keiro/proto/label"
)

// Reasons for which the forwarder drops a packet. Protocols add their own.
const (
	reasonStranger      = "not_a_neighbor"
	reasonMalformed     = "malformed"
	reasonNoRoute       = "no_route"
	reasonLabelTooLong  = "label_too_long"
	reasonPortDown      = "port_down"
	reasonNoBypass      = "no_bypass"
	reasonTooBig        = "too_big"
	reasonUnreachable   = "unreachable"
	reasonQueueFull     = "queue_full"
	reasonLinkBusy      = "link_busy"
	reasonSendFailed    = "send_failed"
	reasonKernelRefused = "kernel_refused"
	reasonSocketFull    = "socket_full"
	reasonTUNFull       = "tun_full"
	reasonOther         = "other"
)

// Explanations says what each reason means.
var Explanations = map[string]string{
	reasonStranger:       "the sender is not a live neighbour",
	reasonMalformed:      "the label header or the IP packet is damaged",
	reasonNoRoute:        "a protocol released the packet, but it still has no route",
	reasonLabelTooLong:   "a protocol gave a label of over 240 bytes",
	reasonPortDown:       "the next neighbour is gone",
	reasonNoBypass:       "routed into a bypass that is gone or broken",
	reasonTooBig:         "too long for the next link",
	reasonUnreachable:    "no protocol found the destination",
	reasonQueueFull:      "more packets needed a protocol than it could take",
	reasonLinkBusy:       "the link's send queue was full",
	reasonSendFailed:     "the kernel would not send on the link",
	reasonKernelRefused:  "the kernel would not take or rewrite the packet",
	reasonSocketFull:     "arrived faster than the Go forwarder read, or with a bad UDP checksum",
	reasonTUNFull:        "routed into " + Interface + " faster than the Go forwarder read, or during a restart",
	label.ReasonHopLimit: "the hop limit ran out",
	label.ReasonProtocol: "the label's protocol does not run here",
}

// maxReasons holds against a protocol whose reasons are not constants.
const maxReasons = 256

type counters struct {
	pushed, switched, popped, bypassed, handed atomic.Uint64
	errorsSent, errorsWithheld                 atomic.Uint64

	// earlyDrops is the TUN device's count from before it carried traffic.
	earlyDrops uint64

	dropsMu sync.Mutex
	drops   map[string]uint64
}

// Count records a caught packet that a protocol dropped.
func (f *Forwarder) Count(reason string) { f.count(reason, 1) }

func (c *counters) count(reason string, packets int) {
	c.dropsMu.Lock()
	defer c.dropsMu.Unlock()
	if c.drops == nil {
		c.drops = map[string]uint64{}
	}
	if _, known := c.drops[reason]; reason == "" || !known && len(c.drops) >= maxReasons {
		reason = reasonOther
	}
	c.drops[reason] += uint64(packets)
}

// Traffic counts the packets of one forwarder.
type Traffic struct{ Pushed, Switched, Popped, Bypassed uint64 }

// Status is the forwarder's counters. Package fib describes them.
type Status struct {
	Forwarder                                     Mode
	Fallback                                      string
	Missing                                       []Lack
	MTU, Ports, Protected, Prefixes, KernelLabels int
	EBPF, Userspace                               Traffic
	Caught, ICMPSent, ICMPWithheld                uint64
	Drops                                         map[string]uint64
}

// Status reads the counters.
func (f *Forwarder) Status() *Status {
	s := &Status{
		Forwarder: Userspace, Fallback: f.fallback, Missing: f.missing,
		Userspace: Traffic{Pushed: f.pushed.Load(), Switched: f.switched.Load(), Popped: f.popped.Load(), Bypassed: f.bypassed.Load()},
		Caught:    f.handed.Load(), ICMPSent: f.errorsSent.Load(), ICMPWithheld: f.errorsWithheld.Load(),
		Drops: map[string]uint64{},
	}
	f.mu.RLock()
	s.Ports, s.Protected, s.Prefixes = len(f.ports), f.protected, len(f.prefixes.entries)
	f.mu.RUnlock()
	f.dropsMu.Lock()
	maps.Copy(s.Drops, f.drops)
	f.dropsMu.Unlock()
	s.MTU, s.Drops[reasonTUNFull] = f.device.State()
	s.Drops[reasonTUNFull] -= min(f.earlyDrops, s.Drops[reasonTUNFull])
	s.Drops[reasonSocketFull] = f.socket.Dropped()
	if f.mirror != nil {
		s.Forwarder, s.KernelLabels = EBPF, int(f.mirror.installed.Load())
		c := f.mirror.program.Counters()
		s.EBPF = Traffic{Pushed: c.Pushed, Switched: c.Switched, Popped: c.Popped, Bypassed: c.Bypassed}
		s.Drops[reasonKernelRefused] += c.Failed
	}
	maps.DeleteFunc(s.Drops, func(_ string, count uint64) bool { return count == 0 })
	return s
}
