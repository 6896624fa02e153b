package view

import (
	"net/http"
	"net/netip"
	"slices"

	"keiro/labs/internal/lab"
)

// network is the lab as the page draws it.
type network struct {
	Name      string   `json:"name"`
	Protocols []string `json:"protocols"`
	Nodes     []node   `json:"nodes"`
	Links     []link   `json:"links"`
	placing
}

type node struct {
	Name      string     `json:"name"`
	Kind      lab.Kind   `json:"kind"`
	State     string     `json:"state,omitempty"`
	Address   netip.Addr `json:"address,omitzero"`
	Protocols []string   `json:"protocols,omitempty"`
}

type link struct {
	A         int    `json:"a"`
	B         int    `json:"b"`
	IfaceA    string `json:"a_interface"`
	IfaceB    string `json:"b_interface"`
	Cost      uint32 `json:"cost"`
	Condition string `json:"condition"`
	Carries   bool   `json:"carries"`
}

func (v *server) network(g *graph, _ *http.Request) (any, error) {
	n := network{Name: g.Name, Protocols: append([]string{}, v.plan.Protocols...), Links: []link{}}
	for _, s := range g.Nodes {
		n.Nodes = append(n.Nodes, node{s.Name, s.Kind, s.State, s.Addr(lab.AnyFamily), s.Protocols})
		for _, protocol := range s.Protocols {
			if !slices.Contains(n.Protocols, protocol) {
				n.Protocols = append(n.Protocols, protocol)
			}
		}
	}
	for _, k := range g.Links {
		n.Links = append(n.Links, link{g.find(k.A), g.find(k.B), k.IfaceA, k.IfaceB, k.Cost, k.Condition(), k.Carries()})
	}
	n.placing = v.places.of(g, v.plan.Topology)
	return n, nil
}
