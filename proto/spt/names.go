package spt

// A node gives the prefixes of each large origin a name, and tells its neighbours
// once. News of them then goes by that name, in a few bytes. A record by name means
// exactly what a list of the prefixes would, so the rest of the protocol, and
// neighbours that know no names, are not concerned.

import (
	"net/netip"
	"slices"

	"keiro/proto"
)

const (
	// nameSize is the fewest prefixes that get a name.
	nameSize = 16
	// maxExceptions keeps a record by name within one message.
	maxExceptions = 1000
)

// rename gives the rows the names that they should have. The origin's token will do.
func (n *node) rename() {
	sizes := map[token]int{}
	for _, d := range n.table.rows {
		sizes[n.originOf(d)] += len(d.Prefixes)
	}
	var news batch
	for _, d := range n.table.rows {
		origin := n.originOf(d)
		if sizes[origin] < nameSize {
			origin = 0
		}
		if d.Name != origin && d.Waiting == nil {
			d.Name = origin
			n.table.list(d)
			n.table.touch(d)
			news.addMembers(origin, d.Prefixes)
		}
	}
	messages := news.end(nil)
	for _, nb := range n.neighbors {
		if nb.Names {
			nb.Outbox = append(nb.Outbox, messages...)
		}
	}
	for key := range n.table.named {
		n.table.under(key)
	}
}

func (n *node) originOf(d *row) token {
	switch {
	case d.Own:
		return n.token
	case d.Path == "":
		return 0
	}
	return d.Path.at(0)
}

func (n *node) sendNames(nb *neighbor) {
	var names batch
	for _, d := range n.table.rows {
		if d.Name != 0 && nb.Names {
			names.addMembers(d.Name, d.Prefixes)
		}
	}
	nb.Outbox = names.end(nb.Outbox)
}

// greet handles a neighbour's word that it understands names.
func (n *node) greet(nb *neighbor, answer bool) {
	if answer {
		nb.Outbox = append(nb.Outbox, greeting(n.token, false))
	}
	if !nb.Names {
		nb.Names = true
		n.sendNames(nb)
	}
}

// shorthand returns how to speak of a row by name, if that is shorter: its name,
// and the other prefixes that have the same one.
func (t *table) shorthand(d *row) (s subject, except prefixList) {
	if d.Name == 0 {
		return s, nil
	}
	for _, other := range t.under(name{proto.Local, d.Name}) {
		if other == d {
			continue
		}
		if len(except)+len(other.Prefixes) > min(len(d.Prefixes)-1, maxExceptions) {
			return s, nil
		}
		except = append(except, other.Prefixes...)
	}
	return subject{Name: d.Name}, except
}

// meant returns the rows that a neighbour's record by name speaks of.
func (t *table) meant(n name, except []netip.Prefix) []*row {
	s := selection{table: t}
	for _, p := range except {
		s.mark(p)
	}
	spared := s.carve()
	return slices.DeleteFunc(slices.Clone(t.under(n)), func(d *row) bool { return slices.Contains(spared, d) })
}

// repay sends the ACK for each request by name that no row holds back any longer.
// A row waits only for rows with a higher floor, so this cannot deadlock either.
func (n *node) repay(nb *neighbor) {
	nb.Owed = slices.DeleteFunc(nb.Owed, func(s subject) bool {
		for _, d := range n.table.under(name{nb.Port, s.Name}) {
			if d.offerFrom(nb.Port).Serial == s.Serial {
				return false
			}
		}
		nb.ack.addNamed(msgAck, n.token, entry{}, s, nil)
		return true
	})
}
