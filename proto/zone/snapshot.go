package zone

import (
	"errors"
	"net/netip"
	"time"

	"keiro/internal/expiring"
	"keiro/internal/ratelimit"
	"keiro/internal/timer"
	"keiro/internal/versioned"
	"keiro/proto"
)

const snapshotVersion = 1

// snapshot holds what the parts of a node cannot derive.
type snapshot struct {
	Place  place
	Stage  stage
	Leader proto.NodeID
	Peers  map[proto.Port]*peer

	// Slowest and Order are missing from a snapshot of release 0.1.0.
	Slowest time.Duration
	Order   *order

	Nodes, Zones database

	Destinations expiring.Cache[netip.Prefix, *destination]
	Lookups      expiring.Cache[netip.Prefix, *lookup]
	Serial       uint32
	Published    map[netip.Prefix]proto.Route

	Tasks                            timer.Heap[task]
	Computing, Requesting, Answering ratelimit.Limiter
	Counters                         counters
}

// Snapshot implements proto.Resumer.
func (n *node) Snapshot() ([]byte, error) {
	s := snapshot{
		Place: n.place, Leader: n.peers.told, Peers: map[proto.Port]*peer{},
		Stage: n.agenda.stage, Tasks: n.agenda.tasks, Computing: n.agenda.computing,
		Slowest: n.peers.slowest, Order: &n.order, Nodes: n.flood.nodes, Zones: n.flood.zones,
		Lookups: n.locator.lookups, Serial: n.locator.serial, Requesting: n.locator.requesting,
		Answering: n.guide.answering, Destinations: n.cache.destinations, Published: n.routes.published, Counters: n.counts,
	}
	for _, p := range n.peers.table {
		s.Peers[p.Port] = p
	}
	return versioned.Freeze(snapshotVersion, &s)
}

// Resume implements proto.Resumer.
func (n *node) Resume(_ proto.Time, config proto.Config, data []byte) error {
	s := snapshot{Order: &n.order}
	if err := versioned.Thaw(snapshotVersion, data, &s); err != nil {
		return err
	}
	if s.Place.Zone == "" {
		return errors.New("the snapshot names no zone")
	}
	n.self, n.place, n.peers.told = newSettings(config), s.Place, s.Leader
	n.peers.slowest = s.Slowest
	for _, p := range s.Peers {
		n.peers.table.Add(p)
	}
	n.agenda = agenda{stage: s.Stage, tasks: s.Tasks, computing: s.Computing}
	n.flood.nodes, n.flood.zones = s.Nodes, s.Zones
	n.locator.lookups, n.locator.serial, n.locator.requesting = s.Lookups, s.Serial, s.Requesting
	n.guide.answering, n.cache.destinations, n.routes.published, n.counts = s.Answering, s.Destinations, s.Published, s.Counters
	// The node's own LSP depends on what the first pass finds that it refuses.
	if n.derive(); n.tables.prefixes.filtered {
		n.agenda.outdate(outdatedInside)
		n.derive()
	}
	return nil
}
