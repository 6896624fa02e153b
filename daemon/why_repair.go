package daemon

import (
	"bytes"

	"keiro/internal/control"
	"keiro/internal/router"
	"keiro/proto"
)

// guards says how the links by which a route's traffic leaves are protected.
func (v *reports) guards(e *router.Entry) (guards []control.Guard) {
	ports, pinned := e.Via, false
	if len(e.Label) > 0 {
		_ = v.routing.router.Ask(e.Protocol, func(p proto.Protocol) error { // Its own account reports a failure.
			if sw, ok := p.(proto.Switch); ok {
				if verdict := sw.Switch(proto.Local, bytes.Clone(e.Label)); verdict.Action == proto.Forward {
					ports, pinned = []proto.Port{verdict.Port}, verdict.Pinned
				}
			}
			return nil
		})
	}
	for _, port := range ports {
		if a, up := v.links.ports[port]; up {
			guards = append(guards, control.Guard{Neighbor: a.Name, Interface: a.Interface, Pinned: pinned, Protection: v.repair.protection(port)})
		}
	}
	return guards
}
