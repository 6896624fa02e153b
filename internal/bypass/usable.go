package bypass

import "keiro/proto"

// Usable reports whether labelled probes have crossed the link at a port both
// ways, and it has not failed since.
func (n *Node) Usable(port proto.Port) bool {
	a := n.at(port)
	return a != nil && a.Usable
}
