package study

import (
	"encoding/json"
	"fmt"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
)

// graph returns a topology of unlinked nodes.
func graph(nodes int) *topo.Topology {
	t := &topo.Topology{Name: fmt.Sprintf("graph of %d", nodes)}
	for i := range nodes {
		t.Nodes = append(t.Nodes, topo.Node{Name: fmt.Sprintf("n%d", i+1)})
	}
	return t
}

// line returns a topology in which link i joins node i to the next.
func line(nodes int) *topo.Topology {
	t := graph(nodes)
	for i := range nodes - 1 {
		t.Links = append(t.Links, topo.Link{A: i, B: i + 1, Cost: topo.DefaultCost})
	}
	return t
}

func start(t *topo.Topology, protocol string, options sim.Options) (*sim.Net, error) {
	p, err := plan.New(t, protocol)
	if err != nil {
		return nil, err
	}
	return sim.New(p, options)
}

func settled(t *topo.Topology, protocol string, options sim.Options) (*sim.Net, error) {
	n, err := start(t, protocol, options)
	if err != nil {
		return nil, err
	}
	return n, n.Settle()
}

func generated(source, protocol string, options sim.Options) (*sim.Net, error) {
	t, err := topo.Load(source, options.Seed)
	if err != nil {
		return nil, err
	}
	return settled(t, protocol, options)
}

// readStatus decodes what "keiro show PROTOCOL --json" would print on a node.
func readStatus(n *sim.Net, node int, protocol string, status any) error {
	text, err := json.Marshal(n.Protocol(node, protocol).Status())
	if err != nil {
		return err
	}
	return json.Unmarshal(text, status)
}

// sent returns the number of messages since the count was last reset.
func sent(n *sim.Net) int {
	_, total := n.Traffic()
	return total.Messages
}
