package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"keiro/internal/bypass"
	"keiro/internal/control"
)

// Protections returns how a router protects its links, for each neighbour that
// it has a session with on one interface.
func (l *Lab) Protections(ctx context.Context, node, iface string) (map[string]bypass.Protection, error) {
	var report control.Neighbors
	if err := l.Show(ctx, node, "neighbors", &report); err != nil {
		return nil, err
	}
	found := map[string]bypass.Protection{}
	for _, n := range report.Neighbors {
		if n.Interface == iface && n.Protection.State != "" {
			found[n.Name] = n.Protection
		}
	}
	return found, nil
}

// WaitProtected returns when each link between running daemons has its bypass, or
// is known to have none, and no bypass is in use.
func (l *Lab) WaitProtected(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, l.RoutingTime())
	defer cancel()
	links, err := l.Links()
	if err != nil {
		return err
	}
	// A link that has just come up may look like a bridge for one round trip, so
	// two looks in a row must agree.
	pause := 30 * time.Millisecond
	for _, k := range links {
		pause = max(pause, 30*time.Millisecond+4*(k.Delay()+k.Jitter()))
	}
	var why error
	for settled := 0; ; {
		if err := l.unsettled(ctx, links); err == nil {
			settled++
		} else if settled = 0; ctx.Err() == nil || why == nil {
			why = err
		}
		if settled == 2 {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for the links' bypasses: %w", errors.Join(why, ctx.Err()))
		case <-time.After(pause):
		}
	}
}

func (l *Lab) unsettled(ctx context.Context, links []LinkState) error {
	nodes, err := l.Nodes()
	if err != nil {
		return err
	}
	reports := map[string][]control.Neighbor{}
	for _, node := range nodes {
		if node.Kind != Router || node.Stopped || !slices.ContainsFunc(node.Protocols, func(name string) bool { return name != "babel" }) {
			continue
		}
		var report control.Neighbors
		if err := l.Show(ctx, node.Name, "neighbors", &report); err != nil {
			return err
		}
		reports[node.Name] = report.Neighbors
		for _, n := range report.Neighbors {
			if n.Protection.State != "" && !n.Protection.Settled() {
				return fmt.Errorf("at %s, that of the link to %s is %s", node.Name, n.Name, n.Protection.State)
			}
		}
	}
	for _, k := range links {
		_, runsA := reports[k.A]
		_, runsB := reports[k.B]
		if runsA && runsB && k.Carries() && !slices.ContainsFunc(reports[k.A], func(n control.Neighbor) bool { return n.Interface == k.IfaceA && n.Cost != 0 }) {
			return fmt.Errorf("%s has no session with %s", k.A, k.B)
		}
	}
	return nil
}
