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
	// Program is the daemon of a peer, and Gateway the router of a host.
	Program string `json:"program,omitempty"`
	Gateway string `json:"gateway,omitempty"`
}

type link struct {
	A         int    `json:"a"`
	B         int    `json:"b"`
	IfaceA    string `json:"a_interface"`
	IfaceB    string `json:"b_interface"`
	Cost      uint32 `json:"cost"`
	Condition string `json:"condition"`
	Carries   bool   `json:"carries"`
	lab.Shape
}

func (v *server) network(g *graph, _ *http.Request) (any, error) {
	n := network{Name: g.Name, Protocols: append([]string{}, v.plan.Protocols...), Links: []link{}}
	for _, s := range g.Nodes {
		n.Nodes = append(n.Nodes, node{s.Name, s.Kind, s.State, s.Addr(lab.AnyFamily), s.Protocols, s.Program, s.Gateway})
		for _, protocol := range s.Protocols {
			if !slices.Contains(n.Protocols, protocol) {
				n.Protocols = append(n.Protocols, protocol)
			}
		}
	}
	for _, k := range g.Links {
		if g.Nodes[g.find(k.A)].Kind == lab.Host || g.Nodes[g.find(k.B)].Kind == lab.Host {
			k.Cost = 0 // No path depends on it.
		}
		n.Links = append(n.Links, link{g.find(k.A), g.find(k.B), k.IfaceA, k.IfaceB, k.Cost, k.Condition(), k.Carries(), k.Shape})
	}
	n.placing = v.places.of(g, v.plan.Topology)
	return n, nil
}
