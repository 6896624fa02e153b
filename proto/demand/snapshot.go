package demand

import (
	"errors"

	"keiro/internal/versioned"
	"keiro/proto"
)

const snapshotFormat = 1

type snapshot struct {
	State state
	// Config, without its options, lets the Reconfigure that follows see what
	// was changed while the node was stopped.
	Config proto.Config
	// Stale says that the manager's view lagged behind the reports.
	Stale bool
}

// Snapshot implements [proto.Resumer].
func (n *node) Snapshot() ([]byte, error) {
	s := snapshot{State: n.state, Config: n.config}
	s.Config.Options = nil
	if m := n.Manager; m != nil {
		s.Stale = m.stale || m.view == nil
	}
	return versioned.Freeze(snapshotFormat, s)
}

// Resume implements [proto.Resumer].
func (n *node) Resume(_ proto.Time, config proto.Config, data []byte) error {
	var s snapshot
	if err := versioned.Thaw(snapshotFormat, data, &s); err != nil {
		return err
	}
	n.state = s.State
	for _, r := range n.Routes {
		if n.port(r.Port) == nil {
			return errors.New("the snapshot is damaged: a route has no neighbour")
		}
	}
	s.Config.Options = config.Options
	config = s.Config
	n.setConfig(config)
	if m := n.Manager; m != nil && !s.Stale {
		m.view = newView(m.Members, &config)
	}
	return nil
}
