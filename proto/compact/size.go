package compact

import (
	"keiro/internal/cidr"
	"keiro/proto"
)

// The natural widths of the fixed fields, in bytes.
const (
	advertBytes   = 1 + 16 + 8 + 4 + 8 + 2
	summaryBytes  = 4 + 4 + 8 + 1 + 2
	neighborBytes = 4 + 8 + 4 + 8 + 4 + 8 + 2 + 2 + 4 + 8
	childBytes    = summaryBytes + 16 + 17 + 4 + 2
	addressBytes  = 8 + 2
	// nodeBytes covers the timers, the counters and the tree pointers.
	nodeBytes = 8*int(taskCount) + 8 + 8 + summaryBytes + 10 + 32 + 17 + 8 + 16 + 13 + 18 + 28 + 9
)

// Size implements [proto.Sizer]. The label that it measures is the paper's: the
// heavy and light labels, without what a packet carries beside them.
func (n *node) Size() proto.Size {
	bytes := nodeBytes + len(n.Waves.Gathered) + len(n.Labelling.RootName) + 2*n.Tree.Told.size() + 8*len(n.Labelling.Retire) + 20*len(n.Directory.Space.Shares)
	for _, nb := range n.Links.All {
		bytes += neighborBytes + len(nb.Name) + len(nb.Interface) + nb.Advert.size()
		if nb.Child != nil {
			bytes += childBytes + len(nb.Child.Granted)
		}
	}
	if n.steering.hub != nil {
		bytes += 4 * len(n.Links.All)
	}
	for _, r := range n.records() {
		bytes += len(r.Branch) + len(r.Inner) + len(r.Outer) + len(r.InnerName) + len(r.OuterName)
	}
	for _, d := range n.Recovery.Detours {
		bytes += len(d.Branch) + len(d.Relay) + 9
	}
	for _, x := range n.Herald.Waiting {
		bytes += len(x.Branch) + 17 + cidr.PrefixBytes(x.Prefix)
	}
	for _, p := range n.Registrar.Announced {
		bytes += cidr.PrefixBytes(p)
	}
	for _, bucket := range n.Directory.Shelf.Buckets {
		for _, e := range bucket {
			bytes += 4 + cidr.PrefixBytes(e.Prefix) + addressBytes + len(e.Owner.Place) + len(e.Name) + 17
		}
	}
	for p := range n.Enclaves.All {
		bytes += cidr.PrefixBytes(p) + 9
	}
	bytes += n.Directory.Broker.Bytes
	longest := len(n.Labelling.Places.Current)
	for _, r := range []*resolver{&n.Resolver, &n.Transit} {
		for _, c := range r.Cache.Values {
			bytes += 2*cidr.PrefixBytes(c.Prefix) + addressBytes + len(c.Owner.Place) + len(c.Name) + len(c.Way.Refuser) + len(c.Way.Hops) + 18
			longest = max(longest, len(c.Owner.Place))
		}
		for addr, l := range r.Lookups.Values {
			if bytes += addr.BitLen()/8 + 27; l.Scout != 0 {
				bytes += 4 + cidr.PrefixBytes(l.Answer.Prefix) + addressBytes + len(l.Answer.Owner.Place) + len(l.Answer.Name)
			}
		}
	}
	return proto.Size{StateBytes: bytes, LabelBits: 8 * max(longest-tagSize, 0)}
}

func (a *advert) size() int {
	bytes := advertBytes + len(a.Places.Current)
	for _, p := range a.Places.Former {
		bytes += len(p)
	}
	return bytes
}
