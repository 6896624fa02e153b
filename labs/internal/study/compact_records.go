package study

import (
	"fmt"
	"reflect"
	"slices"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
)

// recordsIn counts the recovery records in a value, wherever they lie. A node's
// own report would not do, as it lists only the places where they belong.
func recordsIn(v reflect.Value, seen map[visit]bool) (count int) {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		if !v.IsNil() {
			return recordsIn(v.Elem(), seen)
		}
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			count += recordsIn(v.Index(i), seen)
		}
	case reflect.Map:
		for _, item := range v.Seq2() {
			count += recordsIn(item, seen)
		}
	case reflect.Struct:
		if v.CanAddr() {
			at := visit{v.UnsafeAddr(), v.Type()}
			if seen[at] {
				return 0
			}
			seen[at] = true
		}
		if v.Type().Name() == "record" && !v.IsZero() {
			return 1
		}
		for i := range v.NumField() {
			count += recordsIn(v.Field(i), seen)
		}
	default:
	}
	return count
}

type visit struct {
	address uintptr
	of      reflect.Type
}

// recordTally sums up the recovery records of a network at rest.
type recordTally struct {
	most, children int
	// needed counts the tree links that have a way round, and covered those whose
	// record both the lower end and a node beside the upper end have.
	needed, covered int
}

func tallyRecords(n *sim.Net) (t recordTally, err error) {
	g := n.Graph()
	all, children := make([]compactStatus, len(g)), map[string]int{}
	// keepers holds, by the label of a subtree, the parents that can get at a copy.
	keepers := map[string]string{}
	for node := range g {
		s := &all[node]
		if err := readStatus(n, node, "compact", s); err != nil {
			return t, err
		}
		held := recordsIn(reflect.ValueOf(n.Protocol(node, "compact")), map[visit]bool{})
		if held < len(s.Records) {
			return t, fmt.Errorf("node %d shows %d records, and only %d were found in it", node+1, len(s.Records), held)
		}
		if t.most = max(t.most, held); s.Parent != "" {
			children[s.Parent]++
			t.children = max(t.children, children[s.Parent])
		}
		for _, r := range s.Records {
			switch r.For {
			case "sibling":
				keepers[r.Branch] = s.Parent
			case "child":
				keepers[r.Branch] = n.Plan.Nodes[node].Name
			}
		}
	}
	for node, s := range all {
		i := slices.IndexFunc(g[node], func(a plan.Arc) bool { return n.Plan.Nodes[a.To].Name == s.Parent })
		if i < 0 || isBridge(g, node, g[node][i]) {
			continue
		}
		if t.needed++; len(s.Records) > 0 && s.Records[0].For == "self" && keepers[s.Label] == s.Parent {
			t.covered++
		}
	}
	return t, nil
}

// isBridge reports whether an arc's link is the only way between its ends.
func isBridge(g plan.Graph, from int, arc plan.Arc) bool {
	reached := map[int]bool{from: true}
	for queue := []int{from}; len(queue) > 0 && !reached[arc.To]; queue = queue[1:] {
		for _, a := range g[queue[0]] {
			if a.Link != arc.Link && !reached[a.To] {
				reached[a.To], queue = true, append(queue, a.To)
			}
		}
	}
	return !reached[arc.To]
}

func compactRecords(p *Paper) error {
	table := p.table("Recovery records", "Networks at rest, whose hubs have far more than three children. The records are counted in each node's memory. "+
		"A tree link is covered if its lower end has a record of a way round, and its upper end has a copy or a child with one.",
		"network", "most children", "most records", "tree links with a way round", "covered")
	var sum recordTally
	for _, source := range scale(p, []string{"powerlaw:100", "ring:9"}, []string{"powerlaw:1000", "geometric:200", "grid:10x10", "ring:32"}) {
		n, err := generated(source, "compact", compactOptions)
		if err != nil {
			return err
		}
		t, err := tallyRecords(n)
		if err != nil {
			return err
		}
		table.row(source, t.children, t.most, t.needed, t.covered)
		sum = recordTally{max(sum.most, t.most), max(sum.children, t.children), sum.needed + t.needed, sum.covered + t.covered}
	}
	p.claim("records", "theorem 2", "Three recovery records a node cover every tree link that has a way round", sum.most <= 3 && sum.covered == sum.needed,
		"at most %d, with up to %d children; %d of %d links are covered", sum.most, sum.children, sum.covered, sum.needed)
	return nil
}
