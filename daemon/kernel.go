package daemon

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/router"
	"keiro/proto"
)

// kernel turns the router's table into the routes that the kernel should hold.
type kernel struct {
	writer   *fib.Writer
	table    *router.Table
	links    *links
	origins  *origins
	detourTo func(*proto.Detour) (fib.Hop, bool)
	// tun is the index of the interface that label and catch routes lead into. The
	// label service sets it.
	tun int
	// pins, fences and halves take the place of the table's routes. Their services set them.
	pins, fences, halves overrides
}

// protect says whether a port has a bypass, and whether that is in use. It must be
// called again when tun changes, and with neither when the port closes.
func (k *kernel) protect(port proto.Port, exists, active bool) {
	var b fib.Protection
	if exists {
		b = fib.Protection{Index: k.tun, Active: active}
	}
	k.writer.Protect(uint16(port), b)
}

// want tells the writer what the kernel should hold for p.
func (k *kernel) want(p netip.Prefix, w *fib.Want) {
	if !k.wantOverride(p, w) {
		k.wantBest(p, w)
	}
}

func (k *kernel) wantBest(p netip.Prefix, w *fib.Want) {
	e := k.table.Shared(p)
	if e == nil {
		return
	}
	w.Source = k.origins.source(p.Addr())
	switch g := e.Gateways; {
	case e.Unreachable:
		w.Type = unix.RTN_UNREACHABLE
	case g != nil:
		w.Via = append(w.Via, fib.Hop{Index: g.Via.Interface, Gateway: g.Via.Addr})
		if g.Backup.Interface != 0 {
			w.Backup = append(w.Backup, fib.Hop{Index: g.Backup.Interface, Gateway: g.Backup.Addr})
		}
	case len(e.Via) > 0 || e.Group != 0 || e.Detour != nil:
		k.wantPorts(e, w)
	case k.tun != 0:
		w.Via = append(w.Via, fib.Hop{Index: k.tun})
	}
}

// wantPorts fills in the next hops of an entry that names ports.
func (k *kernel) wantPorts(e *router.Entry, w *fib.Want) {
	hops := func(into []fib.Hop, ports []proto.Port) []fib.Hop {
		for _, port := range ports {
			if a, up := k.links.ports[port]; up {
				into = append(into, fib.Hop{Index: a.Index, Gateway: a.Addr, Port: uint16(port)})
			}
		}
		return into
	}
	if w.Via, w.Backup = hops(w.Via, e.Via), hops(w.Backup, e.Backup); len(w.Via) == 0 {
		w.Via, w.Backup = w.Backup, w.Via
	}
	if e.Detour != nil {
		if h, ok := k.detourTo(e.Detour); ok {
			w.Via, w.Backup = append(w.Via[:0], h), w.Backup[:0]
		}
	}
	if e.Group != 0 {
		w.Group = uint64(e.Protocol.Number)<<32 | uint64(e.Group)
	}
}

// Groups and Regrouped make routing a router.GroupHost.
func (r *routing) Groups() bool { return r.writer.Objects() }

func (r *routing) Regrouped(e *router.Entry) {
	var w fib.Want
	r.kernel.wantPorts(e, &w)
	r.writer.SetGroup(&w)
}
