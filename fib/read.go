package fib

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// dump is a listing of routes that can be read a piece at a time. It needs a
// socket on which strict checking is on, or else the kernel sends every route.
type dump struct {
	socket *socket
	// protocol is the one to list, or 0 for all.
	protocol uint8
	// families holds those that are left; the first has been asked for if asked is set.
	families           []uint8
	asked, interrupted bool
}

func (s *socket) dump(protocol uint8) *dump {
	return &dump{socket: s, protocol: protocol, families: []uint8{unix.AF_INET, unix.AF_INET6}}
}

// read passes on the routes of up to limit datagrams. An error ends the dump.
func (d *dump) read(limit int, each func(Route)) (done bool, err error) {
	for s := d.socket; limit > 0 && len(d.families) > 0; limit-- {
		if !d.asked {
			r := s.request(unix.RTM_GETROUTE, unix.NLM_F_DUMP, &nl.RtMsg{RtMsg: unix.RtMsg{Family: d.families[0], Protocol: d.protocol}})
			if err := s.raw.Socket.Send(r); err != nil {
				return true, err
			}
			d.asked = true
		}
		messages, err := s.receive()
		if err != nil {
			return true, err
		}
		for _, m := range messages {
			d.interrupted = d.interrupted || m.Header.Flags&unix.NLM_F_DUMP_INTR != 0
			if err := errorOf(m); err != nil {
				return true, err
			} else if m.Header.Type == unix.NLMSG_DONE {
				d.families, d.asked = d.families[1:], false
			} else if r, ok := parseRoute(m.Data); ok && (d.protocol == 0 || r.Protocol == d.protocol) {
				each(r)
			}
		}
	}
	if done = len(d.families) == 0; done && d.interrupted {
		return true, netlink.ErrDumpInterrupted
	}
	return done, nil
}

// routes passes on the routes of one protocol, or of all for 0, in every table.
// After a call of reset they come again from the first.
func (s *socket) routes(protocol uint8, reset func(), each func(Route)) error {
	// Strict checking is off otherwise, as the library's IPv6 lookup does not pass
	// it. An older kernel lacks it, and then answers at more length.
	_ = s.SetStrictCheck(true)
	defer func() { _ = s.SetStrictCheck(false) }()
	err := whole(func() error {
		reset()
		_, err := s.dump(protocol).read(unlimited, each)
		return err
	})
	if err != nil {
		return fmt.Errorf("reading the kernel's routes: %w", err)
	}
	return nil
}

// others is routes for other programs' routes. It fills in the hops of those
// that point at an object, which the kernel leaves out if nexthop_compat_mode is 0.
func (s *socket) others(protocol uint8, reset func(), each func(Route)) error {
	objects, err := s.objects()
	if err != nil && !errors.Is(err, unix.EOPNOTSUPP) {
		return fmt.Errorf("reading the kernel's next hops: %w", err)
	}
	return s.routes(protocol, reset, func(r Route) {
		if o := objects[r.object]; o != nil && r.Hops == nil {
			r.Hops = o.hops(objects)
		}
		if r.Protocol != Protocol {
			each(r)
		}
	})
}

// Prefixes returns the prefixes of those routes of another program, named by its
// protocol number, that keep accepts.
func (w *Writer) Prefixes(protocol uint8, keep func(Route) bool) (prefixes []netip.Prefix, err error) {
	err = w.conn.others(protocol, func() { prefixes = prefixes[:0] }, func(r Route) {
		if keep(r) {
			prefixes = append(prefixes, r.Prefix)
		}
	})
	return prefixes, err
}

// Foreign returns the routes that are not keiro's and that keep accepts. It reads
// every route of every table.
func (w *Writer) Foreign(keep func(Route) bool) (routes []Route, err error) {
	err = w.conn.others(0, func() { routes = routes[:0] }, func(r Route) {
		if keep(r) {
			routes = append(routes, r)
		}
	})
	return routes, err
}

// LookIn has Lookup ask inside the VRF with this index, or with 0 in none.
func (w *Writer) LookIn(vrf int) { w.vrf = vrf }

// Lookup returns the route that the kernel takes for addr, whoever owns it. For
// a route of keiro's in a large table it gives only the hop that a packet takes.
func (w *Writer) Lookup(addr netip.Addr) (Route, error) {
	r, err := w.conn.lookup(addr, w.vrf, true)
	if err != nil {
		return r, err
	}
	grouped := r.Protocol == Protocol && w.large
	if grouped && addr.Is6() {
		// IPv6 routes that share a next-hop object also share a cache, and the kernel
		// names whichever of them filled it.
		r.Prefix = w.longest(addr, r.Prefix)
	}
	if grouped || len(r.Hops) == 0 {
		taken, err := w.conn.lookup(addr, w.vrf, false)
		r.Hops = taken.Hops
		return r, err
	}
	return r, nil
}

func (w *Writer) longest(addr netip.Addr, otherwise netip.Prefix) netip.Prefix {
	for bits := addr.BitLen(); bits >= 0; bits-- {
		if p := netip.PrefixFrom(addr, bits).Masked(); w.entries.Get(p).held[0] != nil {
			return p
		}
	}
	return otherwise
}

// lookup returns the whole matching route, or else the one hop that a packet takes.
func (s *socket) lookup(addr netip.Addr, vrf int, match bool) (Route, error) {
	found, err := s.RouteGetWithOptions(addr.AsSlice(), &netlink.RouteGetOptions{FIBMatch: match, OifIndex: vrf})
	if err != nil {
		return Route{}, err
	} else if len(found) == 0 {
		return Route{}, unix.ENETUNREACH
	}
	f := found[0]
	r := Route{
		Prefix: prefixOf(f.Dst), Table: uint32(f.Table), Metric: uint32(f.Priority), Protocol: uint8(f.Protocol), Type: uint8(f.Type),
		Source: addrOf(f.Src), LinkDown: f.LinkIndex != 0 || len(f.MultiPath) > 0,
	}
	if f.LinkIndex != 0 {
		f.MultiPath = []*netlink.NexthopInfo{{LinkIndex: f.LinkIndex, Gw: f.Gw, Via: f.Via, Flags: f.Flags}}
	}
	for _, h := range f.MultiPath {
		if via, ok := h.Via.(*netlink.Via); ok {
			h.Gw = via.Addr
		}
		r.Hops, r.LinkDown = append(r.Hops, Hop{Index: h.LinkIndex, Gateway: addrOf(h.Gw)}), r.LinkDown && h.Flags&deadHop != 0
	}
	slices.SortFunc(r.Hops, Hop.compare)
	return r, nil
}
