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
	// Left is when this node last gave up a place for none, or zero.
	Left proto.Time

	// due says that the next flush must file every prefix.
	due bool

	config *proto.Config
	clock  *clock
	places *places
	tree   *treeID
	levels *levels
	file   func(from *neighbor, key uint32, data []byte)
	notify func(notice)
	// filed says that every prefix has been filed anew.
	filed func()
}

func (r *registrar) start(d *dice) {
	r.Edition, r.Serial, r.Announced = uint16(d.roll()), d.roll(), r.config.Announce
}

func (r *registrar) address() address {
	return address{Node: r.config.ID, Edition: r.Edition, Place: r.places.Current}
}

// relabelled makes the next flush file every prefix under the new place. A node
// that has been away for long may have been forgotten.
func (r *registrar) relabelled() {
	if !r.places.labelled() {
		r.Left = r.clock.now
		return
	}
	if r.Left != 0 && r.clock.over(refillTime, r.Left) {
		r.reenter()
	}
	r.due, r.Left = true, 0
}

// reenter makes the next flush act as on entering a tree.
func (r *registrar) reenter() { r.due, r.Registered = true, 0 }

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
	r.filed()
}

// register files the replicas of a prefix whose keys are among keys.
func (r *registrar) register(p netip.Prefix, owner address, keys interval) {
	for replica := range byte(replicas) {
		if key := keyOf(p.Addr(), p.Bits(), replica); keys.holds(key) {
			e := entry{Prefix: p, Owner: owner, Name: r.config.Name, Serial: r.Serial, Introduced: true}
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
