package compact

import (
	"net/netip"
	"slices"

	"keiro/proto"
)

// catch takes a packet that has no label yet, or whose label led nowhere.
func (r *resolver) catch(p proto.Packet) {
	if !r.held.Has(p.Dst) && r.forward(p, false) {
		return
	}
	if r.held.Add(p, r.post.out) {
		r.lookUp(p.Dst)
	}
}

// forward sends a packet on if it can, and reports whether it did.
//
// A new label starts a packet's journey afresh, so stale caches could pass it
// round for ever. It gets one new label freely, and another only when retried
// says that the directory has answered after a pause. A promise that this node broke
// by retiring a place is no fault of the label. It is excused while that is news.
func (r *resolver) forward(p proto.Packet, retried bool) bool {
	c, known := r.Cache.Get(p.Dst)
	h := header(p.Label)
	switch {
	case h == nil:
		if !known || !r.launch(p, c.label()) {
			return false
		}
	case r.launch(p, h):
		return true
	case r.misleading() && r.launchOnward(p, h.excused()):
		return true
	case h.mended() && !retried:
		return false
	case known && (c.Owner != h.address() || retried && !c.Doubtful):
		if !r.launch(p, c.label().mend()) {
			return false
		}
	default:
		// The places that led here may have changed. A detour that met a second
		// failure would only meet it again.
		return h.stage() < intoBranch && !h.mended() && r.launchOnward(p, h.address().label().mend())
	}
	if c.Idle {
		c.Idle, c.Doubtful = false, true
		r.remember(p.Dst, c)
	}
	return true
}

// launch sends a packet off under a label, if that leads anywhere.
func (r *resolver) launch(p proto.Packet, h header) bool {
	if h = r.steering.fit(h); h == nil {
		return false
	}
	p.Label = h
	r.post.out.Forward(p)
	return true
}

// launchOnward is launch for an address that has just failed, which the neighbour
// that it came from would only send back.
func (r *resolver) launchOnward(p proto.Packet, h header) bool {
	return (p.In == proto.Local || r.steering.decide(slices.Clone(h)).Port != p.In) && r.launch(p, h)
}

// release forwards the packets for addr that can go, and keeps the rest.
func (r *resolver) release(addr netip.Addr, retried bool) {
	for _, p := range r.held.Take(addr) {
		if !r.forward(p, retried) {
			r.held.Add(p, r.post.out)
		}
	}
}

func (r *resolver) pathsChanged() { r.unblocked = true }

// resumeHeld retries the held packets after the paths from here have changed.
func (r *resolver) resumeHeld() {
	due := r.unblocked && r.held.Len() > 0
	if r.unblocked = false; !due {
		return
	}
	for _, addr := range r.held.Destinations() {
		r.release(addr, false)
	}
}
