package demand

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/wire"
	"keiro/proto"
)

const (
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

// manager keeps the topology, answers queries and checks, and sends notices.
type manager struct {
	Roster  roster
	Term    uint64
	Version uint64
	// Clients holds the nodes that may have routes, each with the version at
	// which it last got one.
	Clients map[proto.NodeID]uint64
	// Wide says that a prefix beyond one address has been announced, so that a
	// change may make an enclave even while there are no clients.
	Wide bool
	// Owed says that the clients are due a notice.
	Owed bool
	// Incomplete says that the topology is known to lack nodes, which are waited
	// for until Settled.
	Incomplete bool
	Settled    proto.Time
	// Most is the most nodes seen during that wait, and Overdue says that it is over.
	Most    int
	Overdue bool
	Timers  timers
	// Rested is the earliest time for the next notice.
	Rested proto.Time

	// view is derived from Roster, and lags behind them while stale.
	view  *view
	stale bool
	// backlog holds the requests that wait until the view may be built again.
	backlog []envelope
	rebuild proto.Time

	config *proto.Config
	post   interface{ deliver(turn, envelope) }
}

func (m *manager) serve(t turn, e envelope) {
	if e.kind != kindReport && m.stale && t.now < m.rebuild {
		if len(m.backlog) < maxBacklog {
			m.backlog = append(m.backlog, e)
		}
		m.Timers.Set(taskBacklog, m.rebuild)
		return
	}
	switch e.kind {
	case kindReport:
		if part, ok := decodeReport(e.body); ok && e.node != 0 {
			m.reported(t, e, part)
		}
	case kindQuery:
		if f, ok := decodeFlow(e.body); ok {
			m.queried(t, e, f)
		}
	case kindCheck:
		if c, ok := decodeCheck(e.body); ok {
			m.checked(t, e, c)
		}
	}
}

// topologyChanged puts off all work until someone needs the result.
func (m *manager) topologyChanged(t turn) {
	m.stale = true
	m.Timers.By(taskSweep, t.now+forgetAfter)
	if len(m.Clients) > 0 || m.Wide {
		m.scheduleNotice(t)
	}
}

func (m *manager) scheduleNotice(t turn) {
	m.Timers.By(taskNotice, max(t.now+gather, m.Rested))
}

// topology returns the view of the latest reports.
func (m *manager) topology(t turn) *view {
	if m.view != nil && !m.stale {
		return m.view
	}
	old := m.view
	m.view, m.stale = newView(m.Roster.Members, m.config), false
	m.Version++
	m.rebuild = t.now + perMember*time.Duration(len(m.Roster.Members))
	for at := range m.view.enclaves {
		m.enrol(m.view.nodes[at].id)
	}
	if len(m.Clients) > 0 && (old == nil || m.view.altersPaths(old)) {
		m.Owed = true
		m.scheduleNotice(t)
	}
	// Over long links the reports take long, so the wait lasts while they bring nodes.
	if !m.Incomplete || len(m.view.nodes) > m.Most && !m.Overdue {
		m.Settled, m.Most, m.Overdue = t.now+settleLimit, len(m.view.nodes), false
	}
	m.Incomplete = !m.view.complete
	if m.view.refused > 0 && (old == nil || old.refused == 0) {
		t.Warnf("nodes announce more than the limit of %d prefixes; ignoring %d, from the nodes that announce the most", m.config.MaxPrefixes, m.view.refused)
	}
	m.Roster.mark(t.now, m.view)
	return m.view
}

// settled reports whether what the view lacks can be taken not to exist. A new
// manager must not cut flows to nodes whose reports are still on their way.
func (m *manager) settled(t turn) bool {
	complete := m.topology(t).complete
	m.Overdue = !complete && t.now >= m.Settled
	return complete || m.Overdue
}

// postpone promises a node a notice once the topology has settled.
func (m *manager) postpone(id proto.NodeID) {
	m.enrol(id)
	m.Owed = true
	m.Timers.By(taskNotice, m.Settled)
}

func (m *manager) enrol(id proto.NodeID) {
	if m.Roster.Members[id] == nil {
		return
	}
	if m.Clients == nil {
		m.Clients = map[proto.NodeID]uint64{}
	}
	m.Clients[id] = m.Version
}

func (m *manager) stampNow(t turn) stamp {
	uneven := m.topology(t).uneven
	return stamp{Term: m.Term, Version: m.Version, Uneven: uneven}
}

func (m *manager) tick(t turn) {
	if m.Timers.Rings(taskDiscard, t.now) && m.view != nil {
		m.view.searches = nil
	}
	if m.Timers.Rings(taskBacklog, t.now) {
		backlog := m.backlog
		m.backlog = nil
		for _, e := range backlog {
			m.serve(t, e)
		}
	}
	if m.Timers.Rings(taskSweep, t.now) {
		m.sweep(t)
	}
	if m.Timers.At(taskNotice) <= t.now {
		m.notify(t)
	}
}

// sweep forgets the members that have long been out of reach.
func (m *manager) sweep(t turn) {
	m.stale = true // Members that never completed a report have not been marked.
	m.topology(t)
	for id := range m.Roster.Lost.Due(t.now) {
		m.Roster.remove(id)
		delete(m.Clients, id)
	}
	if m.Roster.Lost.Len() > 0 {
		m.Timers.By(taskSweep, max(m.Roster.Lost.Next(), t.now+forgetAfter/4))
	}
}

func (m *manager) reported(t turn, e envelope, part report) {
	if !m.Roster.fits(e.node, part) {
		t.Warnf("ignoring the report of %s: the topology has reached its limit of %d nodes or %d links and prefixes", part.Name, maxMembers, maxEntries)
		return
	}
	if m.Roster.Members[e.node] == nil {
		m.Timers.By(taskSweep, t.now+forgetAfter)
	}
	m.Wide = m.Wide || slices.ContainsFunc(part.Prefixes, func(p netip.Prefix) bool { return !p.IsSingleIP() })
	held, news := m.Roster.add(e.node, part)
	if news {
		m.topologyChanged(t)
	}
	if part.Part == part.Parts-1 {
		var w wire.Writer
		stamp{Term: m.Term}.write(&w)
		held.write(&w)
		m.post.deliver(t, e.reply(kindReceipt, w))
	}
}
