package compact

import (
	"maps"
	"net/netip"
	"slices"

	"keiro/internal/sorted"
	"keiro/proto"
)

// shelf is this node's part of the map from prefixes to labels.
type shelf struct {
	Buckets map[uint32][]entry
	Count   int
	// SureAt is when owners will have filled the keys that were last gained.
	SureAt proto.Time
	// Overflowed says that an entry was refused, so that no miss is sure.
	Overflowed bool

	config *proto.Config
	clock  *clock
	post   *post
	// stored is told of each entry, and whether its address is news.
	stored func(key uint32, e entry, news bool)
}

// clear drops the entries, as their owners will send them again.
func (s *shelf) clear() {
	s.Buckets, s.Count, s.Overflowed = nil, 0, false
	s.awaitRefill()
}

func (s *shelf) awaitRefill() { s.SureAt = s.clock.end(refillTime) }

// sure reports whether a miss proves that nobody announces a prefix.
func (s *shelf) sure() bool { return s.clock.now >= s.SureAt && !s.Overflowed }

// entry says that a node announces a prefix. Several nodes may.
type entry struct {
	Prefix netip.Prefix
	Owner  address
	Name   string
	Serial uint64
	// Introduced says that the owner introduces the prefix itself.
	Introduced bool
	// Until is set once a notice has put the entry in doubt. It still answers,
	// as former places and detours still deliver.
	Until proto.Time
}

// outdated reports whether a registration was overtaken by a later one. Serials
// start at random, so a node that has restarted is heard at once.
func outdated(serial, stored uint64) bool { return stored-serial-1 < 1<<24 }

// store applies a registration whose key this node holds. One without a place
// withdraws, and stays a while to stop any older one that it overtook.
func (s *shelf) store(key uint32, e entry) {
	bucket := s.Buckets[key]
	i := slices.IndexFunc(bucket, func(o entry) bool { return o.Prefix == e.Prefix && o.Owner.Node == e.Owner.Node })
	if e.Owner.Place == "" {
		e.Until = s.clock.end(doubtTime)
		s.clock.Timers.By(doubtTimer, e.Until)
	}
	switch {
	case i >= 0 && outdated(e.Serial, bucket[i].Serial):
	case i >= 0:
		news := bucket[i].Owner != e.Owner
		bucket[i] = e
		s.stored(key, e, news)
	case s.Count >= entryLimit(s.config):
		s.overflow()
	default:
		s.put(key, append(bucket, e))
		s.stored(key, e, true)
	}
}

func (s *shelf) put(key uint32, bucket []entry) {
	s.Count += len(bucket) - len(s.Buckets[key])
	switch {
	case len(bucket) == 0:
		delete(s.Buckets, key)
	case s.Buckets == nil:
		s.Buckets = map[uint32][]entry{key: bucket}
	default:
		s.Buckets[key] = bucket
	}
}

func (s *shelf) overflow() {
	if !s.Overflowed {
		s.Overflowed = true
		s.post.out.Warnf("this node's part of the directory exceeds its limit of %d prefixes; refusing more", entryLimit(s.config))
	}
}

// trim applies a limit that has been lowered.
func (s *shelf) trim() {
	for _, key := range sorted.Keys(s.Buckets) {
		if s.Count > entryLimit(s.config) {
			s.overflow()
			s.put(key, nil)
		}
	}
}

// doubt gives the owners under the notices' branches a time to confirm.
func (s *shelf) doubt(notices []notice) {
	for bucket := range maps.Values(s.Buckets) {
		for i := range bucket {
			e := &bucket[i]
			if e.Until == 0 && slices.ContainsFunc(notices, func(x notice) bool { return x.covers(e.Owner.Place) }) {
				e.Until = s.clock.end(doubtTime)
				s.clock.Timers.By(doubtTimer, e.Until)
			}
		}
	}
}

func (s *shelf) expire() {
	for key, bucket := range s.Buckets {
		s.put(key, slices.DeleteFunc(bucket, func(e entry) bool {
			if e.Until > s.clock.now {
				s.clock.Timers.By(doubtTimer, e.Until)
			}
			return e.Until != 0 && e.Until <= s.clock.now
		}))
	}
}

// silent returns the prefixes whose owners do not introduce them.
func (s *shelf) silent() (prefixes []netip.Prefix) {
	for _, bucket := range s.Buckets {
		for _, e := range bucket {
			if !e.Introduced && e.Until == 0 {
				prefixes = append(prefixes, e.Prefix)
			}
		}
	}
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return slices.Compact(prefixes)
}

// match returns the longest prefix for a query. Of several owners it takes one
// that is not in doubt, and then the nearest to the asker.
func (s *shelf) match(key uint32, q query) (best *entry) {
	bucket := s.Buckets[key]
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
