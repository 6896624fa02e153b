package compact

import (
	"hash/fnv"
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/wire"
	"keiro/proto"
)

// No node knows another's prefix lists. Neighbours compare digests of theirs, and
// one bit tells the whole tree that some pair differs. Without it a prefix that the
// sender accepts is accepted everywhere. With it, senders scout their ways (scout.go).

// listsDiffer goes up and down the tree among the levels, where release 0.1.0
// passes it on too.
const listsDiffer levels = 1 << 63

func (set levels) listsDiffer() bool { return set&listsDiffer != 0 }

// digestOf sums up a node's prefix lists, in whatever order. It is never zero.
func digestOf(config *proto.Config) uint32 {
	var w wire.Writer
	for _, list := range [][]netip.Prefix{config.Networks, config.Allow, config.Deny} {
		w.Prefixes(slices.SortedFunc(slices.Values(list), netip.Prefix.Compare))
	}
	hash := fnv.New32a()
	hash.Write(w)
	return max(hash.Sum32(), 1)
}

// setDigest tells the neighbours of new lists, and reports whether they are new.
func (t *tree) setDigest(digest uint32) bool {
	if digest == t.Digest {
		return false
	}
	t.Digest, t.changed = digest, true
	for _, nb := range t.links.All {
		t.sendCost(nb)
	}
	return true
}

// scouts reports whether a neighbour is of a release that reads SCOUT.
func (nb *neighbor) scouts() bool { return nb.Digest != 0 }

// denies reports whether a prefix is in the deny list, and not merely outside the others.
func denies(config *proto.Config, p netip.Prefix) bool { return cidr.WithinAny(p, config.Deny) }

// waysChanged makes every sender scout again, if any does.
func (n *node) waysChanged() {
	if n.Tree.Levels.listsDiffer() {
		n.Herald.notify(notice{})
	}
}
