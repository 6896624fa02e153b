package demand

import (
	"errors"
	"net/netip"

	"keiro/internal/ratelimit"
	"keiro/internal/versioned"
	"keiro/proto"
)

// firstFormat is the snapshot of release 0.1.0. It held one flat state, whose
// fields the parts still have under the same names, and alarms for timers.
const firstFormat = 1

type alarm struct {
	On bool
	At proto.Time
}

func (a alarm) restore(t *timers, what task) {
	if a.On {
		t.Set(what, a.At)
	}
}

// firstRest is what the parts cannot read by name.
type firstRest struct {
	Random dice
	Tree   struct{ Orphaned alarm }
	Report struct{ Due alarm }
	Check  struct {
		Enrolled bool
		Doubted  map[netip.Prefix]uint64
		Due      alarm
		Unrest   proto.Time
	}
	Learning ratelimit.Limiter
	Manager  struct {
		Members                 map[proto.NodeID]*member
		Entries                 int
		Settling, Notice, Sweep alarm
	}
}

// thawFirst reads the same bytes into the node, its table and the rest.
func thawFirst(data []byte, s *snapshot) error {
	n := s.Node
	whole := struct {
		State  *node
		Config proto.Config
		Stale  bool
	}{State: n}
	var rest firstRest
	if err := errors.Join(
		versioned.Thaw(firstFormat, data, &whole),
		versioned.Thaw(firstFormat, data, &struct{ State *table }{&n.Table}),
		versioned.Thaw(firstFormat, data, &struct{ State *firstRest }{&rest}),
	); err != nil {
		return err
	}
	s.Config, s.Stale = whole.Config, whole.Stale
	n.Tree.Dice, n.Learner.Rate = rest.Random, rest.Learning
	n.Doubts = doubts{Enrolled: rest.Check.Enrolled, Doubted: rest.Check.Doubted, Unrest: rest.Check.Unrest}
	n.Report.Changed = true // The manager has yet to hear of this node's filter.
	rest.Tree.Orphaned.restore(&n.Tree.Timers, taskOrphan)
	rest.Report.Due.restore(&n.Report.Timers, taskReport)
	rest.Check.Due.restore(&n.Doubts.Timers, taskCheck)
	if m, was := n.Manager, rest.Manager; m != nil {
		m.Term, m.Roster = n.Tree.Rank.Term, roster{Members: was.Members, Entries: was.Entries}
		m.Incomplete, m.Settled = was.Settling.On, was.Settling.At
		was.Notice.restore(&m.Timers, taskNotice)
		was.Sweep.restore(&m.Timers, taskSweep)
	}
	return nil
}
