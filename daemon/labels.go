package daemon

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/inet"
	"keiro/internal/link"
	"keiro/proto"
)

// labels runs the label forwarder while links have bypasses or some protocol
// forwards by label or catches traffic, and tells it what the router knows.
type labels struct {
	service.Passive
	log        *slog.Logger
	loop       *loop
	interfaces *interfaces
	origins    *origins
	links      *links
	routing    *routing
	kernel     *kernel
	repair     *repair
	// beforeOffer lets the watcher speak first. A reply is caught after its request
	// was seen, and should find the way back already learned.
	beforeOffer func()

	// What the config asks for.
	needed bool
	// forProtocols says that more than bypasses need the forwarder.
	forProtocols bool
	mode         fib.Mode
	switches     map[uint8]proto.Switch

	// forwarder is nil while none is open. It is told nothing until the end of
	// its first turn, and then everything; from there on it is live.
	forwarder      *fib.Forwarder
	live, inKernel bool
	// vrf is the one that the forwarder was last moved to.
	vrf     int
	hangUp  context.CancelFunc
	learned []byte
	changed []netip.Prefix
}

func (s *labels) Configure(c *config.Config) error {
	switches, mode := s.switchesOf(c), fib.Mode(c.Dataplane)
	needed := c.NeedsLabels()
	var unavailable error
	if (needed || c.Protects()) && (s.forwarder == nil || mode != s.mode) {
		wasOpen := s.forwarder != nil
		s.loop.unlocked(func() { s.shut(true) })
		switch unavailable = s.open(mode); {
		case unavailable == nil:
		case needed || wasOpen:
			if wasOpen {
				s.reopen()
			}
			return unavailable
		default:
			s.log.Warn(`links have no bypasses, as labels cannot be forwarded; "bypass: false" ends this warning`, "reason", unavailable)
		}
	}
	s.forProtocols = needed
	needed, s.repair.unavailable = needed || c.Protects() && unavailable == nil, unavailable
	s.needed, s.mode, s.switches = needed, mode, switches
	if s.live {
		s.forwarder.SetSwitches(switches)
	}
	return nil
}

func (s *labels) open(mode fib.Mode) error {
	f, err := fib.OpenForwarder(fib.ForwarderOptions{Mode: mode, Lock: &s.loop.state, Log: s.log, Learned: s.learned})
	if err != nil {
		return err
	}
	s.forwarder, s.learned = f, nil
	s.kernel.tun, s.routing.packets = f.Index(), labelSink{f}
	s.kernel.writer.MarkAll()
	return nil
}

// reopen tries until the forwarder is back, or is no longer wanted.
func (s *labels) reopen() {
	if s.forwarder != nil || !s.needed {
		return
	}
	if err := s.open(s.mode); err != nil {
		const pause = 5 * time.Second
		s.log.Error("labels are not forwarded; trying again", "in", pause, "error", err)
		time.AfterFunc(pause, func() { s.loop.post(s.reopen) })
	}
}

// shut runs without the state lock. With keep, the kernel's part stays.
func (s *labels) shut(keep bool) {
	if s.forwarder == nil {
		return
	}
	if s.live {
		s.hangUp()
		s.repair.attach(nil)
	}
	if keep {
		s.learned = s.forwarder.Detach()
	} else {
		if err := s.forwarder.Close(); err != nil {
			s.log.Error(`could not remove the label forwarder; try "keiro flush"`, "error", err)
		}
		s.kernel.tun = 0
		s.kernel.writer.MarkAll()
	}
	s.forwarder, s.live, s.changed, s.routing.packets = nil, false, nil, nil
}

// An earlier run's forwarder shows by its interface. Filters remain without that
// only if someone deleted it, so the search for them need not delay the start.
func (s *labels) Started() {
	for _, l := range s.interfaces.monitor.Links {
		if l.Name == fib.ForwarderInterface {
			s.sweep()
			return
		}
	}
	time.AfterFunc(time.Second, func() { s.loop.post(s.sweep) })
}

func (s *labels) sweep() {
	if s.needed || s.forwarder != nil {
		return
	}
	if err := fib.FlushForwarder(); err != nil {
		s.log.Warn("could not look for an earlier run's label forwarder, or remove it", "error", err)
	}
}

func (s *labels) PortUp(a link.Adjacency) {
	iface, active := s.interfaces.active[a.Index]
	if l := s.interfaces.monitor.Links[a.Index]; s.live && active && l != nil {
		s.forwarder.SetPort(fib.ForwarderPort{Number: a.Port, Interface: a.Index, Local: iface.Addr, Remote: a.Addr, MTU: l.MTU})
	}
}

func (s *labels) PortDown(a link.Adjacency) {
	if s.live {
		s.forwarder.RemovePort(a.Port)
	}
}

func (s *labels) InterfacesChanged() {
	if !s.live {
		return
	}
	if s.vrf != s.interfaces.vrf {
		s.vrf = s.interfaces.vrf
		if err := s.forwarder.SetVRF(s.vrf); err != nil {
			s.log.Error("labels and bypasses could not follow keiro into its VRF; restart it", "error", err)
		}
	}
	s.forwarder.SetAddresses(s.origins.addresses)
	for _, a := range s.links.ports {
		s.PortUp(a)
	}
	if l := s.interfaces.monitor.Links[s.kernel.tun]; l != nil && (!l.Up || l.MTU < inet.MinMTU6) {
		if err := s.forwarder.SetUp(); err == nil { // Else it is being deleted, which listen hears of.
			s.log.Warn(fib.ForwarderInterface + " was set down or given an MTU too small for IPv6, and is up again")
		}
	}
}

func (s *labels) RouteChanged(p netip.Prefix) {
	if s.live {
		s.changed = append(s.changed, p)
	}
}

func (s *labels) Decided(active bool) {
	if s.forwarder != nil && !s.live {
		s.begin()
	}
	for _, p := range s.changed {
		s.steer(p)
	}
	if s.changed = nil; s.live && active {
		s.forwarder.Changed()
	}
}

func (s *labels) begin() {
	s.live, s.vrf = true, 0
	if l := s.interfaces.monitor.Links[s.kernel.tun]; l != nil && l.Master != 0 {
		s.vrf = -1 // An earlier forwarder left the device in a VRF, but not the socket.
	}
	s.forwarder.SetSwitches(s.switches)
	// A port whose bypass stands in has no interface to take its address from.
	for _, a := range s.links.ports {
		if _, active := s.interfaces.active[a.Index]; !active {
			s.forwarder.SetPort(fib.ForwarderPort{Number: a.Port, Interface: a.Index, Local: netip.IPv6Unspecified(), Remote: a.Addr})
		}
	}
	s.InterfacesChanged()
	s.repair.attach(s.forwarder)
	for p := range s.routing.router.Table.All() {
		s.steer(p)
	}
	s.forwarder.Start()
	var ctx context.Context
	ctx, s.hangUp = context.WithCancel(context.Background())
	go s.listen(ctx, s.forwarder)
	mode := s.forwarder.Status().Forwarder
	s.inKernel = mode == fib.EBPF
	s.log.Info("forwarding labels", "forwarder", string(mode), "interface", fib.ForwarderInterface)
}

// busyInGo reports whether users' packets may need a thread beside the loop's.
func (s *labels) busyInGo() bool { return s.forwarder != nil && (s.forProtocols || !s.inKernel) }

func (s *labels) steer(p netip.Prefix) {
	switch e := s.routing.router.Table.Shared(p); {
	case e == nil || !e.Catches() && len(e.Label) == 0:
		s.forwarder.Unsteer(p)
	case e.Catches():
		s.forwarder.Catch(p)
	default:
		s.forwarder.Steer(p, e.Protocol.Number, e.Label)
	}
}

// Written closes a forwarder that a reload has made needless, now that other
// routes have taken the place of its own.
func (s *labels) Written() {
	if !s.needed {
		s.shut(false)
	}
}

func (s *labels) Report() proto.Report {
	if s.forwarder == nil {
		return &fib.ForwarderStatus{Forwarder: fib.None, Drops: map[string]uint64{}}
	}
	return s.forwarder.Status()
}

func (s *labels) Stop(warm bool) []byte {
	s.needed = false
	s.loop.unlocked(func() { s.shut(warm) })
	return s.learned
}
