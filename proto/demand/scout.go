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

// try puts a learned route to the test once traffic has followed it for a while.
func (n *node) try(p netip.Prefix, r *route) {
	if !r.Unconfirmed && !n.unmanaged() {
		return
	}
	if r.Trial.by(n.now + probation); !r.Trial.rings(n.now) {
		return
	}
	if n.unmanaged() {
		n.out.Send(r.Port, scout{sender: n.config.ID, dst: p.Addr(), left: 255}.encode())
	} else {
		n.doubt(p, n.now)
	}
}

func (n *node) scouted(m scout) {
	switch p, r := n.routeTo(m.dst); {
	case r == nil:
	case m.sender == n.config.ID:
		n.Counts.Contradictions++
		n.remove(p)
	case m.left > 0:
		m.left--
		n.out.Send(r.Port, m.encode())
	}
}
