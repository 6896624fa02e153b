package demand

import (
	"slices"

	"keiro/internal/timer"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

// The bounds of what reports can make the manager store.
const (
	maxMembers = 1 << 18
	maxEntries = 1 << 22
)

// roster holds the reports that the manager has.
type roster struct {
	Members map[proto.NodeID]*member
	// Entries counts the links and prefixes of all reports.
	Entries int
	// Lost says when each unreachable member is forgotten.
	Lost timer.Heap[proto.NodeID]
}

// member is what the manager knows of one node.
type member struct {
	Report report
	// Draft gathers the parts of the next report.
	Draft report
}

func (who *member) entries() int { return who.Report.entries() + who.Draft.entries() }

func (r *report) entries() int { return len(r.Links) + len(r.Prefixes) + len(r.Filter)/16 }

// fits reports whether there is room for a part of a node's report.
func (r *roster) fits(id proto.NodeID, part report) bool {
	if who := r.Members[id]; who != nil { // A full manager must still hear of failed links.
		return r.Entries+part.entries()-who.Report.entries() <= maxEntries
	}
	return len(r.Members) < maxMembers && r.Entries+part.entries() <= maxEntries
}

// add takes a part of a report. It returns the edition that is now held, and
// whether that brought news.
func (r *roster) add(id proto.NodeID, part report) (held edition, news bool) {
	who := r.Members[id]
	if who == nil {
		if r.Members == nil {
			r.Members = map[proto.NodeID]*member{}
		}
		who = &member{}
		r.Members[id] = who
	}
	if part.Edition.Serial > who.Report.Edition.Serial {
		r.Entries -= who.entries()
		news = who.assemble(part)
		r.Entries += who.entries()
	}
	return who.Report.Edition, news
}

func (r *roster) remove(id proto.NodeID) {
	r.Entries -= r.Members[id].entries()
	delete(r.Members, id)
}

// mark notes which members a view does not reach.
func (r *roster) mark(now proto.Time, v *view) {
	for id := range r.Members {
		if _, reached := v.index[id]; reached {
			r.Lost.Stop(id)
		} else {
			r.Lost.By(id, now+forgetAfter)
		}
	}
}

// assemble adds a part, and reports whether that completed a report with news.
// Parts that arrive out of turn are dropped, and the node repeats them all.
func (who *member) assemble(part report) bool {
	d := &who.Draft
	switch {
	case part.Part == 0:
		*d = part
	case part.Edition == d.Edition && part.Part == d.Part+1 && len(d.Filter) <= filter.MaxSize:
		d.Filter += part.Filter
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
	return old.Parts == 0 || old.Name != who.Report.Name || old.Extended != who.Report.Extended || old.Filter != who.Report.Filter ||
		!slices.Equal(old.Links, who.Report.Links) || !slices.Equal(old.Prefixes, who.Report.Prefixes)
}
