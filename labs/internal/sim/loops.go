package sim

import (
	"net/netip"
	"slices"
)

// Loop returns a cycle of nodes around which kernel routes would carry traffic
// to dst at this instant, or nil. It follows every equal-cost next hop, and the
// backups where the kernel would.
func (n *Net) Loop(dst netip.Addr) []int {
	const unseen, open, done = 0, 1, 2
	state := make([]uint8, len(n.nodes))
	var path []int
	var visit func(d *node) []int
	visit = func(d *node) []int {
		switch {
		case state[d.index] == open:
			return append(path[slices.Index(path, d.index):], d.index)
		case state[d.index] == done || d.router == nil:
			return nil
		}
		state[d.index], path = open, append(path, d.index)
		if e, _ := d.router.Table.Lookup(dst); e != nil {
			for _, s := range d.nextHops(e) {
				if !s.carries() && (!s.failed() || !s.protection.way.Exists()) {
					continue
				}
				if cycle := visit(s.far.node); cycle != nil {
					return cycle
				}
			}
		}
		state[d.index], path = done, path[:len(path)-1]
		return nil
	}
	for _, d := range n.nodes {
		if state[d.index] == unseen {
			if cycle := visit(d); cycle != nil {
				return cycle
			}
		}
	}
	return nil
}
