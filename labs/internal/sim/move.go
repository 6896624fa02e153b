package sim

import "keiro/labs/internal/plan"

// Move gives a node that runs zone a new position. Its links stay as they are.
func (n *Net) Move(i int, x, y float64) error {
	if err := plan.Move(n.Plan.Nodes[i].Name, n.Plan.Nodes[i].Protocols, x, y); err != nil {
		return err
	}
	return n.Reload(i)
}
