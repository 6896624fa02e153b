package daemon

import (
	"net/netip"
	"slices"

	"keiro/daemon/internal/service"
	"keiro/fib"
	"keiro/internal/cidr"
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
	announced, attached []netip.Prefix
	redistributed       packedList
	// addresses holds the node's global addresses: first those that others have
	// a route to, and among equals those on lo.
	addresses []netip.Addr
	sources   [2]netip.Addr
	// exits holds the interfaces that redistributed routes lead out of, or did while alive.
	exits map[int]bool
	// asleep holds the prefixes that are not redistributed, as their interfaces are dormant or ports.
	asleep []netip.Prefix
	// rereadAt is when to read the redistributed routes again, or zero.
	rereadAt proto.Time
}

func (o *origins) source(dst netip.Addr) netip.Addr { return o.sources[dst.BitLen()/128] }

// read reads everything again, and reports whether announced changed.
func (o *origins) read() bool {
	o.interfaces.vrf = o.interfaces.findVRF() // At a start or a reload, this comes first.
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
	all := make([]netip.Prefix, 0, len(o.config.Announce)+len(o.attached)+o.redistributed.count)
	all = append(append(all, o.config.Announce...), o.attached...)
	all = slices.AppendSeq(all, o.redistributed.all)
	slices.SortFunc(all, netip.Prefix.Compare)
	all = slices.Compact(all)
	changed := !slices.Equal(all, o.announced)
	if changed {
		o.announced = all
		o.services.each(service.Service.OriginsChanged)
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
		if len(l.Addresses) == 0 || !o.interfaces.live(l) || !o.announcesSubnetsOf(l) {
			continue
		}
		for _, a := range l.Addresses {
			for _, p := range subnetsOf(a) {
				// An address that another device turned out to have is not this node's.
				if global(a) && p.Bits() > 0 && (!a.Duplicate || !p.IsSingleIP()) && filter.Accepts(p) {
					prefixes = append(prefixes, p)
				}
			}
		}
	}
	return prefixes
}

func (o *origins) announcesSubnetsOf(l *fib.Link) bool {
	if o.interfaces.isLoopback(l) {
		return o.config.Announce == nil
	}
	settings := o.interfaces.settingsOf(l)
	return settings != nil && settings.Passive && o.interfaces.inside(l)
}

func (o *origins) announces(addr netip.Addr) bool {
	for bits := addr.BitLen(); bits > 0; bits-- {
		if cidr.Listed(netip.PrefixFrom(addr, bits).Masked(), o.announced) {
			return true
		}
	}
	return false
}
