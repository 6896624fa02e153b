package daemon

import (
	"time"

	"keiro/fib"
	"keiro/internal/bypass"
	"keiro/internal/link"
	"keiro/proto"
)

// repair is the host of the bypass protocol. It passes each port's bypass to the
// link layer, the forwarder and the kernel's routes, and turns the last two to
// it when the link layer says so.
type repair struct {
	*node
	loop    *loop
	links   *links
	routing *routing
	kernel  *kernel

	// forwarder and ways change only under the lock of links, whose heartbeat uses them.
	forwarder *fib.Forwarder
	ways      map[proto.Port]bypass.Way
	// routes holds the ports whose traffic is off their link.
	routes map[proto.Port]link.Route
	// unavailable is why there is no forwarder, on a node that runs without one.
	unavailable error
	// uses counts the link failures that a bypass has taken over.
	uses    uint64
	detours detours
}

func (r *repair) open() {
	r.ways, r.routes = map[proto.Port]bypass.Way{}, map[proto.Port]link.Route{}
	r.links.relay = func(port proto.Port, data []byte) { r.send(r.ways[port], data) }
}

// host is nil if this node keeps no bypasses.
func (r *repair) host() bypass.Host {
	if !r.config.Protects() || r.unavailable != nil {
		return nil
	}
	return r
}

// attach tells a new forwarder everything. It takes nil when that one is shut.
func (r *repair) attach(f *fib.Forwarder) {
	r.links.with(func(*link.Layer) { r.forwarder = f })
	for port := range r.ways {
		r.program(port)
	}
}

// resumed follows a warm restart, once the router has given its bypasses again.
func (r *repair) resumed() {
	for _, n := range r.links.status() {
		if !r.ways[n.Port].Exists() {
			r.links.with(func(l *link.Layer) { l.Unprotect(r.loop.now, n.Port, "its bypass did not survive a restart") })
		} else if n.Route != link.Direct {
			r.routes[n.Port] = n.Route
			r.program(n.Port)
		}
	}
}

func (r *repair) program(port proto.Port) {
	way := r.ways[port]
	// A failed link that has lost its bypass is about to close, and gets no traffic back.
	diverted := r.routes[port] != link.Direct
	if r.forwarder != nil {
		r.forwarder.SetBypass(port, fib.Bypass(way))
		r.forwarder.Divert(port, diverted)
	}
	r.kernel.protect(port, way.Exists(), diverted && way.Exists())
}

func (r *repair) Protect(port proto.Port, way bypass.Way, rtt time.Duration) {
	r.links.with(func(l *link.Layer) {
		r.ways[port] = way
		l.Protect(r.loop.now, port, rtt)
	})
	r.program(port)
}

func (r *repair) Unprotect(port proto.Port, why string) {
	r.links.with(func(l *link.Layer) {
		l.Unprotect(r.loop.now, port, why)
		delete(r.ways, port)
	})
	r.program(port)
}

func (r *repair) Probe(way bypass.Way, data []byte) { r.loop.later(func() { r.send(way, data) }) }

func (r *repair) send(way bypass.Way, data []byte) {
	if r.forwarder != nil && way.Exists() {
		r.forwarder.SendMessage(fib.Bypass(way), data)
	}
}

// receive takes what came over a bypass for this daemon.
func (r *repair) receive(m fib.BypassMessage) {
	if link.IsDatagram(m.Data) {
		r.links.with(func(l *link.Layer) { l.ReceiveRelayed(r.loop.now, m.Port, m.Data) })
	} else {
		r.routing.router.Probed(r.loop.now, m.Port, m.Data)
	}
}

// reroute moves a port's traffic first, and then tells the protocols.
func (r *repair) reroute(port proto.Port, route link.Route, reason string) {
	before, a := r.routes[port], r.links.ports[port]
	if r.routes[port] = route; route == link.Direct {
		delete(r.routes, port)
	}
	r.program(port)
	r.routing.router.LinkBypass(r.loop.now, port, route == link.Bypassed)
	switch {
	case route == link.Bypassed:
		r.uses++
		r.log.Info("link failed; its bypass is in use", "name", a.Name, "interface", a.Interface, "reason", reason, "bypass", r.protection(port).Through())
	case before == link.Bypassed:
		r.log.Info("link is back; its bypass is out of use", "name", a.Name, "interface", a.Interface)
	case route == link.Diverted:
		r.log.Debug("link is silent; traffic takes its bypass", "name", a.Name, "interface", a.Interface)
	}
}

// portDown comes before the router hears of it, which then takes the bypass away.
func (r *repair) portDown(port proto.Port) { delete(r.routes, port) }

// protection describes an open port.
func (r *repair) protection(port proto.Port) bypass.Protection {
	p, ok := r.routing.router.Protection(port)
	switch {
	case ok:
		return p
	case !r.config.Bypass:
		p.Reason = `the config has "bypass: false"`
	case r.unavailable != nil:
		p.Reason = "this node has no label forwarder: " + r.unavailable.Error()
	default:
		p.Reason = `bypasses have failed on this node, and will start again; see "keiro show events"`
	}
	p.State = bypass.StateNone
	return p
}
