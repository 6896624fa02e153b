package compact

import (
	"net/netip"

	"keiro/internal/expiring"
	"keiro/internal/versioned"
	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/internal/neighbors"
)

const snapshotVersion = 2

// Snapshot implements [proto.Resumer].
func (n *node) Snapshot() ([]byte, error) { return versioned.Freeze(snapshotVersion, &n.state) }

// Resume implements [proto.Resumer].
func (n *node) Resume(_ proto.Time, config proto.Config, snapshot []byte) (err error) {
	if len(snapshot) > 0 && snapshot[0] == 1 {
		n.state, err = thawFlat(snapshot)
		n.upgraded = true
	} else {
		err = versioned.Thaw(snapshotVersion, snapshot, &n.state)
	}
	n.config, n.Tree.ownLevels = config, levelsOf(n.Registrar.Announced)
	n.connect()
	return err
}

// finishUpgrade says what the release that wrote format 1 did not.
func (n *node) finishUpgrade() {
	n.upgraded = false
	n.Registrar.reenter()
}

// flat is format 1, in which the parts' fields lay side by side.
type flat struct {
	Random    dice
	Timers    [10]proto.Time
	Neighbors neighbors.Table[*neighbor]

	Phase               phase
	Parent, Joined      proto.Port
	Tree                treeID
	Distance            uint64
	Levels              levels
	Told                advert
	Reported            summary
	Weight, Elected     uint32
	MayStand, Impatient bool

	Places      places
	Retire      []proto.Time
	RootName    string
	Numbering   numbering
	PivotAsked  bool
	NextShuffle proto.Time
	Shuffles    uint64

	Recovery  records
	Detours   []detour
	Keys      interval
	Shares    []share
	Directory shelf
	Notices   []notice
	Waves     uint8
	Gathered  wire.Writer

	Announced  []netip.Prefix
	Edition    uint16
	Serial     uint64
	Registered proto.NodeID
	Cache      expiring.Cache[netip.Addr, cached]
	Lookups    expiring.Cache[netip.Addr, lookup]
}

func thawFlat(snapshot []byte) (state, error) {
	var f flat
	if err := versioned.Thaw(1, snapshot, &f); err != nil {
		return state{}, err
	}
	s := state{
		Dice: f.Random, Links: links{All: f.Neighbors},
		Tree: tree{
			Up: uplink{Phase: f.Phase, Parent: f.Parent, Joined: f.Joined},
			ID: f.Tree, Distance: f.Distance, Levels: f.Levels, Weight: f.Weight, Told: f.Told, Reported: f.Reported,
			MayStand: f.MayStand, Impatient: f.Impatient, Elected: f.Elected,
		},
		Labelling: labelling{
			Places: f.Places, Retire: f.Retire, RootName: f.RootName, Numbering: f.Numbering,
			PivotAsked: f.PivotAsked, NextShuffle: f.NextShuffle, Shuffles: f.Shuffles,
		},
		Recovery:  recovery{Kept: f.Recovery, Detours: f.Detours},
		Directory: directory{Space: keyspace{Keys: f.Keys, Shares: f.Shares}, Shelf: f.Directory},
		Waves:     waves{Open: f.Waves, Gathered: f.Gathered},
		Herald:    herald{Waiting: f.Notices},
		Registrar: registrar{Announced: f.Announced, Edition: f.Edition, Serial: f.Serial, Registered: f.Registered},
		Resolver:  resolver{Cache: f.Cache, Lookups: f.Lookups},
	}
	for t, at := range f.Timers {
		s.Clock.Timers.By(task(t), at)
	}
	return s, nil
}
