package daemon

import (
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"keiro/fib"
)

// override is a route of the daemon's own making. It keeps a learned route from
// taking traffic that it must not have.
type override struct {
	// kind is as fib.Want's Type. Without one, the route has the hops of the
	// table's route to like, or else those of the other program's route underlay.
	// With none of the three, there is no route.
	kind     uint8
	like     netip.Prefix
	underlay *fib.Route
	// why is a clause on the prefix, for "keiro why".
	why string
}

// overrides holds one owner's.
type overrides map[netip.Prefix]override

func (o *overrides) replace(next overrides, writer *fib.Writer) {
	for p := range *o {
		if _, kept := next[p]; !kept {
			writer.Mark(p)
		}
	}
	for p, route := range next {
		if old, known := (*o)[p]; !known || old != route || route.like.IsValid() {
			writer.Mark(p)
		}
	}
	*o = next
}

func (k *kernel) override(p netip.Prefix) (o override, found bool) {
	for _, owned := range [...]overrides{k.pins, k.fences, k.halves} {
		if o, found = owned[p]; found {
			break
		}
	}
	return o, found
}

// wantOverride reports whether p has one.
func (k *kernel) wantOverride(p netip.Prefix, w *fib.Want) bool {
	o, found := k.override(p)
	switch {
	case o.like.IsValid():
		k.wantBest(o.like, w)
	case o.underlay != nil:
		w.Via, w.Source = append(w.Via, o.underlay.Hops...), o.underlay.Source
	case found:
		w.Type = o.kind
	}
	return found
}

// overridden returns the override that addr matches ahead of a route to p.
func (k *kernel) overridden(addr netip.Addr, p netip.Prefix) (override, bool) {
	for bits := addr.BitLen(); bits >= p.Bits(); bits-- {
		if o, found := k.override(netip.PrefixFrom(addr, bits).Masked()); found {
			return o, true
		}
	}
	return override{}, false
}

// otherRoutes remembers some of the routes that are not keiro's. Reading them takes
// a dump of every table, so that is done only on demand, and never in a hurry.
type otherRoutes struct {
	log    *slog.Logger
	loop   *loop
	writer *fib.Writer
	// expired is called on the loop when the routes are worth asking for again.
	expired func()

	// routes is nil until they are read, and has the preferred of each prefix.
	routes   map[netip.Prefix]*fib.Route
	took     time.Duration
	expiring bool
}

// longest returns the route that would hold p without keiro, or nil. keep chooses
// what to remember, if the routes have to be read.
func (o *otherRoutes) longest(p netip.Prefix, keep func(fib.Route) bool) *fib.Route {
	if o.routes == nil {
		o.read(keep)
	}
	for bits := p.Bits(); bits >= 0 && len(o.routes) > 0; bits-- {
		if r := o.routes[netip.PrefixFrom(p.Addr(), bits).Masked()]; r != nil {
			return r
		}
	}
	return nil
}

func (o *otherRoutes) read(keep func(fib.Route) bool) {
	began := time.Now()
	routes, err := o.writer.Foreign(func(r fib.Route) bool { return !r.LinkDown && keep(r) })
	o.routes, o.took = map[netip.Prefix]*fib.Route{}, time.Since(began)
	for i, r := range slices.Backward(routes) {
		if known := o.routes[r.Prefix]; known == nil || r.Metric <= known.Metric {
			o.routes[r.Prefix] = &routes[i]
		}
	}
	if err != nil {
		o.log.Debug("could not read the kernel's routes; trying again", "error", err)
		o.changed()
	}
}

func (o *otherRoutes) forget() { o.routes = nil }

func (o *otherRoutes) changed() {
	if o.routes == nil || o.expiring {
		return
	}
	o.expiring = true
	time.AfterFunc(20*time.Millisecond+20*o.took, func() {
		o.loop.post(func() {
			o.routes, o.expiring = nil, false
			o.expired()
		})
	})
}

// beats reports whether another program's route wins over keiro's to p, in one table.
func beats(r *fib.Route, p netip.Prefix, metric uint32) bool {
	return r != nil && (r.Prefix.Bits() > p.Bits() || r.Prefix.Bits() == p.Bits() && r.Metric < metric)
}
