package daemon

import (
	"net/netip"

	"keiro/fib"
	"keiro/internal/router"
	"keiro/proto"
)

// kernel turns the router's table into the routes that the kernel should hold.
type kernel struct {
	writer  *fib.Writer
	table   *router.Table
	links   *links
	origins *origins
	// tun is the index of the interface that label and catch routes lead into. The
	// label service sets it.
	tun int
}

// want tells the writer what the kernel should hold for p.
func (k *kernel) want(p netip.Prefix, w *fib.Want) {
	e := k.table.Best(p)
	if e == nil {
		return
	}
	w.Source = k.origins.source(p.Addr())
	if e.Catches() || len(e.Via) == 0 {
		if k.tun != 0 {
			w.Via = append(w.Via, fib.Hop{Index: k.tun})
		}
		return
	}
	hops := func(into []fib.Hop, ports []proto.Port) []fib.Hop {
		for _, port := range ports {
			if a, up := k.links.ports[port]; up {
				into = append(into, fib.Hop{Index: a.Index, Gateway: a.Addr})
			}
		}
		return into
	}
	if w.Via, w.Backup = hops(w.Via, e.Via), hops(w.Backup, e.Backup); len(w.Via) == 0 {
		w.Via, w.Backup = w.Backup, w.Via
	}
}
