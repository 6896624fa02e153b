package compact

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/wire"
	"keiro/proto"
)

// announce follows a change of this node's prefixes.
func (n *node) announce(prefixes []netip.Prefix) {
	old := n.Announced
	if slices.Equal(old, prefixes) {
		return
	}
	n.Announced, n.treeChanged, n.mustRegister = prefixes, true, true
	n.Serial++
	withdrawn := false
	for _, p := range old {
		if !cidr.Listed(p, prefixes) {
			withdrawn = true
			n.register(p, address{Node: n.config.ID}, allKeys)
			n.notify(notice{Prefix: p})
		}
	}
	if withdrawn {
		n.Edition++
	}
	for _, p := range prefixes {
		if withdrawn || !cidr.Listed(p, old) {
			n.notify(notice{Prefix: p})
		}
	}
}

// registerAll files every prefix under the current place, if that is due.
func (n *node) registerAll() {
	if !n.mustRegister || !n.labelled() {
		return
	}
	n.mustRegister = false
	n.Serial++
	for _, p := range n.Announced {
		n.register(p, n.address(), allKeys)
		// On entering a tree, senders may hold a shorter prefix in its stead.
		if n.Registered != n.Tree.Root && n.Levels.longest(p.Addr(), min(p.Bits(), p.Addr().BitLen()-1)) >= 0 {
			n.notify(notice{Prefix: p})
		}
	}
	n.Registered = n.Tree.Root
}

// register files the replicas of a prefix whose keys are among keys.
func (n *node) register(p netip.Prefix, owner address, keys interval) {
	for replica := range byte(replicas) {
		if key := keyOf(p.Addr(), p.Bits(), replica); keys.holds(key) {
			e := entry{Prefix: p, Owner: owner, Name: n.config.Name, Serial: n.Serial}
			n.onRegistration(nil, key, e.encode())
		}
	}
}

// onRegistration passes an encoded entry toward its key. Only the holder reads
// it. Nothing is acknowledged: links are reliable, and whatever loses an entry
// on its way is followed by a notice that asks for it again.
func (n *node) onRegistration(from *neighbor, key uint32, data []byte) {
	next, ok := n.toward(key, from)
	switch {
	case !ok:
	case n.Waves > 0 && (from == nil || from.Port != n.Parent):
		n.Gathered = n.pack(n.Joined, n.Gathered, key, data)
	case next != proto.Local:
		if n.batches == nil {
			n.batches = map[proto.Port]wire.Writer{}
		}
		n.batches[next] = n.pack(next, n.batches[next], key, data)
	default:
		r := wire.NewReader(data)
		if e := decodeEntry(&r); r.Err() == nil && proto.Routable(e.Prefix) {
			n.store(key, e)
		}
	}
}
