package daemon

import (
	"context"
	"slices"

	"keiro/daemon/internal/carrier"
	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/link"
)

// carriers polls the interfaces whose loss of carrier the kernel may report late.
type carriers struct {
	service.Passive
	*node
	interfaces *interfaces
	poller     carrier.Poller
	// ports counts the adjacencies, whose keepalives are not traffic.
	ports int
	stale bool
}

// newCarriers has changed called on the loop when it has corrected an interface.
func newCarriers(n *node, l *loop, f *interfaces, changed func()) *carriers {
	s := &carriers{node: n, interfaces: f}
	s.poller.Lost = func(ctx context.Context, index int) {
		_ = l.call(ctx, func() { // It fails only when ctx ends.
			if f.monitor.Refresh(index) {
				changed()
			}
		})
	}
	return s
}

func (s *carriers) PortUp(link.Adjacency)   { s.ports, s.stale = s.ports+1, true }
func (s *carriers) PortDown(link.Adjacency) { s.ports, s.stale = s.ports-1, true }
func (s *carriers) InterfacesChanged()      { s.stale = true }

func (s *carriers) Written() {
	if !s.stale {
		return
	}
	s.stale = false
	// A keepalive, a pong and a probe for each neighbour, and some to spare.
	quiet := float64(3*max(s.ports, len(s.interfaces.active)))/s.config.Liveness.Interval.Seconds() + 5
	if err := s.poller.Watch(s.slow(), min(quiet, quietest)); err != nil {
		s.log.Warn("a lost carrier may be noticed up to a second late", "error", err)
	}
}

// quietest is a rate of packets a second that is worth protecting, whoever sends it.
const quietest = 100

// slow returns the interfaces in use, and those that they are built on, whose
// events the kernel batches: the ones that have no parent themselves.
func (s *carriers) slow() (indexes []int) {
	links := s.interfaces.monitor.Links
	used := func(l *fib.Link) bool { return l != nil && s.interfaces.settingsOf(l) != nil }
	for _, l := range links {
		if master := links[l.Master]; !used(l) && (!used(master) || master.Kind != "bridge") {
			continue
		}
		for range len(links) {
			if l.Kind == "veth" || l.ParentAway || l.Parent == l.Index || links[l.Parent] == nil {
				break
			}
			l = links[l.Parent]
		}
		if l.Carrier && (l.Parent == 0 || l.Parent == l.Index) && (l.Kind == "device" || l.Kind == "veth" || l.Kind == "bridge") {
			indexes = append(indexes, l.Index)
		}
	}
	slices.Sort(indexes)
	return slices.Compact(indexes)
}

func (s *carriers) Stop(bool) []byte {
	_ = s.poller.Watch(nil, 0) // With no interface it cannot fail.
	return nil
}
