package forward

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"keiro/internal/columns"
	"keiro/proto/label"
)

// Reasons for which the forwarder drops a packet. Protocols add their own.
const (
	reasonStranger      = "not_a_neighbor"
	reasonMalformed     = "malformed"
	reasonNoRoute       = "no_route"
	reasonLabelTooLong  = "label_too_long"
	reasonPortDown      = "port_down"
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

var explanations = map[string]string{
	reasonStranger:       "the sender is not a live neighbour",
	reasonMalformed:      "the label header or the IP packet is damaged",
	reasonNoRoute:        "a protocol released the packet, but it still has no route",
	reasonLabelTooLong:   "a protocol gave a label of over 240 bytes",
	reasonPortDown:       "the next neighbour is gone",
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
	pushed, switched, popped, handed atomic.Uint64
	errorsSent, errorsWithheld       atomic.Uint64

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

// Traffic counts the packets of one forwarder. To eBPF, a burst of TCP segments
// that the kernel keeps together is one.
type Traffic struct {
	Pushed   uint64 `json:"pushed"`
	Switched uint64 `json:"switched"`
	Popped   uint64 `json:"popped"`
}

// Status is what "keiro show dataplane" prints.
type Status struct {
	// Forwarder is "ebpf", "userspace" or "none".
	Forwarder Mode `json:"forwarder"`
	// Fallback says why "auto" did not take eBPF.
	Fallback  string `json:"fallback,omitempty"`
	Interface string `json:"interface"`
	MTU       int    `json:"mtu"`
	Ports     int    `json:"ports"`
	Prefixes  int    `json:"prefixes"`
	// KernelLabels is the number of decisions that the eBPF forwarder holds.
	KernelLabels int     `json:"kernel_labels"`
	EBPF         Traffic `json:"ebpf"`
	Userspace    Traffic `json:"userspace"`
	// Caught counts the packets handed to protocols.
	Caught       uint64            `json:"caught"`
	ICMPSent     uint64            `json:"icmp_sent"`
	ICMPWithheld uint64            `json:"icmp_withheld"`
	Drops        map[string]uint64 `json:"drops"`
}

// Status reads the counters.
func (f *Forwarder) Status() *Status {
	s := &Status{
		Forwarder: Userspace, Fallback: f.fallback, Interface: Interface,
		Userspace: Traffic{Pushed: f.pushed.Load(), Switched: f.switched.Load(), Popped: f.popped.Load()},
		Caught:    f.handed.Load(), ICMPSent: f.errorsSent.Load(), ICMPWithheld: f.errorsWithheld.Load(),
		Drops: map[string]uint64{},
	}
	f.mu.RLock()
	s.Ports, s.Prefixes = len(f.ports), len(f.prefixes.entries)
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
		s.EBPF = Traffic{Pushed: c.Pushed, Switched: c.Switched, Popped: c.Popped}
		s.Drops[reasonKernelRefused] += c.Failed
	}
	maps.DeleteFunc(s.Drops, func(_ string, count uint64) bool { return count == 0 })
	return s
}

// Text renders the status for people.
func (s *Status) Text() string {
	if s.Forwarder == None {
		return "No label forwarder runs. The daemon starts one when a protocol forwards by label or catches traffic.\n"
	}
	var summary, traffic, drops columns.Table
	summary.Row("forwarder", s.Forwarder)
	if s.Fallback != "" {
		summary.Row("no eBPF", s.Fallback)
	}
	summary.Row("interface", fmt.Sprintf("%s, MTU %d", s.Interface, s.MTU))
	summary.Row("neighbours", s.Ports)
	summary.Row("prefixes", s.Prefixes)
	traffic.Row("PACKETS", "PUSHED", "SWITCHED", "POPPED")
	if s.Forwarder == EBPF {
		summary.Row("labels in the kernel", s.KernelLabels)
		traffic.Row(EBPF, s.EBPF.Pushed, s.EBPF.Switched, s.EBPF.Popped)
	}
	traffic.Row(Userspace, s.Userspace.Pushed, s.Userspace.Switched, s.Userspace.Popped)
	summary.Row("handed to protocols", s.Caught)
	summary.Row("ICMP errors", fmt.Sprintf("%d sent, %d over the rate limit", s.ICMPSent, s.ICMPWithheld))
	text := summary.String() + "\n" + traffic.String() + "\n"
	if len(s.Drops) == 0 {
		return text + "No packet has been dropped.\n"
	}
	drops.Row("DROPPED", "PACKETS", "WHY")
	for _, reason := range slices.Sorted(maps.Keys(s.Drops)) {
		why, known := explanations[reason]
		if !known {
			why = "a protocol's decision"
		}
		drops.Row(reason, s.Drops[reason], why)
	}
	return text + drops.String()
}
