// Package router is the pure core of a node: it runs the protocols, selects
// among their routes, and passes them the packets that have none. The daemon
// and the simulator are its two hosts.
package router

import (
	"fmt"
	"net/netip"

	"keiro/proto"
)

// Host carries out a router's effects. Its methods never call the router's
// event methods.
type Host interface {
	// Send queues a message, to leave after this batch's routes are in place.
	Send(port proto.Port, protocol uint8, data []byte)
	// Changed says that Table.Best(p) may have changed.
	Changed(p netip.Prefix)
	// Forward sends a packet on: by def's label if it has one, else by the routes.
	Forward(def *proto.Definition, p proto.Packet)
	// Reject answers a packet with ICMP unreachable.
	Reject(p proto.Packet)
	Drop(p proto.Packet, reason string)
	Reply(r proto.Reply)
	Note(def *proto.Definition, n proto.Note)
	// Save and Load keep a protocol's durable state.
	Save(def *proto.Definition, data []byte)
	Load(def *proto.Definition) []byte
	// Panicked is told of a protocol's panic. If it returns, the protocol
	// starts again from nothing, after a rest if it keeps failing.
	Panicked(def *proto.Definition, cause any)
}

// Router is one node's protocols and routes. It is not safe for concurrent use.
type Router struct {
	Table Table

	host Host
	out  *proto.Effects
	seed uint64

	config proto.Config
	// running holds the protocols, the preferred first.
	running []*instance
	// resting holds those that have failed, and wait to start again.
	resting []*instance
	peers   map[proto.Port]*peer

	// released and refused wait for the end of the batch.
	released, refused []handedPacket
	coversChanged     bool
	prompts           prompts
	standard          standard
	border            border
}

type instance struct {
	def      *proto.Definition
	options  any
	protocol proto.Protocol
	// busy means that a Flush is owed.
	busy, broken bool
	failures     failures
	// passed holds the prefixes that it announces for other protocols, at a border.
	passed []netip.Prefix
}

// New returns a router that runs nothing until it is configured. Routers on
// one goroutine may share the scratch effects.
func New(host Host, seed uint64, scratch *proto.Effects) *Router {
	return &Router{host: host, seed: seed, out: scratch, peers: map[proto.Port]*peer{}}
}

// Running returns the definitions of the running protocols, the preferred first.
func (r *Router) Running() []*proto.Definition {
	defs := make([]*proto.Definition, 0, len(r.running))
	for _, in := range r.running {
		if in.routes() {
			defs = append(defs, in.def)
		}
	}
	return defs
}

// Protocol returns the running protocol with this number, or nil.
func (r *Router) Protocol(number uint8) proto.Protocol {
	if in := r.find(number); in != nil {
		return in.protocol
	}
	return nil
}

// Switch returns the label switch of the protocol with this number, or nil.
func (r *Router) Switch(number uint8) proto.Switch {
	sw, _ := r.Protocol(number).(proto.Switch)
	return sw
}

func (r *Router) find(number uint8) *instance {
	for _, in := range r.running {
		if in.def.Number == number {
			return in
		}
	}
	return nil
}

// Command passes an operator's request to a protocol.
func (r *Router) Command(now proto.Time, def *proto.Definition, c proto.Command) {
	if in := r.find(def.Number); in != nil {
		r.handle(now, in, c)
		return
	}
	r.host.Reply(proto.Reply{ID: c.ID, Err: r.notRunning(def)})
}

// NotRunning is the error for a request to a protocol that is not configured.
func NotRunning(def *proto.Definition) error {
	return fmt.Errorf("%s is not running on this node; add it under \"protocols\" in the config", def.Name)
}

// Deadline is when Flush next has timers to run.
func (r *Router) Deadline() proto.Time {
	deadline := proto.Never
	for _, in := range r.running {
		deadline = min(deadline, r.deadlineOf(in))
	}
	for _, in := range r.resting {
		deadline = min(deadline, in.failures.startAt)
	}
	return deadline
}

// Flush ends a batch of events: it runs due timers, lets the protocols send
// what they gathered, and releases packets. It reports whether any protocol
// had an event, and so may switch labels differently.
func (r *Router) Flush(now proto.Time) (active bool) {
	for _, in := range r.running {
		if r.deadlineOf(in) <= now {
			r.handle(now, in, proto.Tick{})
		}
	}
	r.noticeLabels(now)
	// Refused packets only move to later protocols, so one pass sees them all.
	for _, in := range r.running {
		r.passRefused(now)
		if in.busy {
			r.handle(now, in, proto.Flush{})
			in.busy, active = false, active || in.routes()
		}
	}
	active = r.revive(now) || active
	active = r.cross(now) || active
	r.passRefused(now)
	if r.coversChanged && r.several() {
		for p := range r.Table.cached {
			r.host.Changed(p)
		}
	}
	r.coversChanged = false
	r.release()
	return active
}

// handle is the one door through which a protocol gets events.
func (r *Router) handle(now proto.Time, in *instance, ev proto.Event) {
	defer func() {
		reset(r.out)
		if c, asked := ev.(proto.Command); asked && in.broken {
			r.host.Reply(proto.Reply{ID: c.ID, Err: failed(in.def)})
		}
	}()
	if in.broken {
		return
	}
	in.busy = true
	defer r.survive(in)
	in.protocol.Handle(now, ev, r.out)
	r.apply(in, r.out)
}

func (r *Router) apply(in *instance, out *proto.Effects) {
	if out.Saved != nil {
		r.host.Save(in.def, out.Saved)
	}
	for _, route := range out.Groups {
		r.setGroup(in.def, route)
	}
	for _, route := range out.Routes {
		if proto.Routable(route.Prefix) {
			r.setRoute(Entry{Route: route, Protocol: in.def})
		}
	}
	for _, m := range out.Messages {
		if len(m.Data) == 0 || len(m.Data) > proto.MaxMessage {
			panic(fmt.Sprintf("%s sent a message of %d bytes", in.def.Name, len(m.Data)))
		}
		if r.peers[m.Port].runs(in.def.Number) {
			r.host.Send(m.Port, in.def.Number, m.Data)
		}
	}
	r.queueDatagrams(in, out.Datagrams)
	for _, p := range out.Forwarded {
		if !isPrompt(p) {
			r.released = append(r.released, handedPacket{in.def, p})
		}
	}
	for _, p := range out.Refused {
		r.refused = append(r.refused, handedPacket{in.def, p})
	}
	for _, d := range out.Dropped {
		if !isPrompt(d.Packet) {
			r.host.Drop(d.Packet, d.Reason)
		}
	}
	for _, reply := range out.Replies {
		r.host.Reply(reply)
	}
	for _, note := range out.Notes {
		r.host.Note(in.def, note)
	}
}

func (r *Router) setRoute(e Entry) {
	r.Table.set(e)
	r.noteOffer(&e)
	r.coversChanged = r.coversChanged || !e.Prefix.IsSingleIP()
	r.host.Changed(e.Prefix)
}

func reset(out *proto.Effects) {
	out.Groups = emptied(out.Groups)
	out.Routes, out.Messages, out.Datagrams = emptied(out.Routes), emptied(out.Messages), emptied(out.Datagrams)
	out.Forwarded, out.Refused, out.Dropped = emptied(out.Forwarded), emptied(out.Refused), emptied(out.Dropped)
	out.Replies, out.Notes, out.Saved = emptied(out.Replies), emptied(out.Notes), nil
}

// emptied keeps a slice's room for the next event, unless a burst made it large.
func emptied[T any](s []T) []T {
	if cap(s) > 8192 {
		return nil
	}
	clear(s)
	return s[:0]
}
