package daemon

import (
	"context"
	"slices"

	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/link"
	"keiro/internal/sorted"
	"keiro/proto"
)

// traffic runs the watcher while some protocol watches, and turns what it sees
// into events.
type traffic struct {
	service.Passive
	*node
	loop    *loop
	links   *links
	routing *routing
	kernel  *kernel

	// watcher is nil while none is open.
	watcher *fib.Watcher
	hangUp  context.CancelFunc
	// stale says that the watcher's config may have changed, and retry that it
	// is time to try opening one.
	stale, retry bool
	catcher      int
}

func (s *traffic) Started() {
	s.Reloaded()
	if !s.routing.router.Watches() && s.kernel.writer.Stats.Adopted > 0 {
		if err := fib.FlushWatcher(); err != nil {
			s.log.Warn("could not look for an earlier run's nftables table, or remove it", "error", err)
		}
	}
}

func (s *traffic) Reloaded()               { s.stale, s.retry = true, true }
func (s *traffic) PortUp(link.Adjacency)   { s.stale = true }
func (s *traffic) PortDown(link.Adjacency) { s.stale = true }

func (s *traffic) Written() {
	if !s.stale && s.catcher == s.kernel.tun {
		return
	}
	switch {
	case !s.routing.router.Watches():
		s.shut()
	case s.watcher != nil:
		s.watcher.Configure(s.settings())
	case s.retry:
		s.open()
	}
	s.stale, s.retry, s.catcher = false, false, s.kernel.tun
}

func (s *traffic) settings() fib.WatcherConfig {
	c := fib.WatcherConfig{Networks: slices.Clone(s.config.Networks), Catcher: s.kernel.tun}
	for _, port := range sorted.Keys(s.links.ports) {
		a := s.links.ports[port]
		c.Neighbors = append(c.Neighbors, fib.WatcherNeighbor{Port: port, Interface: a.Index, Addr: a.Addr})
	}
	return c
}

// open only warns of a failure, as routes can still be set up without a watcher.
func (s *traffic) open() {
	w, err := fib.OpenWatcher(s.settings(), s.log)
	if err != nil {
		s.log.Warn("forwarded traffic goes unseen: no source is learned, and routes in use expire and are set up again; reload to retry", "error", err)
		return
	}
	ctx, hangUp := context.WithCancel(context.Background())
	s.watcher, s.hangUp = w, hangUp
	go func() {
		for w.Wait() {
			if s.loop.call(ctx, s.drain) != nil {
				return
			}
		}
	}()
}

func (s *traffic) shut() {
	if s.watcher == nil {
		return
	}
	s.hangUp()
	if err := s.watcher.Close(); err != nil {
		s.log.Error(`could not remove the nftables table; try "keiro flush"`, "error", err)
	}
	s.watcher = nil
}

func (s *traffic) Stop(bool) []byte {
	s.shut()
	return nil
}

func (s *traffic) drain() {
	if s.watcher != nil {
		s.watcher.Drain(s)
	}
}

// Seen withholds the port from a source that the kernel reaches by a route that
// is not keiro's, so that forging it cannot override that route.
func (s *traffic) Seen(flow proto.Seen) {
	if flow.In != proto.Local {
		if e, _ := s.routing.router.Table.Lookup(flow.Src); e != nil && e.Catches() && !s.watcher.Caught(flow.Src) {
			flow.In = proto.Local
		}
	}
	s.routing.router.Seen(s.loop.now, flow)
}

// Trapped passes a contradiction to its protocol. Any other packet has merely
// crossed a LAN twice, or follows the route of a protocol that does not watch.
func (s *traffic) Trapped(p proto.Packet) {
	e, _ := s.routing.router.Table.Lookup(p.Dst)
	switch {
	case e != nil && e.Catches() && s.watcher.Caught(p.Dst): // Its route has just gone.
		s.routing.router.Catch(s.loop.now, p)
	case e != nil && !e.Catches() && e.Protocol.Watches && slices.Contains(e.Via, p.In):
		s.routing.router.Punt(s.loop.now, e.Protocol.Number, p)
	default:
		if s.turnsBackRightly(p) {
			s.watcher.Exempt(p.Dst)
		}
		s.routing.Forward(nil, p)
	}
}

// turnsBackRightly is false for a packet whose route has moved to another
// interface since it was trapped.
func (s *traffic) turnsBackRightly(p proto.Packet) bool {
	e, _ := s.routing.router.Table.Lookup(p.Dst)
	if e == nil || len(e.Via) == 0 || p.In == proto.Local {
		return true
	}
	return slices.ContainsFunc(e.Via, func(port proto.Port) bool { return s.links.ports[port].Index == s.links.ports[p.In].Index })
}
