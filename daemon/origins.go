package daemon

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/cidr"
	"keiro/internal/config"
	"keiro/internal/sorted"
	"keiro/proto"
)

// origins is what this node announces, and where its own traffic comes from.
type origins struct {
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

func (d *daemon) source(dst netip.Addr) netip.Addr { return d.sources[dst.BitLen()/128] }

// readOrigins reads everything again, and reports whether announced changed.
func (d *daemon) readOrigins() bool {
	d.readRedistributed()
	d.attached = d.attachedPrefixes()
	return d.gather()
}

// readAddresses is readOrigins for a change of interfaces alone. It lies on the
// path of a repair, so it leaves a long list of prefixes alone if it can.
func (d *daemon) readAddresses() bool {
	if attached := d.attachedPrefixes(); !slices.Equal(attached, d.attached) {
		d.attached = attached
		return d.gather()
	}
	d.chooseSources()
	return false
}

func (d *daemon) gather() bool {
	all := slices.Concat(d.config.Announce, d.attached, d.redistributed)
	slices.SortFunc(all, netip.Prefix.Compare)
	all = slices.Compact(all)
	changed := !slices.Equal(all, d.announced)
	if changed {
		d.announced = all
	}
	d.chooseSources()
	return changed
}

func (d *daemon) reannounce(changed bool) {
	if changed {
		d.log.Info("the announced prefixes changed", "prefixes", len(d.announced))
		d.router.Configure(d.now, d.settings())
	}
}

// attachedPrefixes returns the subnets of lo, unless the config says what to
// announce, and those of passive interfaces.
func (d *daemon) attachedPrefixes() (prefixes []netip.Prefix) {
	filter := d.config.Node(d.id)
	for _, index := range sorted.Keys(d.monitor.Links) {
		l := d.monitor.Links[index]
		if len(l.Addresses) == 0 || !l.Up || !l.Carrier {
			continue
		}
		for _, a := range l.Addresses {
			if p := a.Prefix.Masked(); p.Bits() > 0 && filter.Accepts(p) && d.announcesSubnetsOf(l) {
				prefixes = append(prefixes, p)
			}
		}
	}
	return prefixes
}

func (d *daemon) announcesSubnetsOf(l *fib.Link) bool {
	if l.Loopback {
		return d.config.Announce == nil
	}
	settings := d.settingsOf(l)
	return settings != nil && settings.Passive
}

// chooseSources picks an announced address of each family for the routes to
// name. The kernel's own choice may be the management address, which no other
// node can answer.
func (d *daemon) chooseSources() {
	var reachable, others []netip.Addr
	for _, index := range sorted.Keys(d.monitor.Links) {
		l := d.monitor.Links[index]
		for _, a := range l.Addresses {
			switch addr := a.Prefix.Addr(); {
			case !l.Up || a.Tentative || !addr.IsGlobalUnicast():
			case d.announces(addr):
				reachable = append(reachable, addr)
			default:
				others = append(others, addr)
			}
		}
	}
	// The config's order comes first, as a later entry may be shared by many nodes.
	rank := func(addr netip.Addr) uint {
		return uint(slices.Index(d.config.Announce[:min(len(d.config.Announce), 16)], cidr.Host(addr)))
	}
	slices.SortStableFunc(reachable, func(a, b netip.Addr) int { return cmp.Compare(rank(a), rank(b)) })
	var sources [2]netip.Addr
	for _, addr := range slices.Backward(reachable) {
		sources[addr.BitLen()/128] = addr
	}
	if sources != d.sources {
		d.sources = sources
		d.writer.MarkAll()
	}
	if addresses := append(reachable, others...); !slices.Equal(addresses, d.addresses) {
		d.addresses = addresses
		d.eachService(service.interfacesChanged)
	}
}

func (d *daemon) announces(addr netip.Addr) bool {
	for bits := addr.BitLen(); bits > 0; bits-- {
		if cidr.Listed(netip.PrefixFrom(addr, bits).Masked(), d.announced) {
			return true
		}
	}
	return false
}

// noticeRoutes has the redistributed routes read again soon, if they may have
// changed. The kernel removes IPv4 routes with their interface and says nothing.
func (d *daemon) noticeRoutes(hints *fib.Hints) {
	for _, source := range d.config.Redistribute {
		if d.rereadAt == 0 && (hints.Links || slices.ContainsFunc(source.From, func(p uint8) bool { return hints.Others[p] })) {
			d.rereadAt = d.now + 20*time.Millisecond + time.Duration(len(d.redistributed))*5*time.Microsecond
		}
	}
}

func (d *daemon) readRedistributed() {
	d.rereadAt = 0
	filter := d.config.Node(d.id)
	var prefixes []netip.Prefix
	for _, source := range d.config.Redistribute {
		for _, protocol := range source.From {
			found, err := d.writer.Prefixes(protocol, func(r fib.Route) bool { return d.redistributes(source, r) && filter.Accepts(r.Prefix) })
			if err != nil {
				d.log.Warn("could not read the routes to redistribute; trying again", "error", err)
				d.rereadAt = d.now + time.Second
				return
			}
			prefixes = append(prefixes, found...)
		}
	}
	d.redistributed = prefixes
}

func (d *daemon) redistributes(source config.Source, r fib.Route) bool {
	// A blackhole route is the usual way to announce an aggregate.
	if r.Table != source.Table || r.LinkDown || r.Type != unix.RTN_UNICAST && r.Type != unix.RTN_BLACKHOLE && r.Type != unix.RTN_UNREACHABLE {
		return false
	}
	return source.Interfaces == nil || slices.ContainsFunc(r.Hops, func(h fib.Hop) bool {
		l := d.monitor.Links[h.Index]
		return l != nil && slices.ContainsFunc(source.Interfaces, func(pattern string) bool { return config.Matches(pattern, l.Name) })
	})
}
