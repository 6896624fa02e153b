package compare

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/labs/internal/plan"
	"keiro/labs/internal/probe"
)

const (
	// aftermath is the least time that a stream is watched after a fault, as a
	// quick repair may be followed by a loop or a gap when the routes settle.
	aftermath = 300 * time.Millisecond
	// repairLimit, beyond the time to detect a fault, ends a trial unrepaired.
	repairLimit = 20 * time.Second
	// maxLooks bounds the tries to catch a flow on a steady path.
	maxLooks = 5
)

// fault is a failure that is ready to happen.
type fault struct {
	name   string
	target hop
	// limit is what the stream has in flight on the links that fail.
	limit      time.Duration
	strike     func() error
	restore    func() error
	neighbours []*node
}

func (a *arena) newFault(ctx context.Context, kind string, t trial, path []hop) fault {
	target := t.aim(a.plan, kind, path)
	near, far := a.nodes[target.from], a.nodes[target.to]
	ports := far.ports
	f := fault{name: far.name, target: target, limit: inFlight(a.plan, kind, target, path)}
	if kind != Node {
		at := slices.IndexFunc(ports, func(p port) bool { return p.link == target.link })
		ports, f.name = ports[at:at+1], near.name+" - "+far.name
	}
	set := func(change func(netlink.Link) error) (err error) {
		for _, p := range ports {
			err = errors.Join(err, change(p.device))
		}
		return err
	}
	switch kind {
	case Cost:
		f.strike, f.restore = a.costChange(ctx, t.flow, target.link)
	case Carrier, Return:
		// The far end goes down, so the sender sees no more than a lost carrier.
		f.strike = func() error { return set(far.netlink.LinkSetDown) }
		f.restore = func() error { return set(far.netlink.LinkSetUp) }
	case Silent:
		link := a.lab.Link(far.name, near.name).Only(ports[0].name)
		f.strike, f.restore = link.Silence, link.Up
	case Node:
		// To its neighbours this is a power cut. It is undone without a restart,
		// whose traces could spoil the next trial.
		f.strike = func() error { return errors.Join(far.signal(unix.SIGSTOP), set(far.netlink.LinkSetDown)) }
		f.restore = func() error { return errors.Join(set(far.netlink.LinkSetUp), far.signal(unix.SIGCONT)) }
	}
	for _, n := range a.routers {
		if slices.ContainsFunc(a.graph[n.index], func(arc plan.Arc) bool {
			return slices.ContainsFunc(ports, func(p port) bool { return p.link == arc.Link || p.link == arc.ToLink })
		}) {
			f.neighbours = append(f.neighbours, n)
		}
	}
	return f
}

// measureLoss runs the trials of one kind of fault.
func (a *arena) measureLoss(ctx context.Context, kind string) (*Loss, error) {
	if kind == Cost && a.contender.recost == nil {
		return nil, nil
	}
	trials := drawTrials(a.plan, a.options.Seed, kind, a.options.Trials)
	var results []Trial
	for i, t := range trials {
		a.progress(faultName(kind)+"s", i, len(trials))
		result, err := a.try(ctx, kind, t)
		// Nothing detects silence without loss, so the flow had left the link.
		for again := 1; err == nil && kind == Silent && result.Lost == 0 && again < maxLooks; again++ {
			result, err = a.try(ctx, kind, t)
		}
		if err != nil {
			return summarize(results), fmt.Errorf("trial %d: %w", i+1, err)
		}
		results = append(results, result)
		a.options.forecast.finish(a.contender, kind)
	}
	return summarize(results), nil
}

// try runs one trial, and leaves the network whole.
func (a *arena) try(ctx context.Context, kind string, t trial) (Trial, error) {
	from, to := a.nodes[t.from], a.nodes[t.to]
	result := Trial{From: from.name, To: to.name}
	limited, cancel := a.patience(ctx)
	defer cancel()
	stream, err := probe.NewStream(limited, from.end(), to.end())
	if err != nil {
		return result, err
	}
	defer stream.Stop()
	f, err := a.ready(ctx, kind, t, stream)
	if err != nil {
		return result, err
	}
	result.Failed, result.Limit = f.name, round(f.limit.Seconds()*1000)
	stream.Reset()
	if err := f.strike(); err != nil {
		return result, err
	}
	if kind == Cost {
		result.Stayed = !a.moves(ctx, t, stream, f.target.link, false)
	}
	result.Repaired = a.recovers(ctx, stream)
	// Traffic that is on a bypass has yet to leave it, and what that loses counts too.
	if kind != Cost && kind != Node {
		if err := a.awaitBypassesLeft(ctx, f.neighbours); err != nil {
			return result, err
		}
		result.Repaired = result.Repaired && (a.contender.protocol == "" || a.recovers(ctx, stream))
	}
	if kind == Return {
		// A flow that the cut has stopped loses all until the link is back in use.
		stream.Reset()
		if err := errors.Join(f.restore(), a.settle(ctx, f.neighbours)); err != nil {
			return result, err
		}
		result.Stayed = !a.moves(ctx, t, stream, f.target.link, true)
		result.Repaired = a.recovers(ctx, stream)
	}
	loss := stream.Stop()
	result.Millis, result.Lost = round(loss.Millis), loss.Lost
	if err := errors.Join(ctx.Err(), a.alive(), f.restore()); err != nil {
		return result, err
	}
	return result, a.settle(ctx, f.neighbours)
}

// recovers watches a stream through the aftermath, and then until it flows.
func (a *arena) recovers(ctx context.Context, stream *probe.Stream) bool {
	watched := aftermath + 2*a.trip
	ctx, cancel := context.WithTimeout(ctx, watched+repairLimit+a.options.detection()+4*a.trip)
	defer cancel()
	return sleep(ctx, watched) == nil && stream.WaitFlowing(ctx) == nil
}

// ready returns the fault for the stream's path, at the moment to strike.
func (a *arena) ready(ctx context.Context, kind string, t trial, stream *probe.Stream) (fault, error) {
	// The trial before ended on an event of the contender's, so without a random
	// pause every fault would fall at the same phase of its timers.
	phase := time.Duration(t.phase * float64(max(a.options.Interval, a.contender.tick)))
	var before []hop
	for look := 1; ; look++ {
		path, err := a.follow(ctx, t.from, t.to, stream.Burst)
		if err != nil {
			return fault{}, err
		}
		f := a.newFault(ctx, kind, t, path)
		var rest time.Duration
		for _, n := range f.neighbours {
			rest = max(rest, time.Until(n.changed.Add(a.contender.rest)))
		}
		// A flow that is still moving could leave the link before it fails.
		if rest == 0 && (slices.Equal(path, before) || look >= maxLooks) {
			return f, nil
		}
		if err := sleep(ctx, rest+phase); err != nil {
			return fault{}, err
		}
		before = path
	}
}
