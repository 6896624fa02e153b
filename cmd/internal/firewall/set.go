package firewall

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// set is a set or a verdict map. Nil is one that could not be read.
type set struct {
	*nftables.Set
	elements []nftables.SetElement
}

func (w *walk) set(name string) *set {
	key := fmt.Sprint(w.table.Family, w.table.Name, "/", name)
	if _, tried := w.sets[key]; !tried {
		w.sets[key] = nil
		if described, err := w.conn.GetSetByName(w.table, name); err == nil {
			if elements, err := w.conn.GetSetElements(described); err == nil {
				w.sets[key] = &set{described, elements}
			}
		}
	}
	return w.sets[key]
}

// find also returns the element's verdict, in a map of verdicts.
func (s *set) find(value []byte) (answer, *expr.Verdict) {
	if s != nil && len(s.elements) == 0 {
		return no, nil
	}
	if s == nil || len(value) != len(s.elements[0].Key) {
		return maybe, nil
	}
	// A range is an element for its start, and one for what lies past its end.
	var found *nftables.SetElement
	for i, e := range s.elements {
		order := bytes.Compare(e.Key, value)
		if order > 0 || order < 0 && !s.Interval {
			continue
		}
		if found == nil || bytes.Compare(e.Key, found.Key) > 0 || bytes.Equal(e.Key, found.Key) && found.IntervalEnd {
			found = &s.elements[i]
		}
	}
	if found == nil || found.IntervalEnd {
		return no, nil
	}
	return yes, verdictOf(found.Val)
}

func verdictOf(data []byte) (v *expr.Verdict) {
	attributes, err := netlink.NewAttributeDecoder(data)
	if err != nil {
		return nil
	}
	for attributes.ByteOrder = binary.BigEndian; attributes.Next(); {
		if attributes.Type() == unix.NFTA_VERDICT_CODE {
			v = &expr.Verdict{Kind: expr.VerdictKind(attributes.Int32())}
		} else if attributes.Type() == unix.NFTA_VERDICT_CHAIN && v != nil {
			v.Chain = attributes.String()
		}
	}
	return v
}
