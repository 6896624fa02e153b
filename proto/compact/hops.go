package compact

import (
	"encoding/binary"
	"slices"

	"keiro/internal/splitmix"
	"keiro/proto"
)

// hop names a node among another's neighbours. It is never zero.
type hop uint32

const hopSize = 4

func hopOf(node proto.NodeID) hop { return hop(splitmix.Mix(uint64(node))>>32) | 1 }

// hops is a way round the nodes that refuse a prefix, as a label carries it.
type hops string

func (way hops) then(node proto.NodeID) hops {
	return hops(binary.BigEndian.AppendUint32([]byte(way), uint32(hopOf(node))))
}

func (way hops) fits(a address) bool { return atPlace+len(a.Place)+len(way) <= proto.MaxLabel }

// labelBy makes a header that follows a way, if there is one. The hops lie in the
// room for a relay, which is needed only once they are gone.
func (a address) labelBy(way hops) header {
	h := a.label()
	if way == "" || !way.fits(a) {
		return h
	}
	h = slices.Concat(h, make(header, max(len(way)-len(h.room()), 0)))
	copy(h.room(), way)
	h[atStage] |= hopsBit
	return h
}

func (h header) hasHops() bool { return h[atStage]&hopsBit != 0 }

func (h header) nextHop() hop {
	if room := h.room(); len(room) >= hopSize {
		return hop(binary.BigEndian.Uint32(room))
	}
	return 0
}

// follow takes the next hop off a label, and returns its port. If that neighbour is
// gone, it drops the rest too and returns Local. The last hop takes the mark with it,
// so the label is an ordinary one from there.
func (s *steering) follow(h header) proto.Port {
	port, room, kept := proto.Local, h.room(), 0
	if nb := s.links.to(h.nextHop()); nb != nil {
		port, kept = nb.Port, copy(room, room[hopSize:])
	}
	if clear(room[kept:]); h.nextHop() == 0 {
		h[atStage] &^= hopsBit
	}
	return port
}

// to returns the cheapest link to a neighbour, or nil.
func (l *links) to(x hop) (best *neighbor) {
	for _, nb := range l.All {
		if hopOf(nb.ID) == x && (best == nil || nb.length() < best.length()) {
			best = nb
		}
	}
	return best
}
