package compact

import (
	"maps"
	"net/netip"
	"slices"

	"keiro/internal/sorted"
	"keiro/proto"
)

// directory is this node's part of the map from prefixes to labels.
type directory struct {
	Buckets map[uint32][]entry
	Count   int
	// SureAt is when owners will have filled the keys that were last gained.
	SureAt proto.Time
	// Overflowed says that an entry was refused, so that no miss is sure.
	Overflowed bool
}

// entry says that a node announces a prefix. Several nodes may.
type entry struct {
	Prefix netip.Prefix
	Owner  address
	Name   string
	Serial uint64
	// Until is set once a notice has put the entry in doubt. It still answers,
	// as former places and detours still deliver.
	Until proto.Time
}

// outdated reports whether a registration was overtaken by a later one. Serials
// start at random, so a node that has restarted is heard at once.
func outdated(serial, stored uint64) bool { return stored-serial-1 < 1<<24 }

func (n *node) entryLimit() int {
	if n.config.MaxPrefixes > 0 {
		return n.config.MaxPrefixes
	}
	return maxCache
}

// store applies a registration whose key this node holds. One without a place
// withdraws, and stays a while to stop any older one that it overtook.
func (n *node) store(key uint32, e entry) {
	d := &n.Directory
	bucket := d.Buckets[key]
	i := slices.IndexFunc(bucket, func(o entry) bool { return o.Prefix == e.Prefix && o.Owner.Node == e.Owner.Node })
	if e.Owner.Place == "" {
		e.Until = n.now + doubtTime
		n.wake(doubtTimer, e.Until)
	}
	switch {
	case i >= 0 && outdated(e.Serial, bucket[i].Serial):
	case i >= 0:
		bucket[i] = e
	case d.Count >= n.entryLimit():
		n.overflow()
	default:
		d.put(key, append(bucket, e))
	}
}

func (d *directory) put(key uint32, bucket []entry) {
	d.Count += len(bucket) - len(d.Buckets[key])
	switch {
	case len(bucket) == 0:
		delete(d.Buckets, key)
	case d.Buckets == nil:
		d.Buckets = map[uint32][]entry{key: bucket}
	default:
		d.Buckets[key] = bucket
	}
}

func (n *node) overflow() {
	if !n.Directory.Overflowed {
		n.Directory.Overflowed = true
		n.out.Warnf("this node's part of the directory exceeds its limit of %d prefixes; refusing more", n.entryLimit())
	}
}

// trimDirectory applies a limit that has been lowered.
func (n *node) trimDirectory() {
	for _, key := range sorted.Keys(n.Directory.Buckets) {
		if n.Directory.Count > n.entryLimit() {
			n.overflow()
			n.Directory.put(key, nil)
		}
	}
}

// doubtEntries gives the owners under the notices' branches a time to confirm.
func (n *node) doubtEntries(notices []notice) {
	for bucket := range maps.Values(n.Directory.Buckets) {
		for i := range bucket {
			e := &bucket[i]
			if e.Until == 0 && slices.ContainsFunc(notices, func(x notice) bool { return x.covers(e.Owner.Place) }) {
				e.Until = n.now + doubtTime
				n.wake(doubtTimer, e.Until)
			}
		}
	}
}

func (n *node) expireEntries() {
	for key, bucket := range n.Directory.Buckets {
		n.Directory.put(key, slices.DeleteFunc(bucket, func(e entry) bool {
			if e.Until > n.now {
				n.wake(doubtTimer, e.Until)
			}
			return e.Until != 0 && e.Until <= n.now
		}))
	}
}

// match returns the longest prefix for a query. Of several owners it takes one
// that is not in doubt, and then the nearest to the asker.
func (d *directory) match(key uint32, q query) (best *entry) {
	bucket := d.Buckets[key]
	for i := range bucket {
		e := &bucket[i]
		if e.Owner.Place == "" || e.Prefix.Bits() > q.Bits || e.Prefix.Bits() < level(q.Bits) || !e.Prefix.Contains(q.Addr) {
			continue
		}
		switch {
		case best == nil || e.Prefix.Bits() > best.Prefix.Bits():
			best = e
		case e.Prefix.Bits() < best.Prefix.Bits():
		case (e.Until == 0) != (best.Until == 0):
			if e.Until == 0 {
				best = e
			}
		case distance(e.Owner.Place, q.Asker.Place) < distance(best.Owner.Place, q.Asker.Place):
			best = e
		}
	}
	return best
}

// onQuery passes a query on, or answers it. A sure miss goes on to the next
// shorter level, and an unsure one to the next replica. If no replica is sure
// the query is dropped, and its asker tries again: a shorter prefix must not
// answer while a longer one may be on its way.
func (n *node) onQuery(from *neighbor, q query) {
	for ; q.Bits >= 0; from = nil {
		key := keyOf(q.Addr, q.Bits, (q.First+q.Tried)%replicas)
		next, ok := n.toward(key, from)
		if !ok {
			return
		}
		if next != proto.Local {
			n.send(next, q.encode())
			return
		}
		if e := n.Directory.match(key, q); e != nil {
			n.onAnswer(q.Asker.label(), answer{Addr: q.Addr, Found: true, Doubtful: e.Until != 0, Prefix: e.Prefix, Owner: e.Owner, Name: e.Name})
			return
		}
		if n.now >= n.Directory.SureAt && !n.Directory.Overflowed {
			q.Bits, q.Tried = n.Levels.longest(q.Addr, level(q.Bits)-1), 0
		} else if q.Tried++; q.Tried >= replicas {
			return
		}
	}
	n.onAnswer(q.Asker.label(), answer{Addr: q.Addr})
}

// onAnswer steers an answer by its asker's label, like a packet.
func (n *node) onAnswer(h header, a answer) {
	if h.node() == n.config.ID {
		n.learn(a)
	} else if v := n.Switch(proto.Local, h); v.Action == proto.Forward {
		n.send(v.Port, a.encode(h))
	}
}
