package zone

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"keiro/internal/splitmix"
	"keiro/proto"
)

// label is a zone path that reads the same in both directions:
//
//	count and course (1), current zone (1), source (5), destination (5),
//	zone (2), part (1), then for each further zone: link (2), zone (2), part (1)
//
// Only the zones bind. Parts and links say which crossing is best.
type label []byte

const (
	labelHead = 12
	stepSize  = 5
	// maxZones is the longest path that a label holds.
	maxZones = (proto.MaxLabel - labelHead + 2) / stepSize
)

// The courses, which are the low bits of a label's first byte.
const (
	// courseAsk is the whole label of a route whose packets the protocol must see.
	courseAsk byte = iota
	courseOnward
	// courseBroken and courseGone return a packet to its source: the path ends
	// early, or the destination is not in the last zone.
	courseBroken
	courseGone
)

// The high bits of the first byte are a count, which keeps a packet from circling
// among members whose maps differ. Release 0.1.0 accepts only zero, so it is zero
// between zones and in a part with such a member.
const (
	courseBits = 2
	// countFree is for a packet that follows the routes in force, and countDiverted
	// for one that does so toward another crossing than it was given. Any other
	// count is the depth of the last member, and the next must have a lower one.
	countFree     = 0
	countDiverted = 1<<(8-courseBits) - 1
	// countFar stands for every depth from there on.
	countFar = countDiverted - 1
)

var askLabel = []byte{courseAsk}

// nodeTag stands for a node together with what it announces. So a label stops
// leading to a node that has withdrawn the prefix.
type nodeTag [5]byte

// partTag stands for a part. A label holds high, and low where it names no link.
type partTag struct {
	high byte
	low  uint16
}

func mixBytes[T string | []byte](sum uint64, data T) uint64 {
	for i := range len(data) {
		sum = splitmix.Mix(sum + uint64(data[i]) + 1)
	}
	return sum
}

func tagNode(id proto.NodeID, prefixes []netip.Prefix) (tag nodeTag) {
	sum := splitmix.Mix(uint64(id))
	for _, p := range prefixes {
		raw := p.Addr().As16()
		sum = splitmix.Mix(sum + binary.BigEndian.Uint64(raw[:8]))
		sum = splitmix.Mix(sum + binary.BigEndian.Uint64(raw[8:]))
		sum = splitmix.Mix(sum + uint64(p.Bits()))
	}
	for i := range tag {
		tag[i] = byte(sum >> (8 * i))
	}
	return tag
}

func tagZone(name string) uint16 { return uint16(mixBytes(0, name)) }

func tagPart(id proto.NodeID) partTag {
	sum := splitmix.Mix(uint64(id))
	return partTag{byte(sum >> 16), uint16(sum)}
}

func tagLink(a, b proto.NodeID) uint16 {
	return uint16(splitmix.Mix(splitmix.Mix(uint64(min(a, b))) + uint64(max(a, b))))
}

// newLabel writes a path. With no gateways, each zone is left by the nearest.
func newLabel(source, destination nodeTag, zones []step, gateways []proto.NodeID) label {
	l := append(make(label, 0, labelHead+stepSize*len(zones)), courseOnward, 0)
	l = append(append(l, source[:]...), destination[:]...)
	for i, s := range zones {
		part := tagPart(s.Part)
		if i > 0 && gateways == nil {
			l = binary.BigEndian.AppendUint16(l, part.low)
		} else if i > 0 {
			l = binary.BigEndian.AppendUint16(l, tagLink(gateways[2*i-2], gateways[2*i-1]))
		}
		l = append(binary.BigEndian.AppendUint16(l, tagZone(s.Zone)), part.high)
	}
	return l
}

// labelTo returns a label that leads to a member and stays in the zone.
func (m *zoneMap) labelTo(member int) label {
	return newLabel(m.members[0].Tag, m.members[member].Tag, []step{{m.zone, m.leader()}}, nil)
}

// isPath reports whether the other methods may be called.
func (l label) isPath() bool {
	return len(l) >= labelHead+3 && (len(l)-labelHead)%stepSize == 3 &&
		l.course() != courseAsk && l.at() < l.zones()
}

func (l label) course() byte         { return l[0] & (1<<courseBits - 1) }
func (l label) count() int           { return int(l[0] >> courseBits) }
func (l label) setCount(count int)   { l[0] = l.course() | byte(count)<<courseBits }
func (l label) at() int              { return int(l[1]) }
func (l label) zones() int           { return (len(l) - labelHead + 2) / stepSize }
func (l label) source() nodeTag      { return nodeTag(l[2:7]) }
func (l label) destination() nodeTag { return nodeTag(l[7:12]) }
func (l label) zone(i int) uint16    { return binary.BigEndian.Uint16(l[labelHead+stepSize*i:]) }
func (l label) part(i int) byte      { return l[labelHead+stepSize*i+2] }

// oneWay returns a copy that names no source, for a packet that has come back once.
// It cannot come back again, and so never shuttles between its source and a break.
func (l label) oneWay() label {
	l = slices.Clone(l)
	clear(l[2:7])
	return l
}

func (l label) isOneWay() bool { return l.source() == nodeTag{} }

// link is the field for the crossing between zones i and i+1.
func (l label) link(i int) []byte { return l[labelHead+stepSize*i+3:][:2] }

// samePath ignores the fields that change on the way.
func (l label) samePath(other label) bool {
	if len(l) != len(other) || l.destination() != other.destination() {
		return false
	}
	for i := range l.zones() {
		if l.zone(i) != other.zone(i) || l.part(i) != other.part(i) {
			return false
		}
	}
	return true
}

func describeLabel(data []byte) string {
	l := label(data)
	if len(l) == 1 && l[0] == courseAsk {
		return "ask"
	}
	if !l.isPath() {
		return fmt.Sprintf("malformed %x", data)
	}
	zones := make([]string, l.zones())
	for i := range zones {
		zones[i] = fmt.Sprintf("%04x", l.zone(i))
	}
	zones[l.at()] = "[" + zones[l.at()] + "]"
	course := []string{courseOnward: "", courseBroken: ", returned: path broken", courseGone: ", returned: destination gone"}[l.course()]
	if count := l.count(); count == countDiverted {
		course += ", diverted"
	} else if count != countFree {
		course += fmt.Sprintf(", counting down from %d", count)
	}
	return fmt.Sprintf("%x to %x by zones %s%s", l.source(), l.destination(), strings.Join(zones, " "), course)
}
