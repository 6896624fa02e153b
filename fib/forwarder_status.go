package fib

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"keiro/fib/internal/forward"
	"keiro/internal/columns"
)

// Traffic counts the packets of one forwarder. To eBPF, a burst of TCP segments
// that the kernel keeps together is one.
type Traffic struct {
	Pushed   uint64 `json:"pushed"`
	Switched uint64 `json:"switched"`
	Popped   uint64 `json:"popped"`
	// Bypassed counts those of the pushed and switched that entered a bypass here.
	Bypassed uint64 `json:"bypassed"`
}

// Lack is a feature that the forwarders miss on this machine.
type Lack struct {
	// Feature is "tun", "ebpf", "tcx" or "lwtunnel".
	Feature string `json:"feature"`
	Cause   string `json:"cause"`
	// Cost says what works less well without it, and Remedy how to get it.
	Cost   string `json:"cost"`
	Remedy string `json:"remedy"`
}

// ProbeForwarder tries, with the caller's privileges, each feature of the kernel
// that a [Forwarder] uses. It changes nothing, and may run beside a daemon.
func ProbeForwarder() []Lack { return lacks(forward.Probe()) }

func lacks(found []forward.Lack) (all []Lack) {
	for _, lack := range found {
		all = append(all, Lack(lack))
	}
	return all
}

// ForwarderStatus is what "keiro show dataplane" prints.
type ForwarderStatus struct {
	// Forwarder is "ebpf", "userspace" or "none".
	Forwarder Mode `json:"forwarder"`
	// Fallback says why "auto" did not take eBPF.
	Fallback  string `json:"fallback,omitempty"`
	Missing   []Lack `json:"missing,omitempty"`
	Interface string `json:"interface"`
	MTU       int    `json:"mtu"`
	Ports     int    `json:"ports"`
	// Protected is the number of ports that have a bypass.
	Protected int `json:"protected"`
	Prefixes  int `json:"prefixes"`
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
func (f *Forwarder) Status() *ForwarderStatus {
	s := f.inner.Status()
	return &ForwarderStatus{
		Forwarder: Mode(s.Forwarder), Fallback: s.Fallback, Missing: lacks(s.Missing), Interface: ForwarderInterface, MTU: s.MTU,
		Ports: s.Ports, Protected: s.Protected, Prefixes: s.Prefixes, KernelLabels: s.KernelLabels,
		EBPF: Traffic(s.EBPF), Userspace: Traffic(s.Userspace),
		Caught: s.Caught, ICMPSent: s.ICMPSent, ICMPWithheld: s.ICMPWithheld, Drops: s.Drops,
	}
}

// Text renders the status for people.
func (s *ForwarderStatus) Text() string {
	var missing strings.Builder
	for _, lack := range s.Missing {
		fmt.Fprintf(&missing, "\nMissing: %s\n  cause:   %s\n  cost:    %s\n  remedy:  %s\n", lack.Feature, lack.Cause, lack.Cost, lack.Remedy)
	}
	if s.Forwarder == None {
		return "No label forwarder runs. The daemon starts one when a protocol forwards by label or catches traffic, or links are protected.\n" + missing.String()
	}
	var summary, traffic, drops columns.Table
	summary.Row("forwarder", s.Forwarder)
	if s.Fallback != "" && len(s.Missing) == 0 { // As an older daemon reports it.
		summary.Row("no eBPF", s.Fallback)
	}
	summary.Row("interface", fmt.Sprintf("%s, MTU %d", s.Interface, s.MTU))
	summary.Row("neighbours", fmt.Sprintf("%d, %d with a bypass", s.Ports, s.Protected))
	summary.Row("prefixes", s.Prefixes)
	traffic.Row("PACKETS", "PUSHED", "SWITCHED", "POPPED", "BYPASSED")
	if s.Forwarder == EBPF {
		summary.Row("labels in the kernel", s.KernelLabels)
		traffic.Row(EBPF, s.EBPF.Pushed, s.EBPF.Switched, s.EBPF.Popped, s.EBPF.Bypassed)
	}
	traffic.Row(Userspace, s.Userspace.Pushed, s.Userspace.Switched, s.Userspace.Popped, s.Userspace.Bypassed)
	summary.Row("handed to protocols", s.Caught)
	summary.Row("ICMP errors", fmt.Sprintf("%d sent, %d over the rate limit", s.ICMPSent, s.ICMPWithheld))
	text := summary.String() + missing.String() + "\n" + traffic.String() + "\n"
	if len(s.Drops) == 0 {
		return text + "No packet has been dropped.\n"
	}
	drops.Row("DROPPED", "PACKETS", "WHY")
	for _, reason := range slices.Sorted(maps.Keys(s.Drops)) {
		why, known := forward.Explanations[reason]
		if !known {
			why = "a protocol's decision"
		}
		drops.Row(reason, s.Drops[reason], why)
	}
	return text + drops.String()
}
