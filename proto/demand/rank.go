package demand

import (
	"cmp"

	"keiro/proto"
)

// rank is a place in a manager's tree. The zero rank is no place.
type rank struct {
	Manager proto.NodeID
	Term    uint64
	Depth   uint32
	Name    string
}

func (r rank) attached() bool { return r.Manager != 0 }

func (r rank) better(than rank) bool {
	if !r.attached() || !than.attached() {
		return r.attached()
	}
	return cmp.Or(cmp.Compare(r.Manager, than.Manager), cmp.Compare(r.Term, than.Term), cmp.Compare(r.Depth, than.Depth)) < 0
}

// below is the rank of a child.
func (r rank) below() rank {
	r.Depth++
	return r
}
