package compact_test

import (
	"math"
	"net/netip"
	"slices"

	"keiro/labs/internal/plan"
)

// checkRest compares each connected part with what the true graph implies.
func (n *network) checkRest() {
	n.t.Helper()
	g := n.Graph()
	parts, members := g.Parts(), map[int][]int{}
	for _, i := range n.alive() {
		if err := n.inside(i).AtRest(); err != nil {
			n.t.Fatalf("node %d: %v", i, err)
		}
		if len(g[i]) > 0 {
			members[parts[i]] = append(members[parts[i]], i)
		}
	}
	for _, part := range members {
		n.checkTree(g, part)
		n.checkRecords(g, part)
		n.checkDirectory(part)
	}
}

// checkTree wants one shortest-path tree, with labels that mirror it and keep
// the paper's bound.
func (n *network) checkTree(g plan.Graph, part []int) {
	n.t.Helper()
	root := n.root(part[0])
	shortest, seen := g.Distances(root), map[string]bool{"": true}
	for _, i := range part {
		label := n.label(i)
		if n.root(i) != root || seen[label] {
			n.t.Fatalf("node %d is not in the tree of node %d, or has no label of its own:\n%s", i, root, n.node(i).Status().Text())
		}
		seen[label] = true
		if d := labels.TreeDistance(label, n.label(root)); d != shortest[i] {
			n.t.Fatalf("the label of node %d puts it %d from the root, want %d", i, d, shortest[i])
		}
		if parent, _ := n.parent(i); parent >= 0 && !labels.Under(label, n.label(parent)) {
			n.t.Fatalf("the label of node %d is not below its parent's", i)
		}
		if bits := n.inside(i).LightBits(); float64(bits) > 32*math.Log2(float64(len(part))) {
			n.t.Fatalf("node %d has a light label of %d bits among %d nodes", i, bits, len(part))
		}
	}
}

// checkRecords wants a record, and one copy of it, for exactly those subtrees
// that a link other than their own leaves.
func (n *network) checkRecords(g plan.Graph, part []int) {
	n.t.Helper()
	type link struct{ inner, outer string }
	own, copies, byName := map[string]link{}, map[string][]link{}, map[string]int{}
	for _, i := range part {
		byName[n.Plan.Nodes[i].Name] = i
		for _, r := range n.status(i).Records {
			if r.For == "self" {
				own[r.Branch] = link{r.Inner, r.Outer}
			} else {
				copies[r.Branch] = append(copies[r.Branch], link{r.Inner, r.Outer})
			}
		}
	}
	for _, v := range part {
		inside := func(i int) bool { return labels.Under(n.label(i), n.label(v)) }
		leaving := 0
		for _, i := range part {
			for _, a := range g[i] {
				if inside(i) && !inside(a.To) {
					leaving++
				}
			}
		}
		branch := n.status(v).Label
		r, has := own[branch]
		if has != (leaving > 1) {
			n.t.Fatalf("%d links leave the subtree of node %d, and it has record %v", leaving, v, r)
		}
		u, w := byName[r.inner], byName[r.outer]
		if has && (!inside(u) || inside(w) || !slices.ContainsFunc(g[u], func(a plan.Arc) bool { return a.To == w })) {
			n.t.Fatalf("the record of node %d names %v, which does not leave its subtree", v, r)
		}
		if has && !slices.Equal(copies[branch], []link{r}) {
			n.t.Fatalf("the record of node %d is %v, and its copies are %v", v, r, copies[branch])
		}
	}
	if len(copies) != len(own) {
		n.t.Fatalf("there are copies %v of the records %v", copies, own)
	}
}

// checkDirectory wants every announcement at its replicas, and nothing else.
func (n *network) checkDirectory(part []int) {
	n.t.Helper()
	type entry struct {
		prefix netip.Prefix
		label  string
	}
	missing := map[entry]int{}
	for _, i := range part {
		s := n.status(i)
		for _, p := range n.Plan.Nodes[i].Announce {
			missing[entry{p, s.Label}] += replicas
		}
		for _, e := range s.Directory {
			missing[entry{e.Prefix, e.Label}]--
		}
	}
	for e, count := range missing {
		if count != 0 && n.warn == nil {
			n.t.Fatalf("the directory lacks %d replicas of %v", count, e)
		}
	}
}
