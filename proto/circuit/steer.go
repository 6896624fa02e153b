package circuit

import (
	"cmp"
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/proto"
)

// carrier holds the circuits that end here and carry one prefix.
type carrier struct {
	prefix netip.Prefix
	// circuits is in order of rank.
	circuits []*circuit
	// id and hops are as last published; id is 0 for no route.
	id    uint32
	hops  uint8
	dirty bool
}

func byID(a, b Route) int { return cmp.Compare(a.ID, b.ID) }

func byRank(a, b *circuit) int {
	return cmp.Or(cmp.Compare(a.Route.Preference, b.Route.Preference), byID(a.Route, b.Route))
}

// enrol offers a circuit to its prefixes. Its Route must stay as it is until it
// is dismissed.
func (n *node) enrol(c *circuit) {
	for _, p := range c.Route.Carry {
		k := n.carriers[p]
		if k == nil {
			k = &carrier{prefix: p}
			n.carriers[p] = k
		}
		if i, found := slices.BinarySearchFunc(k.circuits, c, byRank); !found {
			k.circuits = slices.Insert(k.circuits, i, c)
		}
		n.touch(k)
	}
}

func (n *node) dismiss(c *circuit) {
	for _, p := range c.Route.Carry {
		k := n.carriers[p]
		if i, found := slices.BinarySearchFunc(k.circuits, c, byRank); found {
			k.circuits = slices.Delete(k.circuits, i, i+1)
		}
		n.touch(k)
	}
}

// changed follows a change of a circuit's state.
func (n *node) changed(c *circuit) {
	if !c.Route.isEnd() {
		return
	}
	n.unreported = append(n.unreported, c)
	for _, p := range c.Route.Carry {
		n.touch(n.carriers[p])
	}
}

func (n *node) touch(k *carrier) {
	if !k.dirty {
		k.dirty = true
		n.unsteered = append(n.unsteered, k)
	}
}

// steer gives each changed prefix to its best active circuit. A move between
// circuits is one replacement, with no moment without a route.
func (n *node) steer(out *proto.Effects) {
	for _, k := range n.unsteered {
		id, hops := uint32(0), uint8(0)
		if i := slices.IndexFunc(k.circuits, (*circuit).active); i >= 0 && n.inside(k.prefix) {
			id, hops = k.circuits[i].Route.ID, k.circuits[i].Sides[0].Hops
		}
		switch {
		case id == k.id && hops == k.hops:
		case id == 0:
			out.Withdraw(k.prefix)
		default:
			out.SetRoute(proto.Route{Prefix: k.prefix, Cost: uint64(hops), Label: labelOf(id)})
		}
		if k.id, k.hops, k.dirty = id, hops, false; len(k.circuits) == 0 {
			delete(n.carriers, k.prefix)
		}
	}
	n.unsteered = nil
}

func (n *node) setNetworks(networks []netip.Prefix) {
	if slices.Equal(n.Networks, networks) {
		return
	}
	n.Networks = networks
	for _, c := range n.all() {
		n.changed(c)
	}
}

// inside reports whether the domain routes p. The prefix lists do not apply, as
// they filter what is learned from other nodes.
func (n *node) inside(p netip.Prefix) bool {
	return len(n.Networks) == 0 || cidr.WithinAny(p, n.Networks)
}

func (n *node) firstOutside(prefixes []netip.Prefix) (netip.Prefix, bool) {
	for _, p := range prefixes {
		if !n.inside(p) {
			return p, true
		}
	}
	return netip.Prefix{}, false
}

// report logs the ends that changed state. One link may carry thousands, so only
// the first few get a line each.
func (n *node) report(out *proto.Effects) {
	const lines = 8
	var shown, up, down int
	for _, c := range n.unreported {
		if c.Reported == c.active() || n.circuits[c.Route.ID] != c {
			continue
		}
		c.Reported = c.active()
		switch shown++; {
		case shown <= lines && c.Reported:
			out.Notef("circuit %d to %s is active", c.Route.ID, c.Sides[0].End)
		case shown <= lines:
			out.Notef("circuit %d is inactive: %s", c.Route.ID, n.reason(c))
		case c.Reported:
			up++
		default:
			down++
		}
	}
	if shown > lines {
		out.Notef("of %d more circuits, %d became active and %d inactive", up+down, up, down)
	}
	n.unreported = nil
}
