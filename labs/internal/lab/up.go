package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"keiro/labs/internal/keeper"
	"keiro/labs/internal/plan"
)

// Patience is how long a call waits if its context has no deadline.
const Patience = time.Minute

// Options says how to bring a plan up. The zero value is ready to use.
type Options struct {
	// Name must differ from every running lab's. The default is made up.
	Name string
	// Binary is the keiro to run. The default is this executable.
	Binary string
	// Config overrides top-level config keys for every router, and NodeConfig
	// then does for single ones. A nil value removes the key.
	Config     Config
	NodeConfig map[string]Config
	// Env is added to the environment of the daemons, as KEY=value.
	Env []string
	// MTU is that of every link. The default is 1500.
	MTU int
	// Bare starts no daemons, and switches forwarding on instead. The configs
	// are still written, for [Lab.Start].
	Bare bool
	// NoNetem delays frames by the relay even if the kernel has netem.
	NoNetem bool
	// Progress, if set, is told how far a long stage has come.
	Progress Progress
}

// Progress reports on a stage of work. Several goroutines may call it at once.
type Progress func(stage string, done, total int)

// Lab is a handle on a running lab.
type Lab struct {
	Name string
	// Dir is the lab's folder, which goes when the lab does.
	Dir string
	// Plan is what the lab was built from. [Lab.Nodes] and [Lab.Links] say how
	// it is now.
	Plan *plan.Plan
	// Notes says where the lab departs from the plan, such as slower liveness.
	Notes []string
	// Progress may be nil.
	Progress Progress

	keeper        keeper.Keeper
	leash         keeper.Leash
	binary        string
	env           []string
	bare, noNetem bool
}

// Up builds a lab and returns when every daemon answers, which is before it is
// routed. The lab ends with this process unless [Lab.Detach] is called. After an
// error nothing is left.
func Up(ctx context.Context, p *plan.Plan, o Options) (*Lab, error) {
	l := &Lab{Plan: p, Progress: o.Progress, env: o.Env, bare: o.Bare, noNetem: o.NoNetem}
	mtu := cmp.Or(o.MTU, defaultMTU)
	if err := errors.Join(checkMTU(mtu), checkLimits(p, o.Bare), l.findBinary(o.Binary)); err != nil {
		return nil, err
	}
	if err := checkPeers(p); err != nil {
		return nil, err
	}
	configs, err := l.planConfigs(o)
	if err != nil {
		return nil, err
	}
	if err := l.claim(o.Name); err != nil {
		return nil, err
	}
	if err := l.build(ctx, configs, mtu); err != nil {
		return nil, errors.Join(advise(err), l.Down())
	}
	return l, nil
}

func (l *Lab) findBinary(path string) (err error) {
	if path == "" {
		l.binary, err = os.Executable()
	} else {
		l.binary, err = filepath.Abs(path)
	}
	return err
}

func (l *Lab) build(ctx context.Context, configs []Config, mtu int) error {
	s := newState(l.Plan, mtu)
	for i, config := range configs {
		if err := os.MkdirAll(l.nodeDir(i), 0o700); err != nil {
			return err
		}
		if config == nil {
			continue
		}
		s.Nodes[i].adopt(config)
		if err := l.writeConfig(i, config, l.Plan.Topology.Nodes[i].Config); err != nil {
			return err
		}
	}
	if err := errors.Join(l.save(s), l.writeHosts(s), l.linkBinary(), l.saveManifest()); err != nil {
		return err
	}
	if err := l.each(ctx, "making nodes", len(s.Nodes), func(i int) error { return l.makeNode(s.Nodes[i]) }); err != nil {
		return err
	}
	if err := l.each(ctx, "making links", len(s.Links), func(i int) error { return l.makeLink(s, s.Links[i]) }); err != nil {
		return err
	}
	if err := l.shapeLinks(ctx, s); err != nil {
		return err
	}
	if routers := l.Plan.Routers(); !l.bare {
		if err := l.each(ctx, "starting daemons", len(routers), func(i int) error { return l.startDaemon(ctx, s.Nodes[routers[i]]) }); err != nil {
			return err
		}
	}
	if err := l.plugIn(s, s.Links...); err != nil {
		return err
	}
	for _, k := range s.Links {
		if len(k.AddrsA)+len(k.AddrsB) > 0 {
			if err := l.addressLink(s, k); err != nil {
				return err
			}
		}
	}
	if err := l.startPeers(ctx, s); err != nil {
		return err
	}
	return l.runCommands(ctx, s)
}

// each runs the steps of a stage, a few at a time, until one fails.
func (l *Lab) each(ctx context.Context, stage string, total int, step func(i int) error) error {
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(4 * runtime.GOMAXPROCS(0))
	l.report(stage, 0, total)
	var done atomic.Int64
	for i := 0; i < total && groupCtx.Err() == nil; i++ {
		group.Go(func() error {
			if err := step(i); err != nil {
				return err
			}
			l.report(stage, int(done.Add(1)), total)
			return nil
		})
	}
	return cmp.Or(group.Wait(), ctx.Err())
}

func (l *Lab) report(stage string, done, total int) {
	if l.Progress != nil {
		l.Progress(stage, done, total)
	}
}

// Detach lets a lab that [Up] returned outlive this process.
func (l *Lab) Detach() error { return l.leash.Release() }

// Down ends every program in the lab at once, and removes the lab.
func (l *Lab) Down() error {
	if err := l.keeper.Stop(); err != nil {
		return fmt.Errorf("taking lab %s down: %w", l.Name, err)
	}
	return nil
}

func patient(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, Patience)
}
