package compact

import (
	"fmt"
	"net/netip"

	"keiro/proto"
)

// The tests that need the simulator are in another package, as the simulator
// imports this one. They see a node through these.

type Status = status

const (
	Grace     = grace
	CacheTime = cacheTime
	Replicas  = replicas
)

func Label(p proto.Protocol) string      { return string(p.(*node).Places.Current) }
func LightBits(p proto.Protocol) int     { return p.(*node).Places.Current.lightBits() }
func Parent(p proto.Protocol) proto.Port { return p.(*node).Parent }
func Under(label, branch string) bool    { return under(label, place(branch)) }
func Distance(a, b string) uint64        { return distance(a, b) }

// Records counts every recovery record that a node has, wherever it is kept.
func Records(p proto.Protocol) (count int) {
	n := p.(*node)
	for _, r := range n.records() {
		if r.Branch != "" {
			count++
		}
	}
	for nb := range n.children {
		if nb.Child.passing != nil {
			count++
		}
	}
	return count
}

// AtRest checks what one node alone can tell of a network that has settled.
func AtRest(p proto.Protocol) error {
	n := p.(*node)
	if int(n.Waves)+len(n.Gathered)+n.held.Len()+n.Lookups.Len()+len(n.Notices)+len(n.Detours)+len(n.Places.Former) > 0 {
		return fmt.Errorf("work is left over: %d held, %v, %v, %v, %v", n.held.Len(), n.Lookups.Values, n.Notices, n.Detours, n.Places.Former)
	}
	for nb := range n.children {
		if c := nb.Child; c.Granted != nb.Advert.Places.Current || c.Recalled || c.Waves > 0 {
			return fmt.Errorf("child %s has label %v and state %+v", nb.Name, nb.Advert.Places.Current, *c)
		}
	}
	return nil
}

// Frozen reports whether a node is waiting for a freeze to end.
func Frozen(p proto.Protocol) bool { return p.(*node).Phase == frozen }

// Plant makes sender's next packet to addr leave with owner's id and this label,
// as if sender had cached it and missed every notice since.
func Plant(sender, owner proto.Protocol, addr netip.Addr, label string) {
	n, to := sender.(*node), owner.(*node).address()
	to.Place = place(label)
	n.Cache.Put(addr, cached{Prefix: netip.PrefixFrom(addr, addr.BitLen()), Owner: to, Idle: true}, proto.Never, n.cacheLimit())
}

// NextHops returns the port toward a label by a hub's index, and by a scan.
func NextHops(p proto.Protocol, label string) (indexed, scanned proto.Port, isHub bool) {
	n, to := p.(*node), address{Place: place(label)}
	index := n.hub
	indexed = n.Switch(proto.Local, to.label()).Port
	n.hub = nil
	scanned = n.Switch(proto.Local, to.label()).Port
	n.hub = index
	return indexed, scanned, index != nil
}
