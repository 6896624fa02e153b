package router

import (
	"slices"

	"keiro/internal/bypass"
	"keiro/proto"
)

// noticeLabels tells the protocols which links have begun or ceased to carry labels.
// The bypass protocol learns that as it handles an event.
func (r *Router) noticeLabels(now proto.Time) {
	node := r.Bypasses()
	if node != nil && !r.find(bypass.Number).busy {
		return
	}
	var changed []proto.Port
	for port, p := range r.peers {
		if p.Labels != (node != nil && node.Usable(port)) {
			changed = append(changed, port)
		}
	}
	slices.Sort(changed)
	for _, port := range changed {
		p := r.peers[port]
		p.Labels = !p.Labels
		for _, in := range r.running {
			if in.routes() && p.runs(in.def.Number) {
				r.handle(now, in, proto.LinkLabels{Port: port, Carried: p.Labels})
			}
		}
	}
}
