package daemon

import (
	"context"
	"encoding/hex"
	"net/netip"
	"slices"

	"keiro/internal/cidr"
	"keiro/internal/control"
	"keiro/internal/router"
	"keiro/proto"
)

// routesPerTurn keeps a large table from delaying a repair.
const routesPerTurn = 2000

// routes runs on the client's goroutine. With a valid prefix it lists the routes
// inside it, and the one that holds it.
func (v *reports) routes(ctx context.Context, only netip.Prefix) (proto.Report, error) {
	r := &control.Routes{Routes: []control.Route{}, Announced: []netip.Prefix{}}
	table := &v.routing.router.Table
	var prefixes, announced []netip.Prefix
	describe := func(some []netip.Prefix) {
		for _, p := range some {
			if e := table.Best(p); e != nil {
				r.Routes = append(r.Routes, v.selected(e))
			}
		}
	}
	err := v.loop.inspect(ctx, func() {
		// A small table is shown as it is at one moment.
		if prefixes, announced = v.prefixes(only), v.origins.announced; len(prefixes) <= routesPerTurn {
			slices.SortFunc(prefixes, netip.Prefix.Compare)
			describe(prefixes)
			prefixes = nil
		}
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	r.Routes = slices.Grow(r.Routes, len(prefixes))
	for some := range slices.Chunk(prefixes, routesPerTurn) {
		if err := v.loop.inspect(ctx, func() { describe(some) }); err != nil {
			return nil, err
		}
	}
	for _, p := range announced {
		if !only.IsValid() || p.Overlaps(only) {
			r.Announced = append(r.Announced, p)
		}
	}
	r.Within = only
	return r, nil
}

func (v *reports) prefixes(only netip.Prefix) (prefixes []netip.Prefix) {
	table := &v.routing.router.Table
	if only.IsValid() {
		for p := range table.Matches(only.Addr(), only.Bits()) {
			if table.Best(p) != nil {
				prefixes = append(prefixes, p)
				break
			}
		}
		if only.IsSingleIP() {
			return prefixes
		}
	}
	for p := range table.All() {
		if !only.IsValid() || p != only && cidr.Within(p, only) {
			prefixes = append(prefixes, p)
		}
	}
	return prefixes
}

// describeLabel returns a route's label as its protocol writes it, and in names.
func (v *reports) describeLabel(e *router.Entry) (label, names string) {
	if len(e.Label) == 0 {
		return "", ""
	}
	label = hex.EncodeToString(e.Label)
	_ = v.routing.router.Ask(e.Protocol, func(p proto.Protocol) error { // The plain label stands in.
		if e.Protocol.DescribeLabel != nil {
			label = e.Protocol.DescribeLabel(e.Label)
		}
		if namer, ok := p.(proto.Namer); ok {
			names = namer.NameRoute(e.Route)
		}
		return nil
	})
	return label, names
}
