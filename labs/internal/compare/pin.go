package compare

import (
	"slices"

	"keiro/internal/sorted"
	"keiro/labs/internal/plan"
	"keiro/proto/circuit"
)

// pinned is the protocol that routes nothing until it is given paths.
const pinned = "circuit"

// pin gives every pair a circuit and a standby. circuit repairs only by moving
// traffic to another circuit, so without standbys no fault would ever heal.
func pin(p *plan.Plan) error {
	if err := p.PinShortestPaths(); err != nil {
		return err
	}
	section := func(node int) *circuit.Config { return p.Nodes[node].Protocols[pinned].(*circuit.Config) }
	members, ends := map[uint32][]int{}, map[uint32][]int{}
	for _, i := range p.Routers() {
		for _, route := range section(i).Routes {
			if members[route.ID] = append(members[route.ID], i); len(route.Links) == 1 {
				ends[route.ID] = append(ends[route.ID], i)
			}
		}
	}
	g := p.Graph()
	for _, id := range sorted.Keys(members) {
		from, to := ends[id][0], ends[id][1]
		names := []string{p.Nodes[from].Name}
		strays := false
		for _, arc := range shortestPath(avoiding(g, members[id]), from, to) {
			names = append(names, p.Nodes[arc.To].Name)
			strays = strays || !slices.Contains(members[id], arc.To)
		}
		if !strays {
			continue
		}
		pins, err := p.Along(id+uint32(len(members)), names...)
		if err != nil {
			return err
		}
		for _, pin := range pins {
			if pin.Route.Carry != nil {
				pin.Route.Preference = 1
			}
			section(pin.Node).Routes = append(section(pin.Node).Routes, pin.Route)
		}
	}
	return nil
}

// avoiding returns a graph whose shortest paths shun the links among some nodes
// most of all, and then the nodes.
func avoiding(g plan.Graph, nodes []int) plan.Graph {
	const nodePenalty, linkPenalty = 1 << 25, 1 << 30
	dearer := make(plan.Graph, len(g))
	for from, arcs := range g {
		for _, arc := range arcs {
			if slices.Contains(nodes, arc.To) {
				if arc.Cost += nodePenalty; slices.Contains(nodes, from) {
					arc.Cost += linkPenalty
				}
			}
			dearer[from] = append(dearer[from], arc)
		}
	}
	return dearer
}
