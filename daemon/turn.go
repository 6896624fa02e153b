package daemon

import (
	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/link"
	"keiro/proto"
)

// run takes turns until the daemon is to end.
func (d *daemon) run() error {
	for ready := (readiness{}); ; {
		if d.turn(ready); d.life.phase == ended {
			return nil
		}
		var err error
		if ready, err = d.loop.poller.wait(d.loop.clock, min(d.links.deadline(), d.deadline())); err != nil {
			return err
		}
	}
}

// deadline is when some part other than the link layer next has work.
func (d *daemon) deadline() proto.Time {
	if d.routing.outbox.waiting() {
		return 0
	}
	deadline := min(d.routing.deadline, d.kernel.writer.Deadline())
	for _, at := range [...]proto.Time{d.origins.rereadAt, d.life.stepAt, d.interfaces.reloadAt, d.health.checkAt} {
		if at != 0 {
			deadline = min(deadline, at)
		}
	}
	return deadline
}

// turn takes all waiting input, lets the protocols decide, writes the kernel,
// and only then sends. No timer lies between an event and its messages.
func (d *daemon) turn(ready readiness) {
	d.loop.now = d.loop.clock.now()
	d.links.receive(d.loop.now)
	if d.deadline() <= d.loop.now || ready.kernel || ready.posted || ready.watched || len(d.links.events) > 0 {
		d.links.busy()
		d.work(ready)
		d.links.idle()
	}
	d.links.flush(d.loop.clock.now())
}

func (d *daemon) work(ready readiness) {
	d.loop.state.Lock()
	if ready.kernel || d.loop.due(d.interfaces.reloadAt) {
		d.readKernel()
	}
	d.dispatch()
	d.standard.receive()
	if ready.posted {
		for _, f := range d.loop.poller.take() {
			f()
			d.dispatch()
		}
	}
	if d.loop.due(d.origins.rereadAt) {
		d.reannounce(d.origins.read())
		d.sysctls.follow()
	}
	if d.loop.due(d.life.stepAt) {
		d.life.step()
		d.dispatch()
	}
	active := d.routing.flush()
	d.services.each(func(s service.Service) { s.Decided(active) })
	d.loop.state.Unlock()

	d.routing.write()
	d.loop.runLater()
	d.services.each(service.Service.Written)
	if d.loop.due(d.health.checkAt) {
		d.health.check()
	}
}

func (d *daemon) readKernel() {
	d.takeHints(d.interfaces.read())
}

func (d *daemon) takeHints(hints fib.Hints) {
	if hints.Sysctls {
		d.health.soon()
	}
	if hints.Links {
		d.followInterfaces()
		d.reannounce(d.origins.readAddresses())
	}
	if hints.Routes {
		d.kernel.writer.Suspect(d.loop.now)
	}
	d.origins.noticeRoutes(&hints)
}

// followInterfaces brings the link layer in line with the kernel and the config.
func (d *daemon) followInterfaces() {
	before := d.interfaces.active
	usable := d.standard.follow(d.interfaces.follow())
	for index, i := range before {
		if now := d.interfaces.active[index]; now.Addr != i.Addr {
			d.links.socket.failures.forget(index)
		} else if now.MTU != i.MTU {
			d.health.soon()
		}
	}
	if vrf := d.interfaces.vrf; vrf != d.links.socket.vrf {
		d.links.socket.vrf = vrf
		d.kernel.writer.LookIn(vrf)
		if err := enterVRF(d.links.socket.fd, vrf); err != nil {
			d.log.Error(err.Error())
		}
	}
	d.sysctls.follow()
	d.links.with(func(l *link.Layer) { l.SetInterfaces(d.loop.now, usable, d.interfaces.whyUnusable) })
	d.services.each(service.Service.InterfacesChanged)
}

func (d *daemon) reannounce(changed bool) {
	if changed {
		d.log.Info("the announced prefixes changed", "prefixes", len(d.origins.announced))
		d.routing.router.Configure(d.loop.now, d.settings())
	}
}

// dispatch gives the link layer's events to the router.
func (d *daemon) dispatch() {
	for len(d.links.events) > 0 {
		events := d.links.events
		d.links.events = nil
		d.pass(events)
	}
}

func (d *daemon) pass(events []linkEvent) {
	for _, ev := range events {
		switch a := ev.adjacency; ev.kind {
		case linkUp:
			d.addPort(a)
			d.health.soon()
			d.routing.router.LinkUp(a.Neighbor)
			d.log.Info("neighbour up", "name", a.Name, "interface", a.Interface, "cost", a.Cost)
		case linkDown:
			delete(d.links.ports, a.Port)
			d.links.lost++
			d.repair.portDown(a.Port)
			d.services.each(func(s service.Service) { s.PortDown(a) })
			d.routing.router.LinkDown(d.loop.now, a.Port)
			d.log.Info("neighbour down", "name", a.Name, "interface", a.Interface, "reason", ev.reason)
		case linkMessage:
			d.routing.received[ev.protocol]++
			d.routing.noteMessage(ev.protocol)
			d.routing.router.Receive(d.loop.now, a.Port, ev.protocol, ev.data)
		case linkRoute:
			d.repair.reroute(a.Port, ev.route, ev.reason)
			d.services.each(func(s service.Service) { s.PortBypassed(a.Port, ev.route == link.Bypassed) })
		case linkDelay:
			d.routing.router.LinkDelay(d.loop.now, a.Port, a.RTT)
		case linkCost:
			d.routing.router.LinkCost(d.loop.now, a.Port, a.Cost)
			d.log.Info("link cost changed", "name", d.links.ports[a.Port].Name, "interface", d.links.ports[a.Port].Interface, "cost", a.Cost)
		}
	}
}

func (d *daemon) addPort(a link.Adjacency) {
	d.links.ports[a.Port] = a
	d.services.each(func(s service.Service) { s.PortUp(a) })
}
