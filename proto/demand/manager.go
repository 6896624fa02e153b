package demand

import (
	"time"

	"keiro/internal/sorted"
	"keiro/internal/wire"
	"keiro/proto"
)

const (
	// The bounds of what reports can make the manager store.
	maxMembers = 1 << 18
	maxEntries = 1 << 22
	maxBacklog = 2048
	// gather lets the reports of one change arrive before clients hear of it.
	gather = 10 * time.Millisecond
	// These space notices out, so that neither building the view nor the checks
	// that follow swamp the manager.
	perMember = 5 * time.Microsecond
	perClient = 100 * time.Microsecond
	// settleLimit is how long the manager waits for a node that its neighbours report.
	settleLimit = 2 * time.Second
	// forgetAfter is how long an unreachable node's report is kept. It is far
	// above patience, after which a node that returns reports again.
	forgetAfter = time.Minute
)

// manager is the state of the acting manager.
type manager struct {
	Members map[proto.NodeID]*member
	// Entries counts the links and prefixes of all reports.
	Entries int
	Version uint64
	// Clients holds the nodes that may have routes, each with the version at
	// which it last got one.
	Clients map[proto.NodeID]uint64
	// Wide says that a prefix beyond one address has been announced, so that a
	// change may make an enclave even while there are no clients.
	Wide bool
	// Owed says that the clients are due a notice.
	Owed bool
	// Settling is on while the topology is known to be incomplete.
	Settling      alarm
	Notice, Sweep alarm
	// Rested is the earliest time for the next notice.
	Rested proto.Time

	// view is derived from Members, and lags behind them while stale.
	view  *view
	stale bool
	// backlog holds the requests that wait until the view may be built again.
	backlog []envelope
	rebuild proto.Time
	// discard frees the searches that the view keeps during a round of checks.
	discard alarm
}

func (m *manager) deadline() proto.Time {
	next := min(m.Notice.next(), m.Sweep.next(), m.discard.next())
	if len(m.backlog) > 0 {
		next = min(next, m.rebuild)
	}
	return next
}

func (n *node) serve(e envelope) {
	if n.Manager == nil { // It stood down within this batch.
		n.climb(e)
		return
	}
	if m := n.Manager; e.kind != kindReport && m.stale && n.now < m.rebuild {
		if len(m.backlog) < maxBacklog {
			m.backlog = append(m.backlog, e)
		}
		return
	}
	switch e.kind {
	case kindReport:
		if m, ok := decodeReport(e.body); ok && e.node != 0 {
			n.reported(e, m)
		}
	case kindQuery:
		if m, ok := decodeFlow(e.body); ok {
			n.queried(e, m)
		}
	case kindCheck:
		if m, ok := decodeCheck(e.body); ok {
			n.checked(e, m)
		}
	}
}

// topologyChanged puts off all work until someone needs the result.
func (n *node) topologyChanged() {
	m := n.Manager
	m.stale = true
	m.Sweep.by(n.now + forgetAfter)
	if len(m.Clients) > 0 || m.Wide {
		n.scheduleNotice()
	}
}

func (n *node) scheduleNotice() {
	m := n.Manager
	m.Notice.by(max(n.now+gather, m.Rested))
}

// topology returns the view of the latest reports.
func (n *node) topology() *view {
	m := n.Manager
	if m.view != nil && !m.stale {
		return m.view
	}
	old := m.view
	m.view, m.stale = newView(m.Members, &n.config), false
	m.Version++
	m.rebuild = n.now + perMember*time.Duration(len(m.Members))
	for at := range m.view.enclaves {
		n.enrol(m.view.nodes[at].id)
	}
	if len(m.Clients) > 0 && (old == nil || m.view.altersPaths(old)) {
		m.Owed = true
		n.scheduleNotice()
	}
	if m.view.complete {
		m.Settling.stop()
	} else {
		m.Settling.by(n.now + settleLimit)
	}
	if m.view.refused > 0 && (old == nil || old.refused == 0) {
		n.out.Warnf("nodes announce more than the limit of %d prefixes; ignoring %d, from the nodes that announce the most", n.config.MaxPrefixes, m.view.refused)
	}
	for id, who := range m.Members {
		if _, reached := m.view.index[id]; reached {
			who.Forget.stop()
		} else {
			who.Forget.by(n.now + forgetAfter)
		}
	}
	return m.view
}

// settled reports whether what the view lacks can be taken not to exist. A new
// manager must not cut flows to nodes whose reports are still on their way.
func (n *node) settled() bool {
	return n.topology().complete || n.now >= n.Manager.Settling.next()
}

// postpone promises a node a notice once the topology has settled.
func (n *node) postpone(id proto.NodeID) {
	n.enrol(id)
	n.Manager.Owed = true
	n.Manager.Notice.by(n.Manager.Settling.next())
}

func (n *node) enrol(id proto.NodeID) {
	m := n.Manager
	if m.Members[id] == nil {
		return
	}
	if m.Clients == nil {
		m.Clients = map[proto.NodeID]uint64{}
	}
	m.Clients[id] = m.Version
}

func (n *node) stampNow() stamp {
	uneven := n.topology().uneven
	return stamp{Term: n.Tree.Rank.Term, Version: n.Manager.Version, Uneven: uneven}
}

func (n *node) managerTick() {
	m := n.Manager
	if m.discard.rings(n.now) && m.view != nil {
		m.view.searches = nil
	}
	if len(m.backlog) > 0 && n.now >= m.rebuild {
		n.inbox, m.backlog = append(n.inbox, m.backlog...), nil
	}
	if m.Sweep.rings(n.now) {
		n.forgetMembers()
	}
	if m.Notice.next() <= n.now {
		n.notify()
	}
}

func (n *node) notify() {
	m := n.Manager
	v := n.topology()
	m.Notice.stop()
	m.Rested = m.rebuild
	if !m.Owed {
		return
	}
	if !n.settled() {
		m.Notice.set(m.Settling.next())
		return
	}
	m.Owed = false
	m.Rested += perClient * time.Duration(len(m.Clients))
	for _, id := range sorted.Keys(m.Clients) {
		if at, reached := v.index[id]; reached {
			var w wire.Writer
			n.stampNow().write(&w)
			w.Prefixes(v.enclaves[at])
			n.descend(envelope{kind: kindNotice, trail: v.trail(at), node: id, body: w})
		}
	}
}
