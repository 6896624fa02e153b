package demand

import (
	"errors"
	"net/netip"

	"keiro/internal/kit"
	"keiro/proto"
)

const snapshotFormat = 1

type snapshot struct {
	State state
	// Name and Announce are what the manager was last told, so that a change made
	// while the node was stopped is reported, and nothing else is.
	Name     string
	Announce []netip.Prefix
}

// Snapshot implements [proto.Resumer].
func (n *node) Snapshot() ([]byte, error) {
	return kit.Freeze(snapshotFormat, snapshot{State: n.state, Name: n.config.Name, Announce: n.config.Announce})
}

// Resume implements [proto.Resumer].
func (n *node) Resume(now proto.Time, config proto.Config, data []byte) error {
	var s snapshot
	if err := kit.Thaw(snapshotFormat, data, &s); err != nil {
		return err
	}
	n.state = s.State
	for _, r := range n.Routes {
		if n.port(r.Port) == nil {
			return errors.New("the snapshot is damaged: a route has no neighbour")
		}
		r.Used = max(r.Used, now-active) // Traffic went unseen during the pause.
	}
	config.Name, config.Announce = s.Name, s.Announce
	n.setConfig(config)
	if m := n.Manager; m != nil && len(m.Clients) > 0 {
		m.Notice.by(now) // The view is gone, and the prefix lists may have changed.
	}
	return nil
}
