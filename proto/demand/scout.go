package demand

import (
	"net/netip"

	"keiro/internal/wire"
	"keiro/proto"
)

// scout follows the routes to dst. Only a learned route can close a loop, and
// while no manager can check it, its node sends a scout to see if it returns.
type scout struct {
	sender proto.NodeID
	dst    netip.Addr
	left   byte
}

func (m scout) encode() []byte {
	w := wire.Writer{kindScout}
	w.Uint64(uint64(m.sender))
	w.Addr(m.dst)
	w.Byte(m.left)
	return w
}

func decodeScout(body []byte) (scout, bool) {
	r := wire.NewReader(body)
	m := scout{sender: proto.NodeID(r.Uint64()), dst: r.Addr(), left: r.Byte()}
	return m, r.Err() == nil
}

func (l *learner) scouted(t turn, m scout) {
	switch p, r := l.table.routeTo(m.dst); {
	case r == nil:
	case m.sender == l.self.ID:
		l.counts.Contradictions++
		l.table.remove(t, p)
	case m.left > 0:
		m.left--
		t.Send(r.Port, m.encode())
	}
}
