package daemon

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/cidr"
	"keiro/internal/config"
	"keiro/internal/sorted"
	"keiro/proto"
)

// origins is what this node announces, and where its own traffic comes from.
type origins struct {
	*node
	loop       *loop
	interfaces *interfaces
	writer     *fib.Writer
	services   *services

	// announced is the sorted union of the config's prefixes, those of
	// interfaces, and the redistributed routes.
	announced, attached, redistributed []netip.Prefix
	// addresses holds the node's global addresses: first those that others have
	// a route to, and among equals those on lo.
	addresses []netip.Addr
	sources   [2]netip.Addr
	// rereadAt is when to read the redistributed routes again, or zero.
	rereadAt proto.Time
}

func (o *origins) source(dst netip.Addr) netip.Addr { return o.sources[dst.BitLen()/128] }

// read reads everything again, and reports whether announced changed.
func (o *origins) read() bool {
	o.readRedistributed()
	o.attached = o.attachedPrefixes()
	return o.gather()
}

// readAddresses is read for a change of interfaces alone. It lies on the
// path of a repair, so it leaves a long list of prefixes alone if it can.
func (o *origins) readAddresses() bool {
	if attached := o.attachedPrefixes(); !slices.Equal(attached, o.attached) {
		o.attached = attached
		return o.gather()
	}
	o.chooseSources()
	return false
}

func (o *origins) gather() bool {
	all := slices.Concat(o.config.Announce, o.attached, o.redistributed)
	slices.SortFunc(all, netip.Prefix.Compare)
	all = slices.Compact(all)
	changed := !slices.Equal(all, o.announced)
	if changed {
		o.announced = all
	}
	o.chooseSources()
	return changed
}

// attachedPrefixes returns the subnets of lo, unless the config says what to
// announce, and those of passive interfaces.
func (o *origins) attachedPrefixes() (prefixes []netip.Prefix) {
	filter := o.config.Node(o.id)
	for _, index := range sorted.Keys(o.interfaces.monitor.Links) {
		l := o.interfaces.monitor.Links[index]
		if len(l.Addresses) == 0 || !l.Up || !l.Carrier {
			continue
		}
		for _, a := range l.Addresses {
			if p := a.Prefix.Masked(); p.Bits() > 0 && filter.Accepts(p) && o.announcesSubnetsOf(l) {
				prefixes = append(prefixes, p)
			}
		}
	}
	return prefixes
}

func (o *origins) announcesSubnetsOf(l *fib.Link) bool {
	if l.Loopback {
		return o.config.Announce == nil
	}
	settings := o.interfaces.settingsOf(l)
	return settings != nil && settings.Passive
}

// chooseSources picks an announced address of each family for the routes to
// name. The kernel's own choice may be the management address, which no other
// node can answer.
func (o *origins) chooseSources() {
	var reachable, others []netip.Addr
	for _, index := range sorted.Keys(o.interfaces.monitor.Links) {
		l := o.interfaces.monitor.Links[index]
		for _, a := range l.Addresses {
			switch addr := a.Prefix.Addr(); {
			case !l.Up || a.Tentative || !addr.IsGlobalUnicast():
			case o.announces(addr):
				reachable = append(reachable, addr)
			default:
				others = append(others, addr)
			}
		}
	}
	// The config's order comes first, as a later entry may be shared by many nodes.
	rank := func(addr netip.Addr) uint {
		return uint(slices.Index(o.config.Announce[:min(len(o.config.Announce), 16)], cidr.Host(addr)))
	}
	slices.SortStableFunc(reachable, func(a, b netip.Addr) int { return cmp.Compare(rank(a), rank(b)) })
	var sources [2]netip.Addr
	for _, addr := range slices.Backward(reachable) {
		sources[addr.BitLen()/128] = addr
	}
	if sources != o.sources {
		o.sources = sources
		o.writer.MarkAll()
	}
	if addresses := append(reachable, others...); !slices.Equal(addresses, o.addresses) {
		o.addresses = addresses
		o.services.each(service.Service.InterfacesChanged)
	}
}

func (o *origins) announces(addr netip.Addr) bool {
	for bits := addr.BitLen(); bits > 0; bits-- {
		if cidr.Listed(netip.PrefixFrom(addr, bits).Masked(), o.announced) {
			return true
		}
	}
	return false
}

// noticeRoutes has the redistributed routes read again soon, if they may have
// changed. The kernel removes IPv4 routes with their interface and says nothing.
func (o *origins) noticeRoutes(hints *fib.Hints) {
	for _, source := range o.config.Redistribute {
		if o.rereadAt == 0 && (hints.Links || slices.ContainsFunc(source.From, func(p uint8) bool { return hints.Others[p] })) {
			o.rereadAt = o.loop.now + 20*time.Millisecond + time.Duration(len(o.redistributed))*5*time.Microsecond
		}
	}
}

func (o *origins) readRedistributed() {
	o.rereadAt = 0
	filter := o.config.Node(o.id)
	var prefixes []netip.Prefix
	for _, source := range o.config.Redistribute {
		for _, protocol := range source.From {
			found, err := o.writer.Prefixes(protocol, func(r fib.Route) bool { return o.redistributes(source, r) && filter.Accepts(r.Prefix) })
			if err != nil {
				o.log.Warn("could not read the routes to redistribute; trying again", "error", err)
				o.rereadAt = o.loop.now + time.Second
				return
			}
			prefixes = append(prefixes, found...)
		}
	}
	o.redistributed = prefixes
}

func (o *origins) redistributes(source config.Source, r fib.Route) bool {
	// A blackhole route is the usual way to announce an aggregate.
	if r.Table != source.Table || r.LinkDown || r.Type != unix.RTN_UNICAST && r.Type != unix.RTN_BLACKHOLE && r.Type != unix.RTN_UNREACHABLE {
		return false
	}
	return source.Interfaces == nil || slices.ContainsFunc(r.Hops, func(h fib.Hop) bool {
		l := o.interfaces.monitor.Links[h.Index]
		return l != nil && slices.ContainsFunc(source.Interfaces, func(pattern string) bool { return config.Matches(pattern, l.Name) })
	})
}
