package plan

import (
	"fmt"
	"slices"

	"keiro/labs/internal/topo"
)

// Reading says how to read a topology, and what to add to it.
type Reading struct {
	// Format is that of a file whose content does not tell.
	Format string
	// Delay is for the links that state none.
	Delay Delay
	// EndHosts adds a host to every router, on a link with no delay.
	EndHosts bool
	// LinuxHosts and Exec are as in [topo.Options].
	LinuxHosts, Exec bool
	// Simulated runs keiro on every router, as the simulator has no other.
	Simulated bool
}

// Load is like [topo.Load].
func (r Reading) Load(source string, seed uint64) (*topo.Topology, error) {
	t, err := topo.Options{Seed: seed, Format: r.Format, LinuxHosts: r.LinuxHosts, Exec: r.Exec}.Load(source)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(t.Nodes, func(n topo.Node) bool { return !n.Host && !n.LAN }) {
		return nil, fmt.Errorf("%s: every node is a host or a LAN, and a network needs a router", source)
	}
	if err := r.Delay.Apply(t); err != nil {
		return nil, err
	}
	boundJitter(t)
	if changed, others := WithoutPeers(t); r.Simulated && others != "" {
		t = changed
		t.Warnings = append(t.Warnings, "the simulator runs no other routing daemon, so these nodes became keiro routers: "+others)
	}
	if r.EndHosts {
		err = addEndHosts(t)
	}
	return t, err
}

// WithoutPeers returns a topology in which keiro runs on every router, and the
// names of those that were to run another program, or "".
func WithoutPeers(t *topo.Topology) (*topo.Topology, string) {
	changed, names := *t, []string(nil)
	changed.Nodes = slices.Clone(t.Nodes)
	for i, n := range t.Nodes {
		if n.Router != "" {
			changed.Nodes[i].Router, changed.Nodes[i].Config, names = "", "", append(names, n.Name)
		}
	}
	return &changed, some(names)
}

// boundJitter keeps frames from arriving before they were sent.
func boundJitter(t *topo.Topology) {
	var bounded []string
	for i, l := range t.Links {
		if l.Jitter > l.Delay {
			t.Links[i].Jitter, bounded = l.Delay, append(bounded, t.Nodes[l.A].Name+" - "+t.Nodes[l.B].Name)
		}
	}
	if len(bounded) > 0 {
		t.Warnings = append(t.Warnings, "a jitter above its link's delay was lowered to that: "+some(bounded))
	}
}
