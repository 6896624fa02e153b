package daemon

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"keiro/daemon/internal/service"
	"keiro/daemon/internal/tunnel"
	"keiro/fib"
	"keiro/internal/cidr"
	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/proto"
)

// carriedCost is that of a tunnel which keiro's own routes carry. It is the
// highest that does not mean a drain.
const carriedCost = proto.MaxCost - 1

// carriedStandardCost takes its place in a standard protocol, whose metric has 16
// bits, and needs room for the links beyond the tunnel.
const carriedStandardCost = 1 << 15

// tunnels keeps a tunnel that keiro runs on from becoming the way to its own end.
//
// What carries a tunnel is settled while it has no neighbour, as nothing can have
// been learned over it then. If keiro does, the tunnel gets carriedCost, so every
// protocol prefers the path beneath it. If a learned route would still lead its
// packets into it, a host route pins the end to the way that was there before.
type tunnels struct {
	service.Passive
	*node
	loop       *loop
	interfaces *interfaces
	links      *links
	standard   *standard
	kernel     *kernel
	others     otherRoutes
	// recost has the link layer told of interfaces.carried.
	recost func()

	// known is by interface index.
	known map[int]*tunnelState
	// reread says that the ends may have changed, and stale that the routes may have.
	reread, stale bool
}

type tunnelState struct {
	ends []netip.Addr
	// settled says that it had a neighbour at the end of the last turn.
	settled bool
}

func newTunnels(n *node, l *loop, f *interfaces, links *links, standard *standard, k *kernel, recost func()) *tunnels {
	f.carried = map[int]bool{}
	s := &tunnels{node: n, loop: l, interfaces: f, links: links, standard: standard, kernel: k, recost: recost}
	s.others = otherRoutes{log: n.log, loop: l, writer: k.writer, expired: func() { s.stale = true }}
	return s
}

func (s *tunnels) InterfacesChanged()        { s.reread = true }
func (s *tunnels) Checked()                  { s.reread = s.reread || len(s.known) > 0; s.wake() }
func (s *tunnels) PortUp(a link.Adjacency)   { s.reread = s.known[a.Index] != nil || s.reread }
func (s *tunnels) PortDown(a link.Adjacency) { s.PortUp(a) }

func (s *tunnels) OtherRoutesChanged() {
	s.others.changed()
	s.stale = true
}

func (s *tunnels) wake() {
	if len(s.known) > 0 {
		s.loop.post(func() {})
	}
}

// Started leaves a resumed session's tunnel as the last run settled it.
func (s *tunnels) Started() {
	s.readEnds()
	for index, t := range s.known {
		t.settled = s.hasNeighbor(index)
	}
}

func (s *tunnels) hasNeighbor(index int) bool {
	for _, a := range s.links.ports {
		if a.Index == index {
			return true
		}
	}
	return slices.ContainsFunc(s.standard.peers(), func(p proto.Peer) bool { return p.Interface == index })
}

func (s *tunnels) readEnds() {
	known := map[int]*tunnelState{}
	for index := range s.interfaces.active {
		l := s.interfaces.monitor.Links[index]
		// A tunnel's own packets travel outside its VRF.
		if l == nil || !tunnel.Is(l) || s.interfaces.vrf != 0 {
			continue
		}
		t := s.known[index]
		if t == nil {
			t = &tunnelState{}
		}
		ends, err := tunnel.Ends(l)
		if err != nil {
			s.log.Debug("a tunnel's ends are not all known", "error", err)
		}
		if known[index] = t; !slices.Equal(ends, t.ends) {
			t.ends = ends
			s.others.forget()
		}
	}
	for index := range s.interfaces.carried {
		if known[index] == nil {
			delete(s.interfaces.carried, index)
		}
	}
	s.known, s.reread, s.stale = known, false, true
}

func (s *tunnels) Decided(active bool) {
	if s.reread {
		s.readEnds()
	}
	if s.stale = s.stale || active; !s.stale || len(s.known)+len(s.kernel.pins) == 0 {
		return
	}
	next := overrides{}
	for index, t := range s.known {
		for _, end := range t.ends {
			if pin, needed := s.pin(index, end); needed {
				pin.why = "it is the far end of the tunnel " + s.interfaces.active[index].Name
				next[cidr.Host(end)] = pin
			}
		}
	}
	s.kernel.pins.replace(next, s.kernel.writer)
}

func (s *tunnels) pin(index int, end netip.Addr) (pin override, needed bool) {
	var taken, next *router.Entry
	for p := range s.kernel.table.Matches(end, end.BitLen()) {
		e := s.kernel.table.Best(p)
		if e == nil {
			continue
		}
		if !s.mayEnter(e, index) {
			next = e
			break
		}
		if taken == nil {
			taken = e
		}
	}
	if taken == nil {
		return pin, false
	}
	underlay := s.others.longest(cidr.Host(end), s.liesBeneath)
	switch {
	case next != nil && !beats(underlay, next.Prefix, s.config.Metric):
		return override{like: next.Prefix}, true
	case s.config.Table != fib.MainTable:
		return override{kind: unix.RTN_THROW}, true
	case underlay != nil:
		return override{underlay: underlay}, !beats(underlay, taken.Prefix, s.config.Metric)
	}
	return override{kind: unix.RTN_UNREACHABLE}, !s.labelled(taken)
}

func (s *tunnels) labelled(e *router.Entry) bool { return e.Catches() || len(e.Label) > 0 }

// mayEnter reports whether a route may lead a tunnel's packets back into it. Where
// a label leads is not known here. Two tunnels could also carry each other.
func (s *tunnels) mayEnter(e *router.Entry, index int) bool {
	carried := s.interfaces.carried[index]
	if s.labelled(e) {
		return !carried && s.known[index].settled
	}
	var w fib.Want
	s.kernel.wantBest(e.Prefix, &w)
	return slices.ContainsFunc(w.Via, func(h fib.Hop) bool {
		return h.Index == index || !carried && s.known[index].settled && s.known[h.Index] != nil
	})
}

func (s *tunnels) liesBeneath(r fib.Route) bool {
	for index, t := range s.known {
		if r.Table == fib.MainTable && r.Type == unix.RTN_UNICAST && slices.ContainsFunc(t.ends, r.Prefix.Contains) && !slices.ContainsFunc(r.Hops, func(h fib.Hop) bool { return h.Index == index }) {
			return true
		}
	}
	return false
}

// Written asks the kernel what carries each tunnel, once it holds this turn's routes.
func (s *tunnels) Written() {
	if !s.stale || len(s.known) == 0 || s.kernel.writer.Deadline() == 0 {
		return
	}
	s.stale = false
	for index, t := range s.known {
		was := s.interfaces.carried[index]
		if !t.settled && slices.ContainsFunc(t.ends, s.carries) != was {
			if s.interfaces.carried[index] = !was; !was {
				s.log.Info("keiro's own routes carry a tunnel, so it is used only where there is no other way", "interface", s.interfaces.active[index].Name)
			}
			s.loop.post(s.recost)
		}
		if settled := s.hasNeighbor(index); settled != t.settled {
			t.settled, s.stale = settled, true
			s.wake()
		}
	}
}

func (s *tunnels) carries(end netip.Addr) bool {
	if pin, pinned := s.kernel.pins[cidr.Host(end)]; pinned {
		return pin.like.IsValid()
	}
	r, err := s.kernel.writer.Lookup(end)
	// A route that an earlier run left says nothing.
	return err == nil && r.Protocol == fib.Protocol && s.kernel.table.Best(r.Prefix) != nil
}
