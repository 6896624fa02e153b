package kit

import (
	"net/netip"
	"slices"

	"keiro/proto"
)

// The bounds of a Hold.
const (
	HoldPerDestination = 64
	HoldDestinations   = 512
	HoldBytes          = 4 << 20
)

// ReasonHoldFull is the drop reason of a packet that a Hold has no room for.
const ReasonHoldFull = "hold_queue_full"

// Hold keeps packets, in order, while their destination is looked up.
type Hold struct {
	queues map[netip.Addr][]proto.Packet
	bytes  int
}

// Add holds p, or drops it if a bound is reached. It reports whether p was
// held as the first for its destination, which is the time to start a lookup.
func (h *Hold) Add(p proto.Packet, out *proto.Effects) (first bool) {
	queue := h.queues[p.Dst]
	if len(queue) >= HoldPerDestination || h.bytes+len(p.Data) > HoldBytes ||
		queue == nil && len(h.queues) >= HoldDestinations {
		out.Drop(p, ReasonHoldFull)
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
func (h *Hold) Take(dst netip.Addr) []proto.Packet {
	queue := h.queues[dst]
	delete(h.queues, dst)
	for _, p := range queue {
		h.bytes -= len(p.Data)
	}
	return queue
}

// Has reports whether packets wait for dst.
func (h *Hold) Has(dst netip.Addr) bool { return h.queues[dst] != nil }

// Len is the number of destinations that packets wait for.
func (h *Hold) Len() int { return len(h.queues) }

// Destinations lists, in order, the addresses that packets wait for.
func (h *Hold) Destinations() []netip.Addr {
	all := make([]netip.Addr, 0, len(h.queues))
	for dst := range h.queues {
		all = append(all, dst)
	}
	slices.SortFunc(all, netip.Addr.Compare)
	return all
}
