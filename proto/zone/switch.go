package zone

import (
	"encoding/binary"
	"slices"

	"keiro/proto"
)

// The reasons for which a labelled packet is dropped.
const (
	reasonBadLabel  = "bad_label"
	reasonNoWayBack = "no_way_back"
	// reasonMapsDiffer is for a packet that counts down, and has come no nearer or would turn back.
	reasonMapsDiffer = "maps_differ"
)

// Switch implements proto.Switch.
func (n *node) Switch(in proto.Port, data []byte) proto.Verdict {
	return steering{n.tables.inside, &n.order, in}.steer(data)
}

// steering is what the forwarding rule reads.
type steering struct {
	*zoneMap
	order *order
	// in is the port that the packet came by.
	in proto.Port
}

// steer moves a packet along its label's zones in one direction, and turns back at
// most once. Inside a zone it follows the routes in force, which have no loop, or
// counts down. It makes for one crossing, and then at most one other.
func (m steering) steer(l label) proto.Verdict {
	if m.in == proto.Local && len(l) == 1 && l[0] == courseAsk {
		return proto.Verdict{Action: proto.Punt}
	}
	if !l.isPath() {
		return proto.Verdict{Action: proto.Drop, Reason: reasonBadLabel}
	}
	self := m.members[0].Tag
	if l.course() == courseOnward {
		if l.destination() == self {
			return proto.Verdict{Action: proto.Deliver}
		}
		if v, ok := m.advance(l, +1, l.zones()-1, l.destination()); ok {
			return v
		}
		if l[0] = courseBroken; l.at() == l.zones()-1 {
			l[0] = courseGone
		}
	}
	if m.in == proto.Local || l.source() == self {
		return proto.Verdict{Action: proto.Punt}
	}
	if !l.isOneWay() {
		if v, ok := m.advance(l, -1, 0, l.source()); ok {
			return v
		}
	}
	return proto.Verdict{Action: proto.Drop, Reason: reasonNoWayBack}
}

// advance finds the next hop toward a node in the label's zone number end. It
// reports whether the map has a way.
func (m steering) advance(l label, direction, end int, target nodeTag) (proto.Verdict, bool) {
	at := l.at()
	// The parts of a zone that has split ahead of time still share one map.
	for at != end && m.exits[l.zone(at+direction)] == nil && l.zone(at+direction) == tagZone(m.zone) {
		at += direction
		l[1] = byte(at)
	}
	if at == end {
		i, ok := m.byTag[target]
		if !ok || i == 0 {
			return proto.Verdict{}, false
		}
		return m.toward(i, l, false), true
	}
	next := at + direction
	field := l.link(min(at, next))
	named := binary.BigEndian.Uint16(field)
	c := bestCrossing(m.exits[l.zone(next)], l, next, named)
	if c == nil {
		return proto.Verdict{}, false
	}
	// The members further on keep to this choice even if their maps lag, and the
	// link that was really taken is the way back.
	binary.BigEndian.PutUint16(field, c.linkTag)
	if c.gateway != 0 {
		return m.toward(c.gateway, l, !c.isNamed(named)), true
	}
	l[1] = byte(next)
	l.setCount(countFree)
	return proto.Verdict{Action: proto.Forward, Port: c.port}, true
}

// toward picks the next hop to a member. diverted says that the packet came with
// another in view. From where no route is in force, a packet follows each member's
// newest map for as long as that brings it nearer, and not straight back.
func (m steering) toward(member int, l label, diverted bool) proto.Verdict {
	use, count := m.first[member], l.count()
	held, waits := m.order.Held[goal{Node: m.members[member].ID}]
	depth := min(m.depth[member], countFar)
	switch counting := count != countFree && count != countDiverted; {
	case !m.extended:
		count = countFree
	case counting && (depth >= count && count < countFar || use.Via[0] == m.in):
		return proto.Verdict{Action: proto.Drop, Reason: reasonMapsDiffer}
	case counting, waits && len(held.Via) == 0:
		count = depth
	default:
		if waits {
			use = held
		}
		if diverted {
			count = countDiverted
		}
	}
	l.setCount(count)
	return proto.Verdict{Action: proto.Forward, Port: use.Via[0]}
}

func (c *crossing) isNamed(link uint16) bool { return c.linkTag == link || c.partTag.low == link }

// bestCrossing picks among the crossings into one zone, nearest first: the link
// that the label names, else one into the same part, else any. That is how a
// zone mends a failure by itself. A drained way is passed over, but not for
// another that is drained too. A packet with a count has had its one choice.
func bestCrossing(crossings []*crossing, l label, next int, link uint16) *crossing {
	var best *crossing
	bestScore := -1
	// Two parts may share the label's one byte. The named link then tells which is meant.
	meant := slices.IndexFunc(crossings, func(c *crossing) bool { return c.isNamed(link) && c.partTag.high == l.part(next) })
	for _, c := range crossings {
		score, sound := 0, c.total < proto.MaxCost
		if l.count() != countFree && c.linkTag != link {
			continue
		}
		if sound && c.isNamed(link) {
			score += 4
		}
		if c.partTag.high == l.part(next) && (meant < 0 || c.Part == crossings[meant].Part) {
			score += 2
		} else if !c.isNamed(link) && c.strays(l, next) {
			continue
		}
		if sound || c.linkTag == link {
			score++
		}
		if score > bestScore {
			best, bestScore = c, score
		}
	}
	return best
}

// strays reports whether a crossing leads to another step of the label than next. A
// path may pass several parts of two zones, and a packet that took any link between
// them would go to and fro on one until the label ran out.
func (c *crossing) strays(l label, next int) bool {
	for i := range l.zones() {
		if l.zone(i) == l.zone(next) && l.part(i) == c.partTag.high {
			return true
		}
		passed := i < l.at() == (next > l.at())
		if passed && i < l.zones()-1 && binary.BigEndian.Uint16(l.link(i)) == c.linkTag {
			return true
		}
	}
	return false
}
