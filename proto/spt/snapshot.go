package spt

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/versioned"
	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/neighbors"
)

// In format 1 a row has one Prefix, and is otherwise the same.
const snapshotVersion = 2

type snapshot struct {
	Token      token
	Table      []*row
	Neighbors  neighbors.Table[*neighbor]
	Filter     filter
	Routes     routes
	Serial     uint64
	Pages      map[token]*page
	Duplicates []proto.NodeID
}

func (n *node) Snapshot() ([]byte, error) {
	return versioned.Freeze(snapshotVersion, &snapshot{n.token, n.table.rows, n.neighbors, n.filter, n.routes, n.serial, n.atlas.Pages, n.duplicates.Reported})
}

func (n *node) Resume(now proto.Time, config proto.Config, data []byte) error {
	var s snapshot
	thaw := func(data []byte) error { return versioned.Thaw(snapshotVersion, data, &s) }
	if len(data) > 0 && data[0] == 1 {
		thaw = s.thawFirst
	}
	if err := thaw(data); err != nil {
		return err
	}
	n.config, n.token, n.neighbors, n.filter, n.routes, n.serial = config, s.Token, s.Neighbors, s.Filter, s.Routes, s.Serial
	n.duplicates.Reported = s.Duplicates
	for of, p := range s.Pages {
		n.atlas.put(of, p)
	}
	n.linksChanged(now)
	for _, d := range s.Table {
		n.table.enter(d)
		if n.routes.count(d.Group, len(d.Prefixes)); !d.Own {
			n.table.learned += len(d.Prefixes)
		}
	}
	return nil
}

func (s *snapshot) thawFirst(data []byte) error {
	var first struct {
		Table []struct{ Prefix netip.Prefix }
	}
	if err := errors.Join(versioned.Thaw(1, data, s), versioned.Thaw(1, data, &first)); err != nil {
		return err
	}
	for i, d := range s.Table {
		d.Prefixes = prefixList{cidr.KeyOf(first.Table[i].Prefix)}
		slices.SortFunc(d.Offers, func(a, b offer) int { return cmp.Compare(a.Port, b.Port) })
	}
	s.Neighbors.Sort()
	// A greeting from a neighbour that was upgraded earlier went unheard.
	for _, nb := range s.Neighbors {
		nb.Outbox = [][]byte{greeting(s.Token, true)}
	}
	return nil
}

// prefixList is stored in its wire form.
type prefixList []cidr.Key

func (l prefixList) GobEncode() ([]byte, error) {
	var w wire.Writer
	for _, key := range l {
		w.Prefix(key.Prefix())
	}
	return w, nil
}

func (l *prefixList) GobDecode(data []byte) error {
	r := wire.NewReader(data)
	for r.More() {
		*l = append(*l, cidr.KeyOf(r.Prefix()))
	}
	return r.Err()
}
