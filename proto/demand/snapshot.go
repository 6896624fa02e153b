package demand

import (
	"errors"

	"keiro/internal/versioned"
	"keiro/proto"
)

const snapshotFormat = 2

type snapshot struct {
	Node *node
	// Config, without its options, lets the Reconfigure that follows see what
	// was changed while the node was stopped.
	Config proto.Config
	// Stale says that the manager's view lagged behind the reports.
	Stale bool
}

// Snapshot implements [proto.Resumer].
func (n *node) Snapshot() ([]byte, error) {
	s := snapshot{Node: n, Config: n.self.Config}
	s.Config.Options = nil
	if m := n.Manager; m != nil {
		s.Stale = m.stale || m.view == nil
	}
	return versioned.Freeze(snapshotFormat, s)
}

// Resume implements [proto.Resumer].
func (n *node) Resume(_ proto.Time, config proto.Config, data []byte) (err error) {
	s := snapshot{Node: n}
	if len(data) > 0 && data[0] == firstFormat {
		err = thawFirst(data, &s)
	} else {
		err = versioned.Thaw(snapshotFormat, data, &s)
	}
	if err != nil {
		return err
	}
	for _, r := range n.Table.Routes {
		if n.Ports.Get(r.Port) == nil {
			return errors.New("the snapshot is damaged: a route has no neighbour")
		}
	}
	s.Config.Options = config.Options
	n.self = newSettings(s.Config)
	if m := n.Manager; m != nil {
		m.config, m.post = &n.self.Config, &n.post
		if !s.Stale {
			m.view = newView(m.Roster.Members, m.config)
		}
	}
	return nil
}
