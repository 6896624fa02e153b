package compact

import (
	"keiro/internal/wire"
	"keiro/proto"
)

// directory takes registrations and queries along the tree to their keys, and
// serves those whose keys this node holds.
type directory struct {
	Space  keyspace
	Shelf  shelf
	Broker broker

	post   *post
	up     *uplink
	levels *levels
	waves  *waves
	// answer steers an answer to its asker.
	answer func(to header, a answer)
}

func (d *directory) setKeys(keys interval) {
	if !keys.empty() || !d.Space.Keys.empty() {
		d.Shelf.clear()
		d.Space.divide(keys)
	}
}

func (d *directory) childLeft(port proto.Port, c *child) {
	if !c.Keys.empty() {
		d.Space.reclaim(port)
		d.Shelf.awaitRefill()
	}
}

// balance divides the keys anew if they lie unevenly, and reports whether it did.
func (d *directory) balance(treeSize, weight uint32) bool {
	if !d.Space.uneven(treeSize, weight) {
		return false
	}
	d.setKeys(d.Space.Keys)
	return true
}

// onRegistration passes an entry or an introduction toward its key. Only the holder
// reads it. Nothing is acknowledged: links are reliable, and whatever loses an entry
// on its way is followed by a notice that asks for it again.
func (d *directory) onRegistration(from *neighbor, key uint32, data []byte) {
	next, ok := d.Space.toward(key, from)
	switch {
	case !ok:
	case d.waves.Open > 0 && (from == nil || from.Port != d.up.Parent):
		d.waves.gather(key, data)
	case next != proto.Local:
		d.post.register(next, key, data)
	case len(data) > 0 && data[0] == introductionMark:
		d.Broker.take(key, data)
	default:
		r := wire.NewReader(data)
		if e := decodeEntry(&r); r.Err() == nil && proto.Routable(e.Prefix) {
			d.Shelf.store(key, e)
		}
	}
}

// onQuery passes a query on, or answers it. A sure miss goes on to the next
// shorter level, and an unsure one to the next replica. If no replica is sure
// the query is dropped, and its asker tries again: a shorter prefix must not
// answer while a longer one may be on its way.
func (d *directory) onQuery(from *neighbor, q query) {
	for ; q.Bits >= 0; from = nil {
		key := keyOf(q.Addr, q.Bits, (q.First+q.Tried)%replicas)
		next, ok := d.Space.toward(key, from)
		if !ok {
			return
		}
		if next != proto.Local {
			d.post.send(next, q.encode())
			return
		}
		if e := d.Shelf.match(key, q); e != nil {
			d.answer(q.Asker.label(), answer{Addr: q.Addr, Found: true, Doubtful: e.Until != 0, Prefix: e.Prefix, Owner: e.Owner, Name: e.Name})
			return
		}
		if d.Shelf.sure() {
			q.Bits, q.Tried = d.levels.longest(q.Addr, level(q.Bits)-1), 0
		} else if q.Tried++; q.Tried >= replicas {
			return
		}
	}
	d.answer(q.Asker.label(), answer{Addr: q.Addr})
}
