package daemon

import (
	"cmp"
	"runtime"
	"runtime/metrics"
	"slices"
	"time"

	"keiro/internal/bypass"
	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/internal/sorted"
	"keiro/proto"
)

func (v *reports) Neighbors() control.Neighbors {
	r := control.Neighbors{Name: v.config.Name, ID: v.id, Neighbors: []control.Neighbor{}, Interfaces: []control.Interface{}}
	for _, n := range v.links.status() {
		shared := []string{}
		for _, def := range v.routing.router.Running() {
			if v.routing.router.Shares(n.Port, def.Number) {
				shared = append(shared, def.Name)
			}
		}
		var protection bypass.Protection
		if n.Port != proto.Local {
			protection = v.repair.protection(n.Port)
		}
		r.Neighbors = append(r.Neighbors, control.Neighbor{
			Protection: protection,
			Name:       n.Name, ID: n.ID, Interface: n.Interface, Address: n.Addr, State: n.State, Seconds: n.Age.Seconds(),
			Cost: n.Cost, Protocols: shared, QueuedBytes: n.Queued, RTTMillis: float64(n.RTT) / float64(time.Millisecond), Loss: n.Loss, Problem: n.Problem,
		})
	}
	r.Neighbors = append(r.Neighbors, v.standard.neighbors()...)
	slices.SortFunc(r.Neighbors, func(a, b control.Neighbor) int {
		return cmp.Or(cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Name, b.Name))
	})
	for _, name := range sorted.Keys(v.interfaces.states) {
		r.Interfaces = append(r.Interfaces, v.interfaces.states[name])
	}
	return r
}

func ownerName(e *router.Entry) string {
	if e.Catches() {
		return control.Catch
	}
	return e.Protocol.Name
}

// selected describes a route that the kernel should hold.
func (v *reports) selected(e *router.Entry) control.Route {
	r := v.describe(e)
	if o, found := v.kernel.override(e.Prefix); found && o.like != e.Prefix {
		r.Error = "not used, as " + o.why
		return r
	}
	var err error
	if r.Installed, err = v.kernel.writer.Installed(e.Prefix); err != nil {
		r.Error = err.Error()
	}
	return r
}

func (v *reports) describe(e *router.Entry) control.Route {
	hops := func(ports []proto.Port) []control.Hop {
		list := make([]control.Hop, 0, len(ports))
		for _, port := range ports {
			if a, up := v.links.ports[port]; up {
				list = append(list, control.Hop{Neighbor: a.Name, Interface: a.Interface, Address: a.Addr})
			}
		}
		return list
	}
	r := control.Route{Prefix: e.Prefix, Protocol: ownerName(e), Cost: e.Cost, Via: hops(e.Via), Backup: hops(e.Backup)}
	if r.Unreachable = e.Unreachable; e.Gateways != nil {
		r.Via, r.Backup = v.standard.hops(e.Gateways.Via), v.standard.hops(e.Gateways.Backup)
	}
	r.Label, r.LabelNames = v.describeLabel(e)
	return r
}

func (v *reports) Status() control.Status {
	kernel := v.kernel.writer.Stats
	s := control.Status{
		Name: v.config.Name, ID: v.id, Seconds: (v.loop.now - v.loop.started).Seconds(), Protocols: v.routing.protocolNames(), Resumed: v.life.resumed,
		Neighbors: len(v.links.ports), NeighborsLost: v.links.lost, BypassesUsed: v.repair.uses,
		Routes: map[string]int{}, MessagesSent: map[string]uint64{}, MessagesReceived: map[string]uint64{},
		KernelWrites: kernel.Writes, KernelErrors: kernel.Errors, KernelRepairs: kernel.Repairs,
		KernelAdopted: kernel.Adopted, KernelSwept: kernel.Swept, KernelOverruns: v.interfaces.overruns,
		Goroutines: runtime.NumGoroutine(), Problems: v.health.problems(), DatagramsUnsent: v.links.socket.failures.total(),
	}
	v.links.with(func(l *link.Layer) {
		s.DatagramsSent, s.DatagramBytesSent, s.DatagramsReceived = l.Stats.Sent, l.Stats.SentBytes, l.Stats.Received
		s.DatagramsMalformed, s.DatagramsUnauthentic, s.DatagramsDuplicate = l.Stats.Malformed, l.Stats.Unauthentic, l.Stats.Duplicates
		s.DatagramsOffLink = v.links.socket.offLink
	})
	v.standard.count(&s)
	for _, def := range v.routing.router.Running() {
		s.Routes[def.Name] = 0
		s.MessagesSent[def.Name], s.MessagesReceived[def.Name] = v.routing.sent[def.Number], v.routing.received[def.Number]
		err := v.routing.router.Ask(def, func(p proto.Protocol) error {
			if sizer, ok := p.(proto.Sizer); ok {
				s.StateBytes += sizer.Size().StateBytes
			}
			return nil
		})
		if err != nil {
			s.Problems = append(s.Problems, err.Error())
		}
	}
	for p := range v.routing.router.Table.All() {
		if e := v.routing.router.Table.Best(p); e != nil {
			s.Routes[ownerName(e)]++
		}
	}
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	s.HeapBytes = heap[0].Value.Uint64()
	return s
}
