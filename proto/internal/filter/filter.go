// Package filter lets a node tell others which prefixes it refuses, so that
// their paths can go round it.
package filter

import (
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/wire"
	"keiro/proto"
)

// MaxSize bounds a Filter. Longer lists still bind their node, but are not told.
const MaxSize = 64 << 10

// Filter is a node's networks, allow list and deny list in wire form, which
// makes it comparable. The empty one says nothing.
type Filter string

// Of returns the filter of a config.
func Of(c *proto.Config) Filter {
	var w wire.Writer
	w.Prefixes(c.Networks)
	w.Prefixes(c.Allow)
	w.Prefixes(c.Deny)
	if len(w) > MaxSize {
		return ""
	}
	return Filter(w)
}

// Lists is a decoded Filter. The nil one refuses nothing.
type Lists struct{ config proto.Config }

// Lists returns nil for a filter that is empty or malformed.
func (f Filter) Lists() *Lists {
	if f == "" || len(f) > MaxSize {
		return nil
	}
	r := wire.NewReader([]byte(f))
	l := &Lists{proto.Config{Networks: r.Prefixes(), Allow: r.Prefixes(), Deny: r.Prefixes()}}
	if r.Err() != nil {
		return nil
	}
	return l
}

// Refuses reports whether the node takes no route to an announced prefix.
func (l *Lists) Refuses(p netip.Prefix) bool { return l != nil && !l.config.Accepts(p) }

// Denies reports whether all of a range lies in the deny list.
func (l *Lists) Denies(p netip.Prefix) bool { return l != nil && cidr.WithinAny(p, l.config.Deny) }

// Set numbers the distinct filters of many nodes, which mostly share a few.
type Set struct {
	lists []*Lists
	index map[Filter]int
}

// Add returns the number of a filter.
func (s *Set) Add(f Filter) int {
	i, known := s.index[f]
	if !known {
		if s.index == nil {
			s.index = map[Filter]int{}
		}
		i = len(s.lists)
		s.index[f], s.lists = i, append(s.lists, f.Lists())
	}
	return i
}

// Len is the number of distinct filters.
func (s *Set) Len() int { return len(s.lists) }

// AllRefuse reports whether no node takes a route to an announced prefix.
func (s *Set) AllRefuse(p netip.Prefix) bool {
	return !slices.ContainsFunc(s.lists, func(l *Lists) bool { return !l.Refuses(p) })
}

// Refusal says which filters of a Set refuse something. It is empty if none does,
// and prefixes with an equal Refusal can share their paths.
type Refusal string

// By reports whether the filter with this number refuses.
func (r Refusal) By(filter int) bool { return filter < len(r) && r[filter] != 0 }

// Refusal returns the filters that refuse an announced prefix, or deny the part
// of it that is sought.
func (s *Set) Refusal(announced, part netip.Prefix) Refusal {
	var marks []byte
	for i, l := range s.lists {
		if l.Refuses(announced) || part != announced && l.Denies(part) {
			marks = append(append(marks, make([]byte, i-len(marks))...), 1)
		}
	}
	return Refusal(marks)
}
