package bypass

import (
	"cmp"
	"slices"
)

const (
	// pageSize bounds the links in one answer. A hub is asked again for more.
	pageSize = 32
	// maxRecords bounds the nodes that answer one question.
	maxRecords = 64
)

// list returns the links that may lead somewhere, to the busiest neighbours first.
func (n *Node) list() []arc {
	if n.listing != nil {
		return n.listing
	}
	links := slices.DeleteFunc(slices.Clone(n.Links), func(a *adjacency) bool { return !a.Usable || a.Theirs.Class == 0 })
	slices.SortStableFunc(links, func(a, b *adjacency) int {
		return cmp.Or(cmp.Compare(b.Theirs.Class, a.Theirs.Class), cmp.Compare(a.Neighbor.Cost, b.Neighbor.Cost))
	})
	lans := n.lans()
	n.listing = make([]arc, len(links))
	for i, a := range links {
		n.listing[i] = arc{To: a.Neighbor.ID, Link: a.link(), LAN: lans[a.Neighbor.Interface], Cost: a.Neighbor.Cost}
	}
	return n.listing
}

// onQuestion moves an ASK outward along its route, or a TELL back. m.At counts the
// links between the asker and this node.
func (n *Node) onQuestion(from *adjacency, kind byte, m *question) {
	switch {
	case kind == msgTell && m.At == 0:
		n.onAnswer(m)
	case kind == msgTell:
		n.tell(m)
	case m.At == 0 || m.Route[m.At-1] != from.link():
	case m.At < len(m.Route):
		n.ask(m)
	default:
		n.answer(m)
	}
}

// ask sends a question one link further. If that link is gone, it turns back with
// the records that it has.
func (n *Node) ask(m *question) {
	if next := n.over(m.Route[m.At]); next != nil {
		m.At++
		n.out.Send(next.port(), m.encode(msgAsk))
	} else {
		n.tell(m)
	}
}

func (n *Node) tell(m *question) {
	if m.At == 0 {
		return
	}
	m.At--
	if back := n.byLink[m.Route[m.At]]; back != nil {
		n.out.Send(back.port(), m.encode(msgTell))
	}
}

// answer adds this node's record. A node with just one way on passes the question
// there, as the asker would ask that next: a chain then takes one round trip.
func (n *Node) answer(m *question) {
	all := n.list()
	if len(m.Records) > 0 {
		m.Skip = 0
	}
	page := all[min(m.Skip, len(all)):min(m.Skip+pageSize, len(all))]
	m.Records = append(m.Records, record{Node: n.ID, More: m.Skip+pageSize < len(all), Arcs: page})
	onward := slices.DeleteFunc(slices.Clone(page), func(a arc) bool { return a.Link == m.Route[m.At-1] })
	if len(all) > 2 || len(onward) != 1 || onward[0].To == m.Asker || len(m.Records) == maxRecords || len(m.Route) == MaxHops ||
		slices.Contains(m.Route, onward[0].Link) {
		n.tell(m)
		return
	}
	m.Route = append(m.Route, onward[0].Link)
	n.ask(m)
}
