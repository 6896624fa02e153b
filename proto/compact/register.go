package compact

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/proto"
)

// registrar keeps this node's own prefixes filed in the directory.
type registrar struct {
	Announced []netip.Prefix
	Edition   uint16
	Serial    uint64
	// Registered is the root of the tree that was last told of Announced.
	Registered proto.NodeID

	// due says that the next flush must file every prefix.
	due bool

	config *proto.Config
	places *places
	tree   *treeID
	levels *levels
	file   func(from *neighbor, key uint32, data []byte)
	notify func(notice)
}

func (r *registrar) start(d *dice) {
	r.Edition, r.Serial, r.Announced = uint16(d.roll()), d.roll(), r.config.Announce
}

func (r *registrar) address() address {
	return address{Node: r.config.ID, Edition: r.Edition, Place: r.places.Current}
}

// renew makes the next flush file every prefix.
func (r *registrar) renew() { r.due = true }

// announce follows a change of this node's prefixes.
func (r *registrar) announce(prefixes []netip.Prefix) {
	old := r.Announced
	r.Announced, r.due = prefixes, true
	r.Serial++
	withdrawn := false
	for _, p := range old {
		if !cidr.Listed(p, prefixes) {
			withdrawn = true
			r.register(p, address{Node: r.config.ID}, allKeys)
			r.notify(notice{Prefix: p})
		}
	}
	if withdrawn {
		r.Edition++
	}
	for _, p := range prefixes {
		if withdrawn || !cidr.Listed(p, old) {
			r.notify(notice{Prefix: p})
		}
	}
}

// registerAll files every prefix under the current place, if that is due.
func (r *registrar) registerAll() {
	if !r.due || !r.places.labelled() {
		return
	}
	r.due = false
	r.Serial++
	for _, p := range r.Announced {
		r.register(p, r.address(), allKeys)
		// On entering a tree, senders may hold a shorter prefix in its stead.
		if r.Registered != r.tree.Root && r.levels.longest(p.Addr(), min(p.Bits(), p.Addr().BitLen()-1)) >= 0 {
			r.notify(notice{Prefix: p})
		}
	}
	r.Registered = r.tree.Root
}

// register files the replicas of a prefix whose keys are among keys.
func (r *registrar) register(p netip.Prefix, owner address, keys interval) {
	for replica := range byte(replicas) {
		if key := keyOf(p.Addr(), p.Bits(), replica); keys.holds(key) {
			e := entry{Prefix: p, Owner: owner, Name: r.config.Name, Serial: r.Serial}
			r.file(nil, key, e.encode())
		}
	}
}

// heed files again whatever the notices concern.
func (r *registrar) heed(notices []notice) {
	if !r.places.labelled() {
		return
	}
	if slices.ContainsFunc(notices, func(x notice) bool { return x.covers(r.places.Current) }) {
		r.due = true
		return
	}
	for _, x := range notices {
		if !x.Keys.empty() {
			for _, p := range r.Announced {
				r.register(p, r.address(), x.Keys)
			}
		}
	}
}
