package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"golang.org/x/sync/errgroup"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

// pollEvery is the pause between looks at something that is being timed.
const pollEvery = 10 * time.Millisecond

// arena is a lab that holds one contender.
type arena struct {
	contender *contender
	options   Options
	paths     map[string]string
	plan      *plan.Plan
	graph     plan.Graph
	lab       *lab.Lab
	// trip is the plan's LongestTrip.
	trip time.Duration
	// nodes has the plan's indexes, and routers leaves the LANs out.
	nodes, routers []*node
}

// levelPlan plans a topology so that every contender has the same work to do:
// one IPv4 address a router, and no host, other router, config or interface name
// from the source.
func levelPlan(source *topo.Topology, protocol string) (*plan.Plan, error) {
	t := *source
	t.Nodes, t.Links, t.Exec = nil, nil, nil
	index := map[int]int{}
	for i, n := range source.Nodes {
		if n.Config, n.Router = "", ""; !n.Host {
			index[i], t.Nodes = len(t.Nodes), append(t.Nodes, n)
		}
	}
	for _, l := range source.Links {
		if !source.Nodes[l.A].Host && !source.Nodes[l.B].Host {
			l.A, l.B, l.IfaceA, l.IfaceB = index[l.A], index[l.B], "", ""
			t.Links = append(t.Links, l)
		}
	}
	var protocols []string
	if protocol != "" {
		protocols = append(protocols, protocol)
	}
	p, err := plan.New(&t, protocols...)
	if err != nil {
		return nil, err
	}
	for _, i := range p.Routers() {
		p.Nodes[i].Announce = p.Nodes[i].Announce[:1]
	}
	if protocol == pinned {
		err = pin(p)
	}
	return p, err
}

// newArena builds the lab and writes the configs, and starts nothing yet.
func newArena(ctx context.Context, t *topo.Topology, c *contender, o Options) (*arena, error) {
	a := &arena{contender: c, options: o}
	var err error
	if a.paths, err = c.locate(); err != nil {
		return nil, err
	}
	if a.plan, err = levelPlan(t, c.protocol); err != nil {
		return nil, err
	}
	a.graph, a.trip = a.plan.Graph(), a.plan.LongestTrip()
	config := lab.Config{"liveness": map[string]any{"interval": o.Interval.String(), "misses": o.Misses}}
	maps.Copy(config, o.Config)
	a.lab, err = lab.Up(ctx, a.plan, lab.Options{
		Name: lab.UniqueName("compare-" + c.name), Binary: o.Binary, Config: config, Bare: true, Progress: a.progress,
	})
	if err != nil {
		return nil, err
	}
	if err := a.furnish(ctx); err != nil {
		return nil, errors.Join(err, a.close())
	}
	return a, nil
}

func (a *arena) furnish(ctx context.Context) error {
	for i := range a.plan.Nodes {
		n, err := a.openNode(i)
		if err != nil {
			return err
		}
		if a.nodes = append(a.nodes, n); !a.plan.Nodes[i].LAN {
			a.routers = append(a.routers, n)
		}
	}
	for i, n := range a.routers {
		a.progress("writing configs", i, len(a.routers))
		if err := a.contender.prepare(ctx, a, n); err != nil {
			return fmt.Errorf("setting %s up: %w", n.name, err)
		}
	}
	return nil
}

func (a *arena) close() error {
	for _, n := range a.nodes {
		n.netlink.Close()
	}
	return a.lab.Down()
}

func (a *arena) progress(stage string, done, total int) {
	a.options.Progress(a.contender.name+": "+stage, done, total)
}

// patience bounds a wait for something that is sure to happen if all is well.
func (a *arena) patience(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, a.lab.RoutingTime()+30*time.Second+4*a.options.detection())
}

// everyRouter runs f for all routers at once.
func (a *arena) everyRouter(ctx context.Context, f func(context.Context, *node) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, n := range a.routers {
		group.Go(func() error { return f(ctx, n) })
	}
	return group.Wait()
}

// pids returns the process ids of all daemons, or an error if one has ended.
func (a *arena) pids() (pids []int, err error) {
	for _, n := range a.routers {
		own, err := n.pids()
		if err != nil {
			return nil, err
		}
		pids = append(pids, own...)
	}
	return pids, nil
}

func (a *arena) alive() error {
	_, err := a.pids()
	return cmp.Or(err, a.lab.Check())
}

// settle returns when the adjacencies of these routers are up, keiro's links have
// their bypasses, and the news has had time to reach all others.
func (a *arena) settle(ctx context.Context, routers []*node) error {
	const spreading = 200 * time.Millisecond
	limited, cancel := a.patience(ctx)
	defer cancel()
	for _, n := range routers {
		for err := a.contender.whole(limited, n); err != nil; err = a.contender.whole(limited, n) {
			if dead := n.alive(); dead != nil || sleep(limited, 5*pollEvery) != nil {
				return cmp.Or(dead, fmt.Errorf("waiting for the neighbours of %s: %w", n.name, err))
			}
		}
		n.changed = time.Now()
	}
	if a.contender.protocol != "" {
		if err := a.lab.WaitProtected(limited); err != nil {
			return cmp.Or(a.alive(), err)
		}
	}
	return sleep(ctx, spreading+2*a.trip+a.contender.tick)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
