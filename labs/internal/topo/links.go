package topo

import "strings"

func (d *draft) describe(l draftLink) string { return d.nodes[l.a].Name + " - " + d.nodes[l.b].Name }

// pairDirections makes one link of a directed link and its reverse. It pairs
// those of equal cost first, so that parallel links keep their own costs.
func (d *draft) pairDirections() {
	type key struct {
		from, to int
		cost     float64
		// Where a file names ports, a reverse has the same two.
		out, in string
	}
	gone := make([]bool, len(d.links))
	for _, byCost := range []bool{true, false} {
		waiting := map[key][]int{}
		for i, l := range d.links {
			if !l.directed || gone[i] {
				continue
			}
			forth := key{from: l.a, to: l.b, out: l.ifaceA, in: l.ifaceB}
			if byCost {
				forth.cost = l.cost
			}
			back := key{l.b, l.a, forth.cost, l.ifaceB, l.ifaceA}
			if len(waiting[back]) == 0 {
				waiting[forth] = append(waiting[forth], i)
				continue
			}
			first := &d.links[waiting[back][0]]
			waiting[back] = waiting[back][1:]
			if first.cost != l.cost && first.cost != unstated && l.cost != unstated {
				d.warnings.add("links with a different cost in each direction got the higher one", d.describe(*first))
			}
			first.shape = first.worse(l.shape)
			first.cost, first.directed, gone[i] = max(first.cost, l.cost), false, true
		}
	}
	kept := d.links[:0]
	for i, l := range d.links {
		if !gone[i] {
			kept = append(kept, l)
		}
	}
	d.links = kept
}

// mergeLANs makes one LAN of those that are linked, under the first one's name.
func (d *draft) mergeLANs() {
	lans := newSets(len(d.nodes))
	links := d.links[:0]
	for _, l := range d.links {
		if d.nodes[l.a].LAN && d.nodes[l.b].LAN {
			lans.merge(l.a, l.b)
			d.warnings.add("linked bridges became one LAN", d.describe(l))
		} else {
			links = append(links, l)
		}
	}
	index := make([]int, len(d.nodes))
	nodes := d.nodes[:0]
	for i, n := range d.nodes {
		if first := lans.find(i); first != i {
			index[i] = index[first]
		} else {
			index[i], nodes = len(nodes), append(nodes, n)
		}
	}
	for i, l := range links {
		links[i].a, links[i].b = index[l.a], index[l.b]
	}
	d.nodes, d.links = nodes, links
}

// checkInterfaces forgets the interface names that cannot be used.
func (d *draft) checkInterfaces() {
	type end struct {
		node int
		name string
	}
	taken := map[end]bool{}
	check := func(node int, name *string) {
		if *name == "" {
			return
		}
		if validInterface(*name) && !taken[end{node, *name}] {
			taken[end{node, *name}] = true
			return
		}
		d.warnings.add("interface names that Linux refuses, or that a node has twice, were replaced", d.nodes[node].Name+":"+*name)
		*name = ""
	}
	for i := range d.links {
		l := &d.links[i]
		check(l.a, &l.ifaceA)
		check(l.b, &l.ifaceB)
	}
}

// validInterface is stricter than the kernel: a name must also stand for itself
// in a config's patterns.
func validInterface(name string) bool {
	switch name {
	case ".", "..", "lo", "all", "default":
		return false
	}
	return len(name) <= 15 && !strings.ContainsAny(name, `/:%*?[]\`) &&
		!strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' })
}
