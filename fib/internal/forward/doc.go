// Package forward carries packets by label.
//
// Kernel routes lead into a TUN device. There a packet gets the label of its
// destination's longest steered prefix, and travels from neighbour to neighbour
// in UDP. Each node asks [label.Decide] what to do with it. The last one pops
// the label and writes the packet to its own TUN device.
//
// The Go forwarder (worker.go) can do all of this. Where eBPF loads, a mirror
// (mirror.go) copies Decide's answers into the kernel, which then carries the
// bulk. A packet that the kernel has no answer for, or that needs more than a
// rewritten header, reaches the Go forwarder by the same way as it would with
// no eBPF. So the mirror may lag, lose entries or be full, and only speed
// suffers; an answer that has changed stands until the mirror's next pass.
package forward
