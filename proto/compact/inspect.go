package compact

import (
	"fmt"
	"net/netip"

	"keiro/proto"
)

// The experiments on the paper's claims, and the tests that need the simulator,
// look into a node through the methods in this file. They find them by an
// interface of their own, so the package exports nothing for them.

func (n *node) Label() string          { return string(n.Labelling.Places.Current) }
func (n *node) LightBits() int         { return n.Labelling.Places.Current.lightBits() }
func (n *node) ParentPort() proto.Port { return n.Tree.Up.Parent }
func (n *node) FormerCount() int       { return len(n.Labelling.Places.Former) }

func (*node) Under(label, branch string) bool { return under(label, place(branch)) }
func (*node) TreeDistance(a, b string) uint64 { return distance(a, b) }

// RecordCount counts every recovery record that a node has, wherever it is kept.
func (n *node) RecordCount() (count int) {
	for _, r := range n.records() {
		if r.Branch != "" {
			count++
		}
	}
	for nb := range n.Links.children {
		if nb.Child.passing != nil {
			count++
		}
	}
	return count
}

// AtRest checks what one node alone can tell of a network that has settled.
func (n *node) AtRest() error {
	for _, r := range []*resolver{&n.Resolver, &n.Transit} {
		if r.held.Len()+r.Lookups.Len() > 0 {
			return fmt.Errorf("packets are held for %v, with lookups %v", r.held.Destinations(), r.Lookups.Values)
		}
	}
	if int(n.Waves.Open)+len(n.Waves.Gathered)+len(n.Herald.Waiting)+len(n.Recovery.Detours)+len(n.Labelling.Retire)+n.Directory.Broker.Bytes > 0 {
		return fmt.Errorf("work is left over: %+v", n.state)
	}
	for nb := range n.Links.children {
		if c := nb.Child; c.Granted != nb.Advert.Places.Current || c.Recalled || c.Waves > 0 {
			return fmt.Errorf("child %s has label %v and state %+v", nb.Name, nb.Advert.Places.Current, *c)
		}
	}
	return nil
}

// Frozen reports whether a node is waiting for a freeze to end.
func (n *node) Frozen() bool { return n.Tree.Up.Phase == frozen }

// Plant makes the next packet to addr leave with owner's id and this label,
// as if the node had cached it and missed every notice since.
func (n *node) Plant(owner proto.Protocol, addr netip.Addr, label string) {
	to := owner.(*node).Registrar.address()
	to.Place = place(label)
	n.Resolver.Cache.Put(addr, cached{Prefix: netip.PrefixFrom(addr, addr.BitLen()), Owner: to, Idle: true}, proto.Never, cacheLimit(&n.config))
}

// NextHops returns the port toward a label by a hub's index, and by a scan.
func (n *node) NextHops(label string) (indexed, scanned proto.Port, isHub bool) {
	to := address{Node: ^n.config.ID, Place: place(label)}
	index := n.steering.hub
	indexed = n.Switch(proto.Local, to.label()).Port
	n.steering.hub = nil
	scanned = n.Switch(proto.Local, to.label()).Port
	n.steering.hub = index
	return indexed, scanned, index != nil
}
