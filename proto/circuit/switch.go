package circuit

import (
	"encoding/binary"
	"fmt"

	"keiro/proto"
)

// A label is the circuit's id, big-endian, on every link and in both directions.
const labelSize = 4

// The reasons for which a packet is dropped.
const (
	dropLabel      = "circuit_bad_label"
	dropNotDefined = "circuit_not_defined"
	dropWrongLink  = "circuit_wrong_link"
	dropLinkDown   = "circuit_link_down"
)

func labelOf(id uint32) []byte { return binary.BigEndian.AppendUint32(nil, id) }

func describeLabel(label []byte) string {
	if len(label) != labelSize {
		return fmt.Sprintf("malformed %x", label)
	}
	return fmt.Sprintf("id %d", binary.BigEndian.Uint32(label))
}

func (n *node) Switch(in proto.Port, label []byte) proto.Verdict {
	if len(label) != labelSize {
		return proto.Verdict{Reason: dropLabel}
	}
	c := n.circuits[binary.BigEndian.Uint32(label)]
	if c == nil {
		return proto.Verdict{Reason: dropNotDefined}
	}
	from, ok := 1, c.Route.isEnd()
	if in != proto.Local {
		from, ok = c.sideAt(in)
	}
	switch port := c.Sides[1-from].Port; {
	case !ok:
		return proto.Verdict{Reason: dropWrongLink}
	case from == 0 && c.Route.isEnd():
		return proto.Verdict{Action: proto.Deliver}
	case port == none:
		return proto.Verdict{Reason: dropLinkDown}
	default:
		return proto.Verdict{Action: proto.Forward, Port: port, Pinned: !c.Route.Protect}
	}
}

func (n *node) Labels(yield func(in proto.Port, label []byte) bool) {
	label := make([]byte, labelSize)
	for _, c := range n.all() {
		for i, s := range c.Sides {
			if local := i == 1 && c.Route.isEnd(); s.Port == none && !local {
				continue
			}
			binary.BigEndian.PutUint32(label, c.Route.ID)
			if !yield(s.Port, label) {
				return
			}
		}
	}
}
