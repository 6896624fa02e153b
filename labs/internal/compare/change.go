package compare

import (
	"context"
	"errors"
	"slices"
	"time"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/probe"
	"keiro/proto"
)

// moveLimit is how long, beyond a contender's own timers, a flow is given to take
// the better path that a change has made.
const moveLimit = 2 * time.Second

// costChange makes a link dearer than the flow's best way round it.
func (a *arena) costChange(ctx context.Context, f flow, link int) (raise, restore func() error) {
	without := make(plan.Graph, len(a.graph))
	for i, arcs := range a.graph {
		without[i] = slices.DeleteFunc(slices.Clone(arcs), func(arc plan.Arc) bool { return arc.Link == link || arc.ToLink == link })
	}
	usual := a.plan.Links[link]
	dear := uint32(min(uint64(usual.Cost)+min(without.Distances(f.from)[f.to], proto.MaxCost), proto.MaxCost))
	set := func(cost uint32) (err error) {
		for _, n := range []*node{a.nodes[usual.A], a.nodes[usual.B]} {
			if !a.plan.Nodes[n.index].LAN {
				p := &n.ports[slices.IndexFunc(n.ports, func(p port) bool { return p.link == link })]
				p.cost = cost
				err = errors.Join(err, a.contender.recost(ctx, a, n, *p))
			}
		}
		return err
	}
	return func() error { return set(dear) }, func() error { return set(usual.Cost) }
}

// moves reports whether the stream comes to take a link, or to shun it. A loss
// that was measured before then would say nothing.
func (a *arena) moves(ctx context.Context, t trial, stream *probe.Stream, link int, onto bool) bool {
	ctx, cancel := context.WithTimeout(ctx, moveLimit+2*a.contender.tick+4*a.trip)
	defer cancel()
	for sleep(ctx, 5*pollEvery) == nil {
		path, err := a.follow(ctx, t.from, t.to, stream.Burst)
		if err == nil && onto == slices.ContainsFunc(path, func(h hop) bool { return h.link == link }) {
			return true
		}
	}
	return false
}

// inFlight is the time that a stream has on the links that a fault takes away. No
// router can save those packets.
func inFlight(p *plan.Plan, kind string, target hop, path []hop) (limit time.Duration) {
	for _, h := range path {
		onLink, atNode := h.link == target.link, h.to == target.to || h.from == target.to
		if (kind == Carrier || kind == Silent) && onLink || kind == Node && atNode {
			limit += p.Links[h.link].Delay
		}
	}
	return limit
}
