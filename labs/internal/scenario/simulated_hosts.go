package scenario

import (
	"slices"

	"keiro/labs/internal/sim"
)

// send starts a probe between two nodes. The simulator has only routers, so a
// host's probe starts or ends at its router, if the links between the two work.
func send(n *sim.Net, from, to int) *sim.Probe {
	source, target := &n.Plan.Nodes[from], &n.Plan.Nodes[to]
	broken := func(link int) bool { return !n.LinkWorks(link) }
	for _, end := range []int{from, to} {
		if node := &n.Plan.Nodes[end]; node.Host && (node.Uplink == nil || slices.ContainsFunc(node.Uplink.Links, broken)) {
			return &sim.Probe{Fate: sim.DeadLink, Path: []int{from}, Sent: n.Now(), Ended: n.Now()}
		}
	}
	if source.Host {
		from = source.Uplink.Router
	}
	return n.SendAddr(from, source.V4, target.V4)
}

// withHosts returns the path of a probe from send, with the hosts at its ends.
func withHosts(n *sim.Net, p *sim.Probe, from, to int) []int {
	path := slices.Clone(p.Path)
	if source, target := &n.Plan.Nodes[from], &n.Plan.Nodes[to]; p.Fate == sim.Delivered && source.Host && target.Host &&
		source.Addresses[0].Prefix.Contains(target.V4) {
		return []int{from, to}
	}
	if path[0] != from {
		path = slices.Insert(path, 0, from)
	}
	if p.Fate == sim.Delivered && n.Plan.Nodes[to].Host {
		path = append(path, to)
	}
	return path
}
