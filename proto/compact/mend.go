package compact

import (
	"net/netip"
	"slices"

	"keiro/proto"
)

// catch takes a packet that has no label yet, or whose label led nowhere.
func (n *node) catch(p proto.Packet) {
	switch {
	case !p.Dst.IsValid() || p.Label != nil && !header(p.Label).valid():
		n.out.Drop(p, reasonMalformed)
	case !n.held.Has(p.Dst) && n.forward(p, false):
	case n.held.Add(p, n.out):
		n.lookUp(p.Dst)
	}
}

// forward sends a packet on if it can, and reports whether it did.
//
// A new label starts a packet's journey afresh, so stale caches could pass it
// round for ever. It gets one new label freely, and another only when retried
// says that the directory has answered after a pause.
func (n *node) forward(p proto.Packet, retried bool) bool {
	c, known := n.Cache.Get(p.Dst)
	h := header(p.Label)
	switch {
	case h == nil:
		if !known || !n.launch(p, c.Owner.label()) {
			return false
		}
	case n.launch(p, h):
		return true
	case h.mended() && !retried:
		return false
	case known && (c.Owner != h.address() || retried && !c.Doubtful):
		if !n.launch(p, c.Owner.label().mend()) {
			return false
		}
	default:
		// The last hop may have relied on a place that has just retired. A detour
		// that met a second failure would only meet it again.
		return h.stage() < intoBranch && !h.mended() && n.launch(p, h.address().label().mend())
	}
	if c.Idle {
		c.Idle, c.Doubtful = false, true
		n.remember(p.Dst, c)
	}
	return true
}

// launch sends a packet off under a label, if that leads anywhere. The label is
// made longer if a detour from here needs that.
func (n *node) launch(p proto.Packet, h header) bool {
	if n.Switch(proto.Local, slices.Clone(h)).Action == proto.Punt {
		h = slices.Concat(h, make(header, min(n.relayNeed(), max(proto.MaxLabel-len(h), 0))))
		if n.Switch(proto.Local, slices.Clone(h)).Action == proto.Punt {
			return false
		}
	}
	p.Label = h
	n.out.Forward(p)
	return true
}

// relayNeed is the room that any detour from here fits in.
func (n *node) relayNeed() (room int) {
	for _, d := range n.Detours {
		room = max(room, len(d.Relay)+relayRoom)
	}
	return room
}

// release forwards the packets for addr that can go, and keeps the rest.
func (n *node) release(addr netip.Addr, retried bool) {
	for _, p := range n.held.Take(addr) {
		if !n.forward(p, retried) {
			n.held.Add(p, n.out)
		}
	}
}

// resumeHeld retries the held packets after the paths from here have changed.
func (n *node) resumeHeld() {
	if n.held.Len() == 0 {
		return
	}
	for _, addr := range n.held.Destinations() {
		n.release(addr, false)
	}
}
