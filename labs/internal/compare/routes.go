package compare

import (
	"context"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/control"
	"keiro/labs/internal/probe"
)

// stretchFlows bounds the flows whose paths are followed.
const stretchFlows = 200

// measureStretch sets the paths that packets take against the shortest.
func (a *arena) measureStretch(ctx context.Context, out *Outcome) error {
	flows := shuffledFlows(a.plan, randomFor(a.options.Seed, Stretch))
	flows = flows[:min(len(flows), stretchFlows)]
	var stretches []float64
	for i, f := range flows {
		a.progress("following paths", i, len(flows))
		burst := func(ctx context.Context) error { return probe.Burst(ctx, a.nodes[f.from].end(), a.nodes[f.to].end()) }
		// The first packets may go another way, while a route is looked up. If
		// they are lost, follow tries again.
		_ = burst(ctx)
		path, err := a.follow(ctx, f.from, f.to, burst)
		if err != nil {
			return err
		}
		stretches = append(stretches, float64(cost(a.plan, path))/float64(a.graph.Distances(f.from)[f.to]))
	}
	out.Stretch = spread(stretches)
	return nil
}

// measureState counts what routers hold when every pair has just talked.
func (a *arena) measureState(ctx context.Context, out *Outcome) error {
	if err := a.pingAll(ctx); err != nil {
		return err
	}
	var routes, bytes []float64
	for _, n := range a.routers {
		count, err := n.kernelRoutes()
		if err != nil {
			return fmt.Errorf("reading the routes of %s: %w", n.name, err)
		}
		routes = append(routes, float64(count))
		if a.contender.protocol != "" {
			var status control.Status
			if err := n.show(ctx, "status", &status); err != nil {
				return err
			}
			bytes = append(bytes, float64(status.StateBytes))
		}
	}
	out.KernelRoutes, out.StateBytes = spread(routes), spread(bytes)
	return nil
}

// kernelRoutes counts the routes that a daemon has put in the kernel.
func (n *node) kernelRoutes() (count int, err error) {
	for range 10 {
		count = 0
		err = n.netlink.RouteListFilteredIter(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE, func(r netlink.Route) bool {
			if r.Protocol != unix.RTPROT_KERNEL {
				count++
			}
			return true
		})
		if err == nil { // a change to the table interrupts a dump
			break
		}
	}
	return count, err
}
