package router

import "keiro/proto"

// ReasonNoRoute is the drop reason of a released packet that has no route.
const ReasonNoRoute = "no_route"

// handedPacket is a packet and the protocol that is done with it.
type handedPacket struct {
	from   *proto.Definition
	packet proto.Packet
}

// Catch takes a packet that matched a catching entry.
func (r *Router) Catch(now proto.Time, p proto.Packet) {
	switch e, own := r.Table.Lookup(p.Dst); {
	case own:
		// The kernel has no route for something that this node announces.
		r.host.Reject(p)
	case e != nil && !e.Catches():
		// Its route arrived while the packet was queued.
		r.released = append(r.released, handedPacket{e.Protocol, p})
	default:
		r.offer(now, nil, p)
	}
}

// offer gives p to the first catching protocol that ranks below after.
func (r *Router) offer(now proto.Time, after *proto.Definition, p proto.Packet) {
	for _, in := range r.running {
		if in.def.Catches && (after == nil || outranks(after, in.def)) {
			r.handle(now, in, p)
			return
		}
	}
	if !isPrompt(p) {
		r.host.Reject(p)
	}
}

// Punt gives a packet to one protocol: its switch punted it, or its route
// would send it back where it came from.
func (r *Router) Punt(now proto.Time, number uint8, p proto.Packet) {
	if in := r.find(number); in != nil {
		r.handle(now, in, p)
		return
	}
	r.host.Drop(p, ReasonNoRoute)
}

// Seen reports a flow to the protocols that watch.
func (r *Router) Seen(now proto.Time, seen proto.Seen) {
	for _, in := range r.running {
		if in.def.Watches {
			r.handle(now, in, seen)
		}
	}
	r.prompt(now, seen)
}

// Watches reports whether any protocol wants Seen.
func (r *Router) Watches() bool {
	for _, in := range r.running {
		if in.def.Watches {
			return true
		}
	}
	return false
}

func (r *Router) passRefused(now proto.Time) {
	for len(r.refused) > 0 {
		h := r.refused[0]
		r.refused = r.refused[1:]
		if h.packet.Label != nil {
			r.host.Reject(h.packet)
		} else {
			r.offer(now, h.from, h.packet)
		}
	}
	r.refused = nil
}

func (r *Router) release() {
	for _, h := range r.released {
		if h.packet.Label == nil {
			// Back in the kernel, a packet with no route would be caught for ever.
			if e, own := r.Table.Lookup(h.packet.Dst); !own && (e == nil || e.Catches()) {
				r.host.Drop(h.packet, ReasonNoRoute)
				continue
			}
		}
		r.host.Forward(h.from, h.packet)
	}
	r.released = nil
}
