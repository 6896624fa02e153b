package fib

import (
	"cmp"
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"keiro/proto"
)

// read replaces the beliefs about objects with what the kernel holds. It reports
// whether a group has gone, which takes its routes with it.
func (g *groups) read() (lost bool, err error) {
	all, err := g.conn.objects()
	if err != nil {
		return false, err
	}
	clear(g.singles)
	for id, o := range all {
		if o.protocol != Protocol {
			delete(all, id)
			continue
		}
		if id>>24 == Protocol {
			g.serial = max(g.serial, id-firstID-id%roles)
		}
		if id%roles == asMember {
			g.singles[o.hop] = id
		} else if gr := g.byID[id]; gr != nil {
			gr.held = *o
		} else {
			g.byID[id] = &group{id: id, held: *o}
		}
	}
	for id, gr := range g.byID {
		if all[id] == nil {
			g.forget(gr)
			lost = true
		}
	}
	g.stale = true
	return lost, nil
}

func (g *groups) forget(gr *group) {
	delete(g.byID, gr.id)
	if g.byKey[gr.key] == gr {
		delete(g.byKey, gr.key)
	}
}

func (g *groups) any() bool { return len(g.byID)+len(g.singles) > 0 }

// prune deletes the objects that no route leads to, and returns the first failure.
func (g *groups) prune(used map[uint32]bool) (failure error) {
	remove := func(id uint32) {
		if err := g.conn.deleteObject(id); !errors.Is(err, unix.ENOENT) {
			failure = cmp.Or(failure, err)
		}
	}
	members := map[uint32]bool{}
	for id, gr := range g.byID {
		if !used[id] {
			remove(id)
			g.forget(gr)
			continue
		}
		for _, member := range slices.Concat(gr.held.active, gr.held.standby) {
			members[member] = true
		}
	}
	for h, id := range g.singles {
		if !members[id] {
			remove(id)
			delete(g.singles, h)
		}
	}
	return failure
}

func newGroups(conn *socket, b bypasses) groups {
	return groups{conn: conn, bypasses: b, restockAt: proto.Never, singles: map[Hop]uint32{}, byID: map[uint32]*group{}, byKey: map[groupKey]*group{}}
}
