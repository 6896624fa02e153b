package router

import (
	"slices"
	"time"

	"keiro/internal/bypass"
	"keiro/proto"
)

// chosen returns the protocols to run: the configured ones, and the bypass.
func (r *Router) chosen(s Settings) []Choice {
	if s.Bypass == nil {
		return s.Protocols
	}
	return append(slices.Clip(s.Protocols), Choice{Definition: bypass.Definition, Options: bypass.Options{Host: s.Bypass, Users: users{r}}})
}

// routes reports whether a protocol is a configured one.
func (in *instance) routes() bool { return in.def != bypass.Definition }

// several reports whether more than one configured protocol runs.
func (r *Router) several() bool { return len(r.running) > 1 && r.running[1].routes() }

// Bypasses returns the protocol that keeps the bypasses, or nil.
func (r *Router) Bypasses() *bypass.Node {
	node, _ := r.Protocol(bypass.Number).(*bypass.Node)
	return node
}

// LinkBypass says that a port's link has failed and its bypass carries the session,
// or that the link is back.
func (r *Router) LinkBypass(now proto.Time, port proto.Port, active bool) {
	if p := r.peers[port]; p != nil && p.Bypassed != active {
		p.Bypassed = active
		r.tell(now, p, proto.LinkBypass{Port: port, Active: active})
	}
}

// Probed takes a probe that came under a bypass's label, for the link at a port.
func (r *Router) Probed(now proto.Time, port proto.Port, data []byte) {
	if in := r.find(bypass.Number); in != nil {
		r.handle(now, in, proto.Packet{In: port, Data: data})
	}
}

// Protection says how the link at a port is protected. It reports false if this
// node keeps no bypasses.
func (r *Router) Protection(port proto.Port) (bypass.Protection, bool) {
	node, p := r.Bypasses(), r.peers[port]
	if node == nil || p == nil {
		return bypass.Protection{}, false
	}
	if protection, ok := node.Protection(port); ok {
		return protection, true
	}
	if len(p.Runs) == 0 && !p.Introduced {
		return bypass.Protection{State: bypass.StateProbing}, true
	}
	return bypass.Protection{
		State:  bypass.StateNone,
		Reason: p.Neighbor.Name + " carries no bypasses: it runs keiro 0.1, has them turned off, or has no label forwarder",
	}, true
}

// Lag is the longest that a protocol may keep traffic on a link whose cost has risen.
func (r *Router) Lag() (lag time.Duration) {
	for _, in := range r.running {
		lag = max(lag, in.def.Lag)
		_ = r.Ask(in.def, func(p proto.Protocol) error { // One that panics has the definition's.
			if lagger, ok := p.(proto.Lagger); ok {
				lag = max(lag, lagger.Lag())
			}
			return nil
		})
	}
	return lag
}

// users answers the bypass protocol's questions about the others.
type users struct{ *Router }

func (u users) Spoke(port proto.Port) proto.Time { return u.peers[port].spoke }

// Held reports whether a protocol has traffic that cannot leave a port.
func (r *Router) Held(port proto.Port) (held bool) {
	for _, in := range r.running {
		_ = r.Ask(in.def, func(p proto.Protocol) error { // One that panics holds nothing.
			holder, ok := p.(proto.Holder)
			held = held || ok && r.peers[port].runs(in.def.Number) && holder.Holds(port)
			return nil
		})
	}
	return held
}
