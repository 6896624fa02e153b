package circuit

import (
	"keiro/internal/versioned"
	"keiro/proto"
)

const snapshotVersion = 1

type snapshot struct {
	State    state
	Circuits []*circuit
}

func (n *node) Snapshot() ([]byte, error) {
	return versioned.Freeze(snapshotVersion, &snapshot{n.state, n.all()})
}

func (n *node) Resume(_ proto.Time, config proto.Config, data []byte) error {
	var s snapshot
	if err := versioned.Thaw(snapshotVersion, data, &s); err != nil {
		return err
	}
	n.state, n.config = s.State, config
	n.Neighbors.Sort()
	for _, c := range s.Circuits {
		n.circuits[c.Route.ID] = c
		n.enrol(c)
	}
	// The host has kept the routes that this publishes again.
	n.steer(&proto.Effects{})
	return nil
}
