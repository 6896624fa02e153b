package fib

import (
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/sysctl"
	"keiro/proto"
)

// groups keeps the next-hop objects of a large table: one for each neighbour or
// bypass, and over them a resilient group for each set of routes that go the same
// way. The backup is a member of the group, too light to get any traffic. When a
// link loses its carrier the kernel deletes the neighbour's object, and so moves
// all of those routes in one step, without touching any of them.
//
// Routes with one hop and no backup get an object of their own in place of a
// group, as "ip route" then shows them like plain routes.
type groups struct {
	conn     *socket
	bypasses bypasses

	singles map[Hop]uint32
	byID    map[uint32]*group
	byKey   map[groupKey]*group
	serial  uint32
	// stale means that some group may not hold what is wanted of it.
	stale bool
	// moved means that some routes must leave their group, or may return to it.
	moved bool
	// terse means that the table has at least terseTable prefixes.
	terse bool
	// restockAt is when the groups that lack only a backup get it.
	restockAt time.Duration
}

// groupKey is a Want's Group, or else its hops.
type groupKey struct {
	number uint64
	hops   string
}

type group struct {
	id uint32
	// key is zero for a group that an earlier process left, until a route claims it.
	key         groupKey
	via, backup []Hop
	// held is what the kernel is believed to have, and broken that it refused more.
	held   object
	broken bool
}

// Ids start far above those that other programs count up from 1. Their lowest bits
// tell a later process what each object is for.
const firstID = Protocol << 24

const (
	asMember = iota
	byNumber
	byHops
	roles = 4
)

func (k groupKey) role() uint32 {
	if k.number != 0 {
		return byNumber
	}
	return byHops
}

func (g *groups) create(o *object, role uint32) (id uint32, err error) {
	for range 1000 {
		g.serial = (g.serial + roles) % (1 << 24)
		id = firstID + g.serial + role
		if err = g.conn.writeObject(id, o, unix.NLM_F_CREATE|unix.NLM_F_EXCL); !errors.Is(err, unix.EEXIST) {
			break
		}
	}
	return id, err
}

// members returns the objects of these hops, but for those that the kernel
// refuses, as it does on an interface without a carrier.
func (g *groups) members(hops []Hop) (ids []uint32) {
	for _, h := range hops {
		if g.singles[h] == 0 {
			id, err := g.create(&object{hop: h}, asMember)
			if err != nil {
				continue
			}
			g.singles[h] = id
		}
		ids = append(ids, g.singles[h])
	}
	return ids
}

// write brings a group in line with its hops.
func (g *groups) write(gr *group) {
	hops := g.bypasses.resolve(gr.via, gr.backup, [2][]Hop{})
	if len(hops[0]) == 0 {
		hops[0] = []Hop{{}}
	}
	hops[1] = slices.DeleteFunc(hops[1], func(h Hop) bool { return slices.Contains(hops[0], h) })
	o, several := object{hop: hops[0][0]}, len(hops[0])+len(hops[1]) > 1
	var err error
	if gr.held.isGroup() || gr.id == 0 && several {
		o = object{active: g.members(hops[0]), standby: g.members(hops[1][:min(len(hops[1]), maxStandby)])}
		if o.settle(); !o.isGroup() {
			err = unix.ENETDOWN
		}
	} else if several && g.byKey[gr.key] == gr {
		// One hop cannot become a group. It serves its routes until they have moved.
		delete(g.byKey, gr.key)
		g.moved = true
	}
	switch {
	case err != nil:
	case gr.id == 0:
		gr.id, err = g.create(&o, gr.key.role())
	case !o.equal(&gr.held):
		err = g.replace(gr.id, &o)
	}
	if g.moved = g.moved || g.byID[gr.id] == gr && gr.broken != (err != nil); err == nil {
		gr.held = o
	}
	gr.broken = err != nil
}

func (g *groups) replace(id uint32, o *object) (err error) {
	write := func() { err = g.conn.writeObject(id, o, unix.NLM_F_REPLACE) }
	if g.terse {
		sysctl.Terse.During(write)
	} else {
		write()
	}
	return err
}

// find returns the id of the group for a route that now points at current, or 0
// if it cannot have one.
func (g *groups) find(want *Want, current uint32) uint32 {
	key := groupKey{number: want.Group}
	if key.number == 0 {
		key.hops = hopsKey(want)
	}
	gr := g.byKey[key]
	if gr == nil {
		if len(want.Via) == 0 {
			return 0
		}
		if gr = g.byID[current]; gr == nil || !g.claims(key, want, gr) {
			gr = &group{}
		}
		gr.key, g.byKey[key] = key, gr
	}
	if gr.set(want) {
		g.write(gr)
	}
	if gr.broken && g.byID[gr.id] != gr {
		delete(g.byKey, key)
	}
	if gr.broken {
		return 0
	}
	g.byID[gr.id] = gr
	return gr.id
}

func hopsKey(want *Want) string {
	key := append(make([]byte, 0, 128), byte(len(want.Via)))
	for _, hops := range [][]Hop{want.Via, want.Backup} {
		for _, h := range hops {
			gateway := h.Gateway.As16()
			key = append(native.AppendUint16(native.AppendUint32(key, uint32(h.Index)), h.Port), gateway[:]...)
		}
	}
	return string(key)
}

// claims reports whether a group of an earlier process already sends traffic as wanted.
func (g *groups) claims(key groupKey, want *Want, gr *group) bool {
	return gr.key == (groupKey{}) && gr.id%roles == key.role() && g.carries(gr, want.Via, want.Backup)
}

// set reports whether the group's hops have changed.
func (gr *group) set(want *Want) bool {
	if slices.Equal(gr.via, want.Via) && slices.Equal(gr.backup, want.Backup) {
		return false
	}
	gr.via, gr.backup = slices.Clone(want.Via), slices.Clone(want.Backup)
	return true
}

// restockDelay keeps new backups out of the way of a repair. For each group that it
// changes, the kernel walks its whole table.
const restockDelay = 50 * time.Millisecond

// update writes the groups that are stale.
func (g *groups) update(now time.Duration) {
	restock := now >= g.restockAt
	if restock {
		g.restockAt = proto.Never
	} else if !g.stale {
		return
	}
	g.stale = false
	for _, gr := range g.byID {
		switch {
		case gr.key == (groupKey{}):
		case g.terse && !restock && g.lacksOnlyBackup(gr):
			g.restockAt = min(g.restockAt, now+restockDelay)
		default:
			g.write(gr)
		}
	}
}

// lacksOnlyBackup reports whether a group already sends traffic as wanted, and has no backup.
func (g *groups) lacksOnlyBackup(gr *group) bool {
	return !gr.broken && gr.held.isGroup() && len(gr.held.standby) == 0 && g.carries(gr, gr.via, gr.backup)
}

func (g *groups) carries(gr *group, via, backup []Hop) bool {
	hops := g.bypasses.resolve(via, backup, [2][]Hop{})[0]
	if !gr.held.isGroup() {
		return slices.Equal(hops, []Hop{gr.held.hop})
	}
	return slices.Equal(slices.Sorted(slices.Values(g.members(hops))), gr.held.active)
}

// abandon does for a silent link what the kernel does for one without a carrier.
// Replacing the groups instead would take milliseconds for each of them, as the
// kernel then walks its whole table to send an event for every route.
func (g *groups) abandon(port uint16) {
	var id uint32
	for _, gr := range g.byKey {
		for _, h := range slices.Concat(gr.via, gr.backup) {
			if h.Port == port {
				id = g.singles[Hop{Index: h.Index, Gateway: h.Gateway}]
			}
		}
	}
	for _, gr := range g.byID {
		if len(gr.held.standby) == 0 && slices.Equal(gr.held.active, []uint32{id}) {
			return // The group would go too, with its routes.
		}
	}
	if id != 0 && g.conn.deleteObject(id) == nil {
		_, _ = g.read() // After a failure, update replaces the groups.
	}
}
