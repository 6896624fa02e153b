package router

import (
	"net/netip"
	"time"

	"keiro/internal/expiring"
	"keiro/proto"
)

// Traffic that follows a cached route is not caught, so a preferred protocol that
// catches does not hear of it, and a watching protocol keeps the route for as
// long as the flow lasts. When a flow is seen, the router therefore prompts the
// preferred protocol with a stand-in for its packet, at growing intervals.
const (
	firstPrompt   = time.Second
	longestPrompt = 16 * time.Second
	maxPrompted   = 1024
)

// standIn is the data of a prompt, which is recognised by its address.
var standIn = []byte{0}

func isPrompt(p proto.Packet) bool { return len(p.Data) == 1 && &p.Data[0] == &standIn[0] }

// prompts holds each prefix's last prompt.
type prompts = expiring.Cache[netip.Prefix, prompted]

type prompted struct {
	at    proto.Time
	pause time.Duration
}

// prompt acts only where a flow enters the domain.
func (r *Router) prompt(now proto.Time, flow proto.Seen) {
	if flow.In != proto.Local || !r.several() {
		return
	}
	e, _ := r.Table.Lookup(flow.Dst)
	if e == nil || !e.Cached {
		return
	}
	for _, in := range r.running {
		if !in.def.Catches || !outranks(in.def, e.Protocol) {
			continue
		}
		last, known := r.prompts.Get(e.Prefix)
		if known && now < last.at+last.pause {
			return
		}
		next := prompted{at: now, pause: firstPrompt}
		if known && now < last.at+2*longestPrompt {
			next.pause = min(2*last.pause, longestPrompt)
		}
		r.prompts.Put(e.Prefix, next, now, maxPrompted)
		r.handle(now, in, proto.Packet{Src: flow.Src, Dst: flow.Dst, Data: standIn})
		return
	}
}
