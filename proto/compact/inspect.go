package compact

import (
	"fmt"
	"net/netip"

	"keiro/proto"
)

// The experiments on the paper's claims, and the tests that need the simulator,
// look into a node through the methods in this file. They find them by an
// interface of their own, so the package exports nothing for them.

func (n *node) Label() string          { return string(n.Places.Current) }
func (n *node) LightBits() int         { return n.Places.Current.lightBits() }
func (n *node) ParentPort() proto.Port { return n.Parent }

func (*node) Under(label, branch string) bool { return under(label, place(branch)) }
func (*node) TreeDistance(a, b string) uint64 { return distance(a, b) }

// RecordCount counts every recovery record that a node has, wherever it is kept.
func (n *node) RecordCount() (count int) {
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
func (n *node) AtRest() error {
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
func (n *node) Frozen() bool { return n.Phase == frozen }

// Plant makes the next packet to addr leave with owner's id and this label,
// as if the node had cached it and missed every notice since.
func (n *node) Plant(owner proto.Protocol, addr netip.Addr, label string) {
	to := owner.(*node).address()
	to.Place = place(label)
	n.Cache.Put(addr, cached{Prefix: netip.PrefixFrom(addr, addr.BitLen()), Owner: to, Idle: true}, proto.Never, n.cacheLimit())
}

// NextHops returns the port toward a label by a hub's index, and by a scan.
func (n *node) NextHops(label string) (indexed, scanned proto.Port, isHub bool) {
	to := address{Place: place(label)}
	index := n.hub
	indexed = n.Switch(proto.Local, to.label()).Port
	n.hub = nil
	scanned = n.Switch(proto.Local, to.label()).Port
	n.hub = index
	return indexed, scanned, index != nil
}
