package router

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/sorted"
	"keiro/proto"
)

// Snapshot is a router's state across a warm restart.
type Snapshot struct {
	Peers      []*peer
	Protocols  []frozen
	Interfaces []proto.Interface
}

type frozen struct {
	Number uint8
	// State is empty for a protocol that cannot resume.
	State  []byte
	Routes []proto.Route
	Passed []netip.Prefix
}

// Pause tells every protocol that a warm restart begins, and may last for limit.
func (r *Router) Pause(now proto.Time, limit time.Duration) {
	for _, in := range r.running {
		r.handle(now, in, proto.Pause{Limit: limit})
	}
}

// Snapshot captures the router, which must have been flushed.
func (r *Router) Snapshot() (*Snapshot, error) {
	s := &Snapshot{Interfaces: r.standard.interfaces}
	for _, port := range sorted.Keys(r.peers) {
		s.Peers = append(s.Peers, r.peers[port])
	}
	for _, in := range r.running {
		f := frozen{Number: in.def.Number, Passed: in.passed}
		if resumer, ok := in.protocol.(proto.Resumer); ok {
			err := r.Ask(in.def, func(proto.Protocol) (err error) {
				f.State, err = resumer.Snapshot()
				return err
			})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", in.def.Name, err)
			}
			f.Routes = r.Table.routesOf(in.def)
		}
		s.Protocols = append(s.Protocols, f)
	}
	return s, nil
}

// Resume takes the place of the first Configure. A protocol that cannot resume
// starts cold, without disturbing the others.
func (r *Router) Resume(now proto.Time, settings Settings, s *Snapshot) {
	r.config, r.standard.interfaces = settings.Config, s.Interfaces
	for _, p := range s.Peers {
		r.peers[p.Neighbor.Port] = p
	}
	chosen := r.chosen(settings)
	for _, f := range s.Protocols {
		i := slices.IndexFunc(chosen, func(c Choice) bool { return c.Definition.Number == f.Number })
		if i < 0 || !r.thaw(now, chosen[i], f) {
			r.close(f.Number)
		}
	}
	r.Configure(now, settings)
}

func (r *Router) thaw(now proto.Time, c Choice, f frozen) bool {
	in := r.add(c)
	in.passed = f.Passed
	err := fmt.Errorf("%s keeps no state across restarts", in.def.Name)
	if resumer, ok := in.protocol.(proto.Resumer); ok {
		err = r.Ask(in.def, func(proto.Protocol) error { return resumer.Resume(now, r.configFor(in), f.State) })
	}
	if err != nil {
		r.host.Note(in.def, proto.Note{Warning: true, Text: "starting cold: " + err.Error()})
		r.running = slices.DeleteFunc(r.running, func(other *instance) bool { return other == in })
		return false
	}
	for _, route := range f.Routes {
		r.setRoute(Entry{Route: route, Protocol: in.def})
	}
	return true
}
