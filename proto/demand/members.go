package demand

import (
	"net/netip"
	"slices"

	"keiro/internal/wire"
	"keiro/proto"
)

// member is what the manager knows of one node.
type member struct {
	Report report
	// Draft gathers the parts of the next report.
	Draft report
	// Forget is on while the node is unreachable.
	Forget alarm
}

func (r *report) entries() int { return len(r.Links) + len(r.Prefixes) }

func (n *node) reported(e envelope, part report) {
	m := n.Manager
	who := m.Members[e.node]
	entries := m.Entries + part.entries()
	if who != nil { // A full manager must still hear of failed links.
		entries -= who.Report.entries()
	}
	if who == nil && len(m.Members) >= maxMembers || entries > maxEntries {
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
