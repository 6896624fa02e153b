package proto

// MaxLabel is the size limit of a label, in bytes.
const MaxLabel = 240

// MaxKernelLabel is the longest label that the eBPF forwarder carries. Longer
// ones work, at the speed of the Go forwarder.
const MaxKernelLabel = 120

// Switch is a protocol that forwards by label. The label's bytes are the
// protocol's own affair.
//
// The eBPF forwarder keeps a bounded table of Switch's answers, and the host
// asks again after every batch of events. So a protocol writes its forwarding
// rule once, in Go, and both forwarders and the simulator follow it. A label
// that varies by packet, not by flow, defeats that table.
type Switch interface {
	// Switch decides what becomes of a packet that arrived on a port. It may
	// rewrite label in place. The answer depends only on the arguments and the
	// protocol's state, which it leaves unchanged. It accepts any bytes and
	// does not allocate.
	Switch(in Port, label []byte) Verdict
}

// Preloader is a [Switch] with a known set of labels, which the eBPF forwarder
// then holds before their first packet.
type Preloader interface {
	// Labels calls yield for each label that is expected on each port. The
	// label is valid only during the call.
	Labels(yield func(in Port, label []byte) bool)
}

// Action is the kind of a [Verdict].
type Action uint8

// The actions of a [Verdict].
const (
	// Drop discards the packet and counts it under the verdict's reason.
	Drop Action = iota
	// Forward sends the packet to the verdict's port.
	Forward
	// Deliver pops the label and gives the packet to this node's IP stack.
	Deliver
	// Punt hands the packet to the protocol as a [Packet] event.
	Punt
)

// Verdict is the answer of a [Switch].
type Verdict struct {
	Action Action
	Port   Port
	// Reason is a constant in snake_case.
	Reason string
	// Pinned keeps a forwarded packet off the port's bypass: if the link has
	// failed, the packet is dropped.
	Pinned bool
}
