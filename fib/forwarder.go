package fib

import "keiro/fib/internal/forward"

// The label forwarders.
type (
	Forwarder        = forward.Forwarder
	ForwarderOptions = forward.Options
	ForwarderPort    = forward.Port
	ForwarderStatus  = forward.Status
	Caught           = forward.Caught
	Traffic          = forward.Traffic
	Mode             = forward.Mode
)

// ForwarderInterface is the name of the forwarder's TUN device.
const ForwarderInterface = forward.Interface

// The choices of a forwarder.
const (
	Auto      = forward.Auto
	EBPF      = forward.EBPF
	Userspace = forward.Userspace
	None      = forward.None
)

// OpenForwarder starts a forwarder, and FlushForwarder removes what a dead one left.
var (
	OpenForwarder  = forward.Open
	FlushForwarder = forward.Flush
)
