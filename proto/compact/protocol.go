package compact

import (
	"fmt"
	"slices"

	"keiro/internal/mistake"
	"keiro/internal/versioned"
	"keiro/proto"
)

// Definition describes the protocol to the daemon, the lab and the simulator.
var Definition = &proto.Definition{
	Name:          "compact",
	Summary:       "state per node that barely grows with the network",
	Number:        3,
	Preference:    40,
	Catches:       true,
	Lag:           noticeGap + 2*recheckDelay,
	Messages:      messageNames,
	Describe:      describe,
	DescribeLabel: describeLabel,
	NewConfig:     func() any { return &Config{Cache: defaultCache} },
	New:           func() proto.Protocol { return newNode() },
}

const (
	defaultCache = 4096
	maxCache     = 1 << 20
)

// Config holds the keys under "compact".
type Config struct {
	// Cache is the number of destination addresses whose labels a node keeps.
	Cache int `json:"cache"`
}

// Validate implements [proto.Validator].
func (c *Config) Validate() error {
	if c.Cache < 1 || c.Cache > maxCache {
		return mistake.Blame("cache", "%d is out of range; write a number from 1 to %d", c.Cache, maxCache)
	}
	return nil
}

func newNode() *node {
	n := &node{}
	for t := range n.Timers {
		n.Timers[t] = proto.Never
	}
	return n
}

// Handle implements [proto.Protocol].
func (n *node) Handle(now proto.Time, ev proto.Event, out *proto.Effects) {
	n.now, n.out = now, out
	switch ev := ev.(type) {
	case proto.Start:
		n.Random = ev.Seed
		n.Edition, n.Serial = uint16(n.random()), n.random()
		n.config, n.Announced = ev.Config, ev.Config.Announce
	case proto.Reconfigure:
		n.reconfigure(ev.Config)
	case proto.LinkUp:
		n.linkUp(ev.Neighbor)
	case proto.LinkDown:
		n.linkDown(ev.Port)
	case proto.LinkCost:
		if nb := n.neighbor(ev.Port); nb != nil {
			nb.Cost, n.treeChanged = ev.Cost, true
			n.send(nb.Port, encodeCost(ev.Cost))
		}
	case proto.Message:
		if nb := n.neighbor(ev.Port); nb != nil {
			n.receive(nb, ev.Data)
		}
	case proto.Packet:
		n.catch(ev)
	case proto.Tick:
		n.tick()
	case proto.Flush:
		n.flush()
	case proto.Command:
		out.Reply(ev.ID, nil, fmt.Errorf("compact has no command %q", ev.Verb))
	}
	n.out = nil
}

func (n *node) reconfigure(config proto.Config) {
	n.config = config
	n.announce(config.Announce)
	n.trimCache()
	n.trimDirectory()
}

func (n *node) linkUp(link proto.Neighbor) {
	n.linkDown(link.Port)
	if len(n.Neighbors) == 0 && n.Phase == loose {
		n.MayStand, n.Timers[standTimer] = false, n.now+firstStand
	}
	i, _ := n.find(link.Port)
	n.Neighbors = slices.Insert(n.Neighbors, i, &neighbor{Neighbor: link, Since: n.now, Awaited: n.Phase == frozen})
	n.send(link.Port, encodeCost(link.Cost))
	if n.Told.Phase != loose || len(n.Told.Places.Former) > 0 {
		n.send(link.Port, n.Told.encode())
	}
	n.treeChanged = true
}

func (n *node) linkDown(port proto.Port) {
	i, ok := n.find(port)
	if !ok {
		return
	}
	nb := n.Neighbors[i]
	n.Neighbors, n.hub = slices.Delete(n.Neighbors, i, i+1), nil
	delete(n.batches, port)
	if nb.Child != nil {
		n.detourToChild(nb)
		n.dropChild(nb)
	}
	if port == n.Joined {
		n.Joined = proto.Local
	}
	if port == n.Parent {
		n.detourFromParent(nb)
		n.loseParent()
	}
	n.treeChanged, n.exitsChanged = true, true
}

// Deadline implements [proto.Protocol].
func (n *node) Deadline() proto.Time {
	return min(slices.Min(n.Timers[:]), n.Cache.Expiry.Next(), n.Lookups.Expiry.Next())
}

func (n *node) tick() {
	for t := range timerCount {
		if n.Timers[t] > n.now {
			continue
		}
		n.Timers[t] = proto.Never
		switch t {
		case standTimer:
			n.MayStand, n.treeChanged = true, true
		case patienceTimer:
			n.Impatient, n.treeChanged = true, true
		case freezeTimer:
			n.abandonFreeze()
		case holdDownTimer:
			n.treeChanged = true
		case reviewTimer:
			n.review()
		case gatherTimer:
			n.abandonWaves()
		case doubtTimer:
			n.expireEntries()
		case levelTimer:
			n.expireLevels()
		case graceTimer:
			n.expirePlaces()
			n.expireDetours()
		}
	}
	n.ageCache()
	n.retryLookups()
}

// flush acts on all that the batch changed. The order of its messages matters:
// a neighbour learns a place before anything that leads packets to it.
func (n *node) flush() {
	if n.treeChanged {
		n.treeChanged = false
		n.chooseParent()
		n.weigh()
		n.advertise()
		n.acknowledge()
		n.labelChildren()
	}
	if n.exitsChanged {
		n.exitsChanged = false
		n.keepRecords()
	}
	n.indexNeighbors()
	n.registerAll()
	n.passNotices()
	n.registerAll() // The root's own broadcast may ask for it again.
	n.answerWaves()
	if n.pathsChanged {
		n.pathsChanged = false
		n.resumeHeld()
	}
	n.sendBatches()
}

const snapshotVersion = 1

// Snapshot implements [proto.Resumer].
func (n *node) Snapshot() ([]byte, error) { return versioned.Freeze(snapshotVersion, &n.state) }

// Resume implements [proto.Resumer].
func (n *node) Resume(_ proto.Time, config proto.Config, snapshot []byte) error {
	n.config, n.state = config, state{}
	return versioned.Thaw(snapshotVersion, snapshot, &n.state)
}
