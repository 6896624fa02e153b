package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/link"
	"keiro/proto"
)

type phase int

// A stop goes through draining and leaving, and a warm restart through pausing.
const (
	running phase = iota
	// draining: links are at their highest cost, and traffic moves to other paths.
	draining
	// leaving: the sessions are closed, and the last packets are still forwarded.
	leaving
	// pausing: the neighbours are asked to wait.
	pausing
	ended
)

const (
	// Draining lasts for the protocols' Lag, and then until messages have stopped
	// for drainQuiet. It ends at drainLimit in any case.
	drainQuiet = 150 * time.Millisecond
	drainLimit = 2 * time.Second
	leaveTime  = 100 * time.Millisecond
	pauseLimit = 500 * time.Millisecond
)

type lifecycle struct {
	phase phase
	// began is when the phase did, and stepAt when to look at it again, or zero.
	began, stepAt  proto.Time
	routerDeadline proto.Time
	warm, resumed  bool
	closers        []func()
	// reloads keeps reloads in order.
	reloads sync.Mutex
}

func (d *daemon) closeAll() {
	for _, release := range slices.Backward(d.closers) {
		release()
	}
}

func (d *daemon) enter(p phase, wait time.Duration) {
	d.phase, d.began, d.stepAt = p, d.now, d.now+wait
}

func (d *daemon) signalled(sig os.Signal) {
	switch {
	case sig == unix.SIGHUP:
		go func() { _ = d.reload(context.Background()) }() // It logs its failure.
	case d.phase != running && sig != unix.SIGUSR2 && !d.warm:
		d.links.with(func(l *link.Layer) { l.Close(d.now) })
		d.phase = ended
	case d.phase != running:
	case sig == unix.SIGUSR2:
		d.log.Info("stopping for a restart; routes stay in the kernel")
		d.eachService(service.stopping)
		d.links.with((*link.Layer).Pause)
		d.warm = true
		d.enter(pausing, 0)
	default:
		d.log.Info("stopping; moving traffic to other paths first")
		d.eachService(service.stopping)
		d.links.with((*link.Layer).Drain)
		wait := drainQuiet
		for _, def := range d.router.Running() {
			wait = max(wait, min(def.Lag, drainLimit))
		}
		if d.enter(draining, wait); len(d.ports) == 0 {
			d.phase = ended
		}
	}
}

// step moves a stop along.
func (d *daemon) step() {
	switch d.phase {
	case draining:
		if d.stepAt = min(d.counters.lastMessage+drainQuiet, d.began+drainLimit); d.stepAt <= d.now {
			d.links.with(func(l *link.Layer) { l.Close(d.now) })
			d.enter(leaving, leaveTime)
		}
	case pausing:
		var paused bool
		d.links.with(func(l *link.Layer) { paused = l.Paused() })
		if d.stepAt = d.now + time.Millisecond; paused || d.now >= d.began+pauseLimit {
			d.phase = ended
		}
	default:
		d.phase = ended
	}
}

// finish hands the node over, or removes it from the kernel.
func (d *daemon) finish() error {
	d.state.Lock()
	defer d.state.Unlock()
	if d.warm {
		return d.handOver()
	}
	removed, err := fib.Flush()
	d.stopServices(false)
	if err != nil {
		return fmt.Errorf("removing the routes: %w; try \"keiro flush\"", err)
	}
	d.log.Info("stopped", "routes_removed", removed)
	return nil
}

// reload reads the config again, off the loop, and applies the difference.
func (d *daemon) reload(ctx context.Context) error {
	d.reloads.Lock()
	defer d.reloads.Unlock()
	d.post(func() { d.eachService(service.reloading) })
	defer d.post(func() { d.eachService(service.reloaded) })
	c, err := d.options.Config.Load()
	if err == nil {
		// Once begun, a reload runs to its end, whether or not its client waits.
		_ = d.call(context.WithoutCancel(ctx), func() { err = d.apply(c) })
	}
	if err != nil {
		d.log.Error("reload refused; nothing has changed", "error", err)
		return fmt.Errorf("%w\nThe daemon goes on with its old config", err)
	}
	d.log.Info("reloaded the config")
	return nil
}

func (d *daemon) apply(c *config.Config) error {
	switch {
	case d.phase != running:
		return errors.New("the daemon is stopping")
	case c.ID != 0 && c.ID != d.id:
		return fmt.Errorf("the id cannot change from %s while the daemon runs; stop it and start it again", d.id)
	}
	if err := d.store.loadProtocols(c.Protocols); err != nil {
		return err
	}
	if err := d.configureServices(c); err != nil {
		return err
	}
	d.config = c
	d.warnOfGuesses()
	d.links.with(func(l *link.Layer) { l.Configure(d.now, c.Link(d.id)) })
	d.writer.SetTable(d.now, c.Table)
	d.prepareHost()
	d.readOrigins()
	d.followInterfaces()
	d.dispatch()
	d.router.Configure(d.now, d.settings())
	return nil
}

// Flush removes what a dead daemon left in this network namespace, and returns
// how many routes that was.
func Flush(stateDir string) (int, error) {
	if err := checkPrivilege(); err != nil {
		return 0, err
	}
	s, err := openSocket()
	if errors.Is(err, errPortTaken) {
		return 0, errors.New("keiro is running in this network namespace; stop it instead, and it removes its own routes")
	} else if err != nil {
		return 0, err
	}
	defer s.close()
	removed, err := fib.Flush()
	for _, kind := range serviceKinds {
		if kind.flush != nil {
			err = errors.Join(err, kind.flush())
		}
	}
	return removed, errors.Join(err, discardHandover(stateDir))
}
