package plan

import "keiro/labs/internal/topo"

// Reading says how to read a topology, and what to add to it.
type Reading struct {
	// Format is that of a file whose content does not tell.
	Format string
	// Delay is for the links that state none.
	Delay Delay
}

// Load is like [topo.Load].
func (r Reading) Load(source string, seed uint64) (*topo.Topology, error) {
	t, err := topo.Options{Seed: seed, Format: r.Format}.Load(source)
	if err != nil {
		return nil, err
	}
	if err := r.Delay.Apply(t); err != nil {
		return nil, err
	}
	boundJitter(t)
	return t, nil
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
