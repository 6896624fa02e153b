package compare

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"keiro/labs/internal/probe"
)

// start starts every daemon at once, and returns the time until every connected
// pair had answered a ping.
func (a *arena) start(ctx context.Context) (time.Duration, error) {
	began := time.Now()
	limited, cancel := a.patience(ctx)
	defer cancel()
	if err := a.everyRouter(limited, a.launch); err != nil {
		return 0, err
	}
	if err := a.pingAll(ctx); err != nil {
		return 0, err
	}
	return time.Since(began), a.settle(ctx, a.routers)
}

// pingAll returns when every connected pair has answered a ping.
func (a *arena) pingAll(ctx context.Context) error {
	ctx, cancel := a.patience(ctx)
	defer cancel()
	parts := a.graph.Parts()
	var done atomic.Int64
	a.progress("pinging every pair", 0, len(a.routers))
	return a.everyRouter(ctx, func(ctx context.Context, from *node) error {
		// Each starts with another target, so none is asked by all at once.
		at := slices.Index(a.routers, from)
		var targets []netip.Addr
		for _, to := range slices.Concat(a.routers[at+1:], a.routers[:at]) {
			if parts[to.index] == parts[from.index] {
				targets = append(targets, to.addr)
			}
		}
		err := a.pingFrom(ctx, from, targets)
		a.progress("pinging every pair", int(done.Add(1)), len(a.routers))
		return err
	})
}

// pingFrom keeps asking one silent target, and all others only once that has
// answered. Asking all of them all the time would slow the daemons that it times.
func (a *arena) pingFrom(ctx context.Context, from *node, silent []netip.Addr) error {
	pinger, err := openPinger(ctx, from)
	if err != nil {
		return err
	}
	defer pinger.Close()
	// An answer that comes after its sweep has ended counts in the next.
	sweep := func(targets []netip.Addr) []netip.Addr {
		ctx, cancel := context.WithTimeout(ctx, 2*pollEvery+2*a.trip*time.Duration(min(len(targets)-1, 1)))
		defer cancel()
		targets, _ = pinger.Sweep(ctx, targets)
		return targets
	}
	for silent = sweep(silent); len(silent) > 0; silent = sweep(silent[1:]) {
		for try := 1; len(sweep(silent[:1])) > 0; try++ {
			if ctx.Err() != nil {
				to := a.routers[slices.IndexFunc(a.routers, func(n *node) bool { return n.addr == silent[0] })]
				return fmt.Errorf("%s gets no answer from %s", from.name, to.name)
			}
			if try%50 == 0 {
				if err := from.alive(); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// openPinger waits for the router's address, which some daemons add themselves.
func openPinger(ctx context.Context, n *node) (*probe.Pinger, error) {
	for {
		pinger, err := probe.NewPinger(n.end())
		if !errors.Is(err, unix.EADDRNOTAVAIL) {
			return pinger, err
		}
		if err := n.alive(); err != nil {
			return nil, err
		}
		if sleep(ctx, 5*pollEvery) != nil {
			return nil, fmt.Errorf("%s has not taken the address %s", n.name, n.addr)
		}
	}
}
