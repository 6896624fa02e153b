package demand

import (
	"net/netip"
	"slices"
	"time"

	"keiro/internal/kit"
	"keiro/internal/wire"
	"keiro/proto"
)

const (
	// The bounds of what reports can make the manager store.
	maxMembers = 1 << 18
	maxEntries = 1 << 22
	// gather lets the reports of one change arrive before clients hear of it.
	gather = 10 * time.Millisecond
	// These space notices out, so that neither building the view nor the checks
	// that follow swamp the manager.
	perMember = 10 * time.Microsecond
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
	// discard frees the searches that the view keeps during a round of checks.
	discard alarm
}

type member struct {
	Report report
	// Draft gathers the parts of the next report.
	Draft report
	// Forget is on while the node is unreachable.
	Forget alarm
}

func (r *report) entries() int { return len(r.Links) + len(r.Prefixes) }

func (m *manager) deadline() proto.Time {
	return min(m.Notice.next(), m.Sweep.next(), m.discard.next())
}

func (n *node) serve(e envelope) {
	if n.Manager == nil { // It stood down within this batch.
		n.climb(e)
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

func (n *node) reported(e envelope, part report) {
	m := n.Manager
	who := m.Members[e.node]
	if who == nil && len(m.Members) >= maxMembers || m.Entries+part.entries() > maxEntries {
		n.out.Warnf("ignoring the report of %s: the topology has reached its limit of %d nodes or %d links and prefixes", part.Name, maxMembers, maxEntries)
		return
	}
	if who == nil {
		if m.Members == nil {
			m.Members = map[proto.NodeID]*member{}
		}
		who = &member{}
		m.Members[e.node] = who
		m.Sweep.by(n.now + forgetAfter)
	}
	if part.Edition.Serial > who.Report.Edition.Serial {
		m.Entries -= who.Report.entries() + who.Draft.entries()
		m.Wide = m.Wide || slices.ContainsFunc(part.Prefixes, func(p netip.Prefix) bool { return !p.IsSingleIP() })
		if who.assemble(part) {
			n.topologyChanged()
		}
		m.Entries += who.Report.entries() + who.Draft.entries()
	}
	if part.Part == part.Parts-1 {
		var w wire.Writer
		stamp{Term: n.Tree.Rank.Term}.write(&w)
		who.Report.Edition.write(&w)
		n.reply(e, kindReceipt, w)
	}
}

// assemble adds a part, and reports whether that completed a report with news.
// Parts that arrive out of turn are dropped, and the node repeats them all.
func (who *member) assemble(part report) bool {
	d := &who.Draft
	switch {
	case part.Part == 0:
		*d = part
	case part.Edition == d.Edition && part.Part == d.Part+1:
		d.Part, d.Links, d.Prefixes = part.Part, append(d.Links, part.Links...), append(d.Prefixes, part.Prefixes...)
	default:
		return false
	}
	if d.Part < d.Parts-1 {
		return false
	}
	slices.SortFunc(d.Links, compareLinks)
	old := who.Report
	who.Report, who.Draft = *d, report{}
	return old.Parts == 0 || old.Name != who.Report.Name ||
		!slices.Equal(old.Links, who.Report.Links) || !slices.Equal(old.Prefixes, who.Report.Prefixes)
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
	m.Rested = n.now + perMember*time.Duration(len(m.Members))
	if !m.Owed {
		return
	}
	if !n.settled() {
		m.Notice.set(m.Settling.next())
		return
	}
	m.Owed = false
	m.Rested += perClient * time.Duration(len(m.Clients))
	for _, id := range kit.Keys(m.Clients) {
		if at, reached := v.index[id]; reached {
			var w wire.Writer
			n.stampNow().write(&w)
			writeEnclaves(&w, v.enclaves[at])
			n.descend(envelope{kind: kindNotice, trail: v.trail(at), node: id, body: w})
		}
	}
}

func (n *node) forgetMembers() {
	m := n.Manager
	m.stale = true // Members that never completed a report have not been marked.
	n.topology()
	for id, who := range m.Members {
		if who.Forget.next() <= n.now {
			m.Entries -= who.Report.entries() + who.Draft.entries()
			delete(m.Members, id)
			delete(m.Clients, id)
		} else if who.Forget.On {
			m.Sweep.by(max(who.Forget.At, n.now+forgetAfter/4))
		}
	}
}
