// Package hold keeps packets while their destination is looked up.
package hold

import (
	"net/netip"
	"slices"

	"keiro/proto"
)

// The bounds of a Queue.
const (
	MaxPerDestination = 64
	MaxDestinations   = 512
	MaxBytes          = 4 << 20
)

// ReasonFull is the drop reason of a packet that a Queue has no room for.
const ReasonFull = "hold_queue_full"

// Queue keeps packets, in order, while their destination is looked up.
type Queue struct {
	queues map[netip.Addr][]proto.Packet
	bytes  int
}

// Add holds p, or drops it if a bound is reached. It reports whether p was
// held as the first for its destination, which is the time to start a lookup.
func (h *Queue) Add(p proto.Packet, out *proto.Effects) (first bool) {
	queue := h.queues[p.Dst]
	if len(queue) >= MaxPerDestination || h.bytes+len(p.Data) > MaxBytes ||
		queue == nil && len(h.queues) >= MaxDestinations {
		out.Drop(p, ReasonFull)
		return false
	}
	if h.queues == nil {
		h.queues = map[netip.Addr][]proto.Packet{}
	}
	h.queues[p.Dst] = append(queue, p)
	h.bytes += len(p.Data)
	return queue == nil
}

// Take removes and returns the packets for dst, oldest first.
func (h *Queue) Take(dst netip.Addr) []proto.Packet {
	queue := h.queues[dst]
	delete(h.queues, dst)
	for _, p := range queue {
		h.bytes -= len(p.Data)
	}
	return queue
}

// Has reports whether packets wait for dst.
func (h *Queue) Has(dst netip.Addr) bool { return h.queues[dst] != nil }

// Len is the number of destinations that packets wait for.
func (h *Queue) Len() int { return len(h.queues) }

// Destinations lists, in order, the addresses that packets wait for.
func (h *Queue) Destinations() []netip.Addr {
	all := make([]netip.Addr, 0, len(h.queues))
	for dst := range h.queues {
		all = append(all, dst)
	}
	slices.SortFunc(all, netip.Addr.Compare)
	return all
}
