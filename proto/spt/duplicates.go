package spt

import (
	"slices"

	"keiro/proto"
)

const maxDuplicates = 16

// duplicates watches for an id with two tokens. A restart causes that until its
// news has spread, so an id is first a suspect, and is reported only if it still
// has two some time later.
type duplicates struct {
	Suspects, Reported []proto.NodeID
}

// clash is two paths from origins with one id.
type clash [2]path

func (n *node) findDuplicates() (found []clash) {
	first := map[proto.NodeID]path{n.config.ID: n.ownPath}
	for _, d := range n.table.rows {
		for _, o := range d.Offers {
			if o.Path == "" {
				continue
			}
			id := o.Path.originID()
			if other, seen := first[id]; !seen {
				first[id] = o.Path
			} else if (other == n.ownPath || other.at(0) != o.Path.at(0)) && len(found) < maxDuplicates && !clashes(found, id) {
				found = append(found, clash{other, o.Path})
			}
		}
	}
	return found
}

func clashes(found []clash, id proto.NodeID) bool {
	return slices.ContainsFunc(found, func(c clash) bool { return c[1].originID() == id })
}

// checkDuplicates clears the ids that no longer clash, and reports the suspects
// whose time is up. It then starts to watch any others.
func (n *node) checkDuplicates(now proto.Time, out *proto.Effects) {
	u, found := &n.duplicates, n.findDuplicates()
	u.Reported = slices.DeleteFunc(u.Reported, func(id proto.NodeID) bool { return !clashes(found, id) })
	u.Suspects = slices.DeleteFunc(u.Suspects, func(id proto.NodeID) bool { return !clashes(found, id) })
	if n.timers.Rings(taskDuplicates, now) {
		u.confirm(found, out)
	}
	if n.timers.Running(taskDuplicates) {
		return
	}
	for _, c := range found {
		if id := c[1].originID(); !slices.Contains(u.Reported, id) {
			u.Suspects = append(u.Suspects, id)
			n.timers.Set(taskDuplicates, now+auditDelay+n.waveTime())
		}
	}
}

// confirm reports the suspects that still clash.
func (u *duplicates) confirm(found []clash, out *proto.Effects) {
	for _, c := range found {
		if id := c[1].originID(); slices.Contains(u.Suspects, id) {
			u.Reported = append(u.Reported, id)
			out.Warnf("duplicate node id: %s and %s are both %s; if one is a clone, delete the id file in its state directory",
				c[0].originName(), c[1].originName(), id)
		}
	}
	u.Suspects = nil
}
