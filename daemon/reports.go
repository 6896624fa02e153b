package daemon

import (
	"cmp"
	"encoding/hex"
	"net/netip"
	"runtime"
	"runtime/metrics"
	"slices"
	"time"

	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/internal/sorted"
	"keiro/proto"
)

func (d *daemon) neighbors() control.Neighbors {
	r := control.Neighbors{Name: d.config.Name, ID: d.id, Neighbors: []control.Neighbor{}, Interfaces: []control.Interface{}}
	var known []link.Status
	d.links.with(func(l *link.Layer) { known = l.Status(d.now) })
	for _, n := range known {
		shared := []string{}
		for _, def := range d.router.Running() {
			if d.router.Shares(n.Port, def.Number) {
				shared = append(shared, def.Name)
			}
		}
		r.Neighbors = append(r.Neighbors, control.Neighbor{
			Name: n.Name, ID: n.ID, Interface: n.Interface, Address: n.Addr, State: n.State, Seconds: n.Age.Seconds(),
			Cost: n.Cost, Protocols: shared, QueuedBytes: n.Queued, RTTMillis: float64(n.RTT) / float64(time.Millisecond), Problem: n.Problem,
		})
	}
	slices.SortFunc(r.Neighbors, func(a, b control.Neighbor) int {
		return cmp.Or(cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Name, b.Name))
	})
	for _, name := range sorted.Keys(d.states) {
		r.Interfaces = append(r.Interfaces, d.states[name])
	}
	return r
}

func (d *daemon) routes() control.Routes {
	r := control.Routes{Routes: []control.Route{}, Announced: append([]netip.Prefix{}, d.announced...)}
	for _, p := range d.router.Table.Prefixes() {
		if e := d.router.Table.Best(p); e != nil {
			r.Routes = append(r.Routes, d.selected(e))
		}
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
func (d *daemon) selected(e *router.Entry) control.Route {
	r := d.describe(e)
	var err error
	if r.Installed, err = d.writer.Installed(e.Prefix); err != nil {
		r.Error = err.Error()
	}
	return r
}

func (d *daemon) describe(e *router.Entry) control.Route {
	hops := func(ports []proto.Port) []control.Hop {
		list := make([]control.Hop, 0, len(ports))
		for _, port := range ports {
			if a, up := d.ports[port]; up {
				list = append(list, control.Hop{Neighbor: a.Name, Interface: a.Interface, Address: a.Addr})
			}
		}
		return list
	}
	r := control.Route{Prefix: e.Prefix, Protocol: ownerName(e), Cost: e.Cost, Via: hops(e.Via), Backup: hops(e.Backup)}
	if r.Label = hex.EncodeToString(e.Label); r.Label != "" && e.Protocol.DescribeLabel != nil {
		r.Label = e.Protocol.DescribeLabel(e.Label)
	}
	return r
}

func (d *daemon) status() control.Status {
	kernel := d.writer.Stats
	s := control.Status{
		Name: d.config.Name, ID: d.id, Seconds: (d.now - d.started).Seconds(), Protocols: d.protocolNames(), Resumed: d.resumed,
		Neighbors: len(d.ports), NeighborsLost: d.counters.neighborsLost,
		Routes: map[string]int{}, MessagesSent: map[string]uint64{}, MessagesReceived: map[string]uint64{},
		KernelWrites: kernel.Writes, KernelErrors: kernel.Errors, KernelRepairs: kernel.Repairs,
		KernelAdopted: kernel.Adopted, KernelSwept: kernel.Swept, KernelOverruns: d.counters.overruns,
		Goroutines: runtime.NumGoroutine(), Problems: d.problems(),
	}
	d.links.with(func(l *link.Layer) {
		s.DatagramsSent, s.DatagramBytesSent, s.DatagramsReceived = l.Stats.Sent, l.Stats.SentBytes, l.Stats.Received
		s.DatagramsMalformed, s.DatagramsUnauthentic, s.DatagramsDuplicate = l.Stats.Malformed, l.Stats.Unauthentic, l.Stats.Duplicates
		s.DatagramsOffLink = d.links.socket.offLink
	})
	for _, def := range d.router.Running() {
		s.Routes[def.Name] = 0
		s.MessagesSent[def.Name], s.MessagesReceived[def.Name] = d.counters.sent[def.Number], d.counters.received[def.Number]
		if sizer, ok := d.router.Protocol(def.Number).(proto.Sizer); ok {
			s.StateBytes += sizer.Size().StateBytes
		}
	}
	for p := range d.router.Table.All() {
		if e := d.router.Table.Best(p); e != nil {
			s.Routes[ownerName(e)]++
		}
	}
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(heap)
	s.HeapBytes = heap[0].Value.Uint64()
	return s
}
