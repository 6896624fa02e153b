package topo

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

var (
	errTooManyNodes = fmt.Errorf("more nodes than the limit of %d", MaxNodes)
	errTooManyLinks = fmt.Errorf("more links than the limit of %d", MaxLinks)
	errNoNode       = errors.New("the topology has no usable node")
)

// draft is a topology as its file states it. Readers only fill it; finish gives
// it the properties that Topology promises, in the same way for every format.
type draft struct {
	path, name string
	options    Options
	nodes      []draftNode
	links      []draftLink
	// boxes are the groups of a drawing. One is a router only if a link ends at it.
	boxes    []draftNode
	byID     map[string]int
	warnings warnings
	notation
}

// draftNode has the file's label, if any, for a Name.
type draftNode struct {
	Node
	id       string
	declared bool
	exec     [][]string
}

type draftLink struct {
	a, b           int
	ifaceA, ifaceB string
	// cost is in the file's own unit, or unstated.
	cost float64
	shape
	// directed marks what may be one direction of a link.
	directed bool
}

func newDraft(path string) *draft { return &draft{path: path, byID: map[string]int{}} }

// mention returns the index of the node with this id, and adds it if it is new.
func (d *draft) mention(id string) (int, error) {
	id = tidy(id)
	if i, ok := d.byID[id]; ok {
		return i, nil
	}
	if len(d.nodes) == MaxNodes {
		return 0, errTooManyNodes
	}
	d.byID[id] = len(d.nodes)
	d.nodes = append(d.nodes, draftNode{id: id})
	return len(d.nodes) - 1, nil
}

// declare describes a node. The first description of an id holds.
func (d *draft) declare(id string, n Node) error {
	i, err := d.mention(id)
	switch {
	case err != nil:
		return err
	case d.nodes[i].declared:
		d.warnings.add("nodes with the same id were merged", id)
	default:
		d.nodes[i].Node, d.nodes[i].declared = n, true
	}
	return nil
}

// declareAll suits a format that has no list of nodes.
func (d *draft) declareAll() {
	for i := range d.nodes {
		d.nodes[i].declared = true
	}
}

// link adds l between two ids, whose nodes may be declared later.
func (d *draft) link(a, b string, l draftLink) (err error) {
	if len(d.links) == MaxLinks {
		return errTooManyLinks
	}
	if l.a, err = d.mention(a); err != nil {
		return err
	}
	if l.b, err = d.mention(b); err != nil {
		return err
	}
	d.links = append(d.links, l)
	return nil
}

func (d *draft) finish() (*Topology, error) {
	for _, box := range d.boxes {
		if i, linked := d.byID[box.id]; linked {
			d.nodes[i].Node, d.nodes[i].declared = box.Node, true
			d.warnings.add("groups at which links end became routers", cmp.Or(box.Name, box.id))
		}
	}
	if err := d.checkEnds(); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(d.nodes, func(n draftNode) bool { return !n.LAN }) {
		if lines := d.warnings.lines(); len(lines) > 0 {
			return nil, fmt.Errorf("%w (%s)", errNoNode, strings.Join(lines, "; "))
		}
		return nil, errNoNode
	}
	d.nameNodes()
	d.noticeCaseSlips()
	d.links = slices.DeleteFunc(d.links, func(l draftLink) bool {
		if l.a == l.b {
			d.warnings.add("links from a node to itself were left out", d.nodes[l.a].Name)
		}
		return l.a == l.b
	})
	d.pairDirections()
	d.mergeLANs()
	d.checkInterfaces()

	t := &Topology{Name: clip(cmp.Or(tidy(d.name), tidy(baseName(d.path)), "lab"), maxNameBytes)}
	for _, n := range d.nodes {
		if !n.declared {
			d.warnings.add("nodes that only links mention were added", n.Name)
		}
		n.Zone = clip(tidy(n.Zone), maxNameBytes)
		t.Nodes = append(t.Nodes, n.Node)
		if n.exec != nil {
			if t.Exec == nil {
				t.Exec = map[string][][]string{}
			}
			t.Exec[n.Name] = n.exec
		}
	}
	for i, cost := range d.wholeCosts() {
		l := d.links[i]
		t.Links = append(t.Links, Link{
			A: l.a, B: l.b, Cost: cost, Delay: l.delay, Jitter: l.jitter, Rate: l.rate, IfaceA: l.ifaceA, IfaceB: l.ifaceB,
		})
	}
	t.Warnings = d.warnings.lines()
	return t, nil
}

// checkEnds refuses a file whose links know its nodes by something else than the
// ids that were read, since every node would come out twice.
func (d *draft) checkEnds() error {
	declared := slices.IndexFunc(d.nodes, func(n draftNode) bool { return n.declared })
	if declared < 0 || len(d.links) == 0 ||
		slices.ContainsFunc(d.links, func(l draftLink) bool { return d.nodes[l.a].declared || d.nodes[l.b].declared }) {
		return nil
	}
	return fmt.Errorf("no link ends at any of the nodes: links name ends such as %q, and nodes have an id such as %q",
		brief(d.nodes[d.links[0].a].id), brief(d.nodes[declared].id))
}

func (d *draft) noticeCaseSlips() {
	first := make(map[string]string, len(d.nodes))
	for _, n := range d.nodes {
		folded := strings.ToLower(n.id)
		if other, taken := first[folded]; taken {
			d.warnings.add("names that differ only in case are different nodes", other+" and "+n.id)
		} else {
			first[folded] = n.id
		}
	}
}

// nameNodes names each node by its label, or else its id. The first to claim a
// name keeps it, and the others get a number that no node has claimed.
func (d *draft) nameNodes() {
	const suffixRoom = len("-9999999")
	owner := make(map[string]int, len(d.nodes))
	for i := range slices.Backward(d.nodes) {
		n := &d.nodes[i]
		if n.Name = tidy(n.Name); n.Name == "None" {
			n.Name = "" // Python wrote a missing label.
		}
		if n.Name = cmp.Or(n.Name, n.id, "unnamed"); len(n.Name) > maxNameBytes {
			d.warnings.add("names were cut to 255 bytes", n.Name)
			n.Name = clip(n.Name, maxNameBytes)
		}
		owner[n.Name] = i
	}
	last := map[string]int{}
	for i := range d.nodes {
		n := &d.nodes[i]
		if owner[n.Name] == i {
			continue
		}
		stem := clip(n.Name, maxNameBytes-suffixRoom)
		for taken := true; taken; _, taken = owner[n.Name] {
			last[stem] = max(last[stem], 1) + 1
			n.Name = stem + "-" + strconv.Itoa(last[stem])
		}
		owner[n.Name] = i
		d.warnings.add("nodes that share a name were numbered", n.Name)
	}
}
