package sim

import "keiro/proto"

// detour sends a probe along a label's path, as a bypass would.
func (d *node) detour(p *Probe, way *proto.Detour) {
	p.Bypasses++
	p.hops = way.Hops
	d.transmit(p, d.side(way.First))
}
