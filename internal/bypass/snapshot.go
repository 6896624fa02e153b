package bypass

import (
	"keiro/internal/versioned"
	"keiro/proto"
)

const snapshotVersion = 1

// Snapshot leaves out a search under way, which begins again.
func (n *Node) Snapshot() ([]byte, error) { return versioned.Freeze(snapshotVersion, &n.state) }

// Resume gives the host its bypasses again.
func (n *Node) Resume(_ proto.Time, config proto.Config, snapshot []byte) error {
	if err := versioned.Thaw(snapshotVersion, snapshot, &n.state); err != nil {
		return err
	}
	n.configure(config)
	n.Timers.Stop(task{Kind: taskRound})
	for _, a := range n.Links {
		n.index(a)
		if p := a.path(a.Using); p != nil {
			n.host.Protect(a.port(), p.Way, a.roundTrip(p))
		}
	}
	n.changed = true
	return nil
}
