package zone

import (
	"encoding/binary"

	"keiro/proto"
)

// The reasons for which a labelled packet is dropped.
const (
	reasonBadLabel  = "bad_label"
	reasonNoWayBack = "no_way_back"
)

// Switch implements proto.Switch.
func (n *node) Switch(in proto.Port, data []byte) proto.Verdict {
	return steering{n.tables.inside, &n.order}.steer(in, data)
}

// steering is what the forwarding rule reads.
type steering struct {
	*zoneMap
	order *order
}

func (m steering) portTo(member int) proto.Port {
	return m.order.inForce(goal{Node: m.members[member].ID}, m.first[member]).Via[0]
}

// steer moves a packet along its label's zones in one
// direction, turns back at most once, and takes shortest paths inside each. So
// it cannot loop while each zone's members agree on their own map.
func (m steering) steer(in proto.Port, l label) proto.Verdict {
	if in == proto.Local && len(l) == 1 && l[0] == courseAsk {
		return proto.Verdict{Action: proto.Punt}
	}
	if !l.isPath() {
		return proto.Verdict{Action: proto.Drop, Reason: reasonBadLabel}
	}
	self := m.members[0].Tag
	if l[0] == courseOnward {
		if l.destination() == self {
			return proto.Verdict{Action: proto.Deliver}
		}
		port, ok := m.advance(l, +1, l.zones()-1, l.destination())
		if ok {
			return proto.Verdict{Action: proto.Forward, Port: port}
		}
		if l[0] = courseBroken; l.at() == l.zones()-1 {
			l[0] = courseGone
		}
	}
	if in == proto.Local || l.source() == self {
		return proto.Verdict{Action: proto.Punt}
	}
	if port, ok := m.advance(l, -1, 0, l.source()); ok {
		return proto.Verdict{Action: proto.Forward, Port: port}
	}
	return proto.Verdict{Action: proto.Drop, Reason: reasonNoWayBack}
}

// advance finds the next hop toward a node in the label's zone number end.
func (m steering) advance(l label, direction, end int, target nodeTag) (proto.Port, bool) {
	at := l.at()
	// The parts of a zone that has split ahead of time still share one map.
	for at != end && m.exits[l.zone(at+direction)] == nil && l.zone(at+direction) == tagZone(m.zone) {
		at += direction
		l[1] = byte(at)
	}
	if at == end {
		i, ok := m.byTag[target]
		if !ok || i == 0 {
			return 0, false
		}
		return m.portTo(i), true
	}
	next := at + direction
	field := l.link(min(at, next))
	c := bestCrossing(m.exits[l.zone(next)], l.part(next), binary.BigEndian.Uint16(field))
	if c == nil {
		return 0, false
	}
	// The members further on keep to this choice even if their maps lag, and the
	// link that was really taken is the way back.
	binary.BigEndian.PutUint16(field, c.linkTag)
	if c.gateway != 0 {
		return m.portTo(c.gateway), true
	}
	l[1] = byte(next)
	return c.port, true
}

// bestCrossing picks among the crossings into one zone, nearest first: the link
// that the label names, else one into the same part, else any. That is how a
// zone mends a failure by itself. A node that is stopping is passed over.
func bestCrossing(crossings []*crossing, part byte, link uint16) *crossing {
	var best *crossing
	bestScore := -1
	for _, c := range crossings {
		score := 0
		if c.total < proto.MaxCost && (c.linkTag == link || c.partTag.low == link) {
			score += 2
		}
		if c.partTag.high == part {
			score++
		}
		if score > bestScore {
			best, bestScore = c, score
		}
	}
	return best
}
