package spt

import (
	"slices"

	"keiro/proto"
)

const (
	// flushLimit bounds the rows and routes of one Flush. A large change then reaches
	// the kernel and the neighbours in pieces, while the rest is still worked on.
	flushLimit = 2048

	// A row's routes are a group of the host's from groupSize prefixes on. To move a
	// group the kernel walks its whole table, so the row must also be at least
	// 1/groupShare of that for the walk to be quicker than rewriting its routes.
	groupSize  = 1000
	groupShare = 128
)

// routes tells the host of the rows' next hops.
type routes struct {
	// Unstated holds the prefixes whose route the host has yet to be given.
	Unstated  prefixList
	LastGroup uint32
	// sizes counts the prefixes in each group. The parts of a split row share its
	// group for as long as their next hops stay the same.
	sizes   map[uint32]int
	grouped int
}

// publish gives a settled row its next hops, and joins it with its twin.
func (n *node) publish(d *row, cost uint64, out *proto.Effects) {
	n.chooseBackup(d)
	if len(n.via) == 0 {
		cost = 0
	}
	detour := n.detourFor(d)
	changed := cost != d.Cost || detour != d.Detour || !slices.Equal(n.via, d.Via) || !slices.Equal(n.backup, d.Backup)
	if changed {
		hops := slices.Concat(n.via, n.backup)
		d.Via, d.Backup, d.Detour, d.Cost = hops[:len(n.via):len(n.via)], hops[len(n.via):], detour, cost
	}
	twin := n.table.twin(d)
	if twin != nil && len(twin.Prefixes) >= len(d.Prefixes) {
		d, twin = twin, d
	} else {
		n.regroup(d, changed, out)
		changed = false
	}
	if twin != nil {
		n.routes.move(twin, d.Group, changed)
		n.table.join(d, twin)
		n.regroup(d, false, out)
	}
}

// regroup moves a row's routes, all at once if they are a group of their own.
func (n *node) regroup(d *row, changed bool, out *proto.Effects) {
	r, size := &n.routes, len(d.Prefixes)
	least := max(groupSize, n.table.learned/groupShare)
	// A row that waits will most likely have a next hop again in a moment.
	useful := n.config.Groups && (len(d.Via) > 0 || d.Group != 0 && (d.Waiting != nil || d.Detour != nil))
	switch {
	case useful && d.Group != 0 && !changed:
	case useful && size == r.sizes[d.Group] && size >= least/2:
		out.SetGroup(d.route())
	case useful && size >= least && len(d.Via) > 0:
		r.LastGroup = max(r.LastGroup+1, 1)
		r.move(d, r.LastGroup, changed)
	default:
		r.move(d, 0, changed)
	}
}

// move puts a row in a group, and has its routes stated again if that or changed calls for it.
func (r *routes) move(d *row, group uint32, changed bool) {
	if group != d.Group {
		r.count(d.Group, -len(d.Prefixes))
		r.count(group, len(d.Prefixes))
	}
	if changed || group != d.Group {
		r.Unstated = append(r.Unstated, d.Prefixes...)
	}
	d.Group = group
}

func (r *routes) count(group uint32, more int) {
	if group == 0 {
		return
	}
	if r.sizes == nil {
		r.sizes = map[uint32]int{}
	}
	r.grouped += more
	if r.sizes[group] += more; r.sizes[group] == 0 {
		delete(r.sizes, group)
	}
}

// separate leaves each shared group to its largest row, so that the next repair
// can move that one at once.
func (r *routes) separate(t *table) {
	for _, d := range t.rows {
		if d.Group != 0 && 2*len(d.Prefixes) <= r.sizes[d.Group] {
			r.move(d, 0, true)
			t.touch(d)
		}
	}
}

// state gives the host the next few routes, and reports whether it has them all.
func (r *routes) state(t *table, out *proto.Effects) bool {
	work := r.Unstated[:min(len(r.Unstated), flushLimit)]
	for _, key := range work {
		var route proto.Route
		p := key.Prefix()
		if d := t.find(p); d != nil {
			route = d.route()
		}
		if route.Prefix = p; !isPresence(p) {
			out.SetRoute(route)
		}
	}
	if r.Unstated = r.Unstated[len(work):]; len(r.Unstated) == 0 {
		r.Unstated = nil
	}
	return r.Unstated == nil
}

func (d *row) route() proto.Route {
	return proto.Route{Cost: d.Cost, Via: d.Via, Backup: d.Backup, Detour: d.Detour, Group: d.Group}
}
