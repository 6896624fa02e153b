package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"keiro/labs/internal/probe"
)

// Pair is a ping from one node to another.
type Pair struct {
	From   string `json:"from"`
	To     string `json:"to"`
	Family Family `json:"family"`
}

// Sweep is the result of pinging every pair that should be connected.
type Sweep struct {
	// Pings counts each ordered pair once for each family that both have.
	Pings  int    `json:"pings"`
	Silent []Pair `json:"unanswered"`
}

// Err describes the pings that got no answer.
func (s Sweep) Err() error {
	const shown = 5
	if len(s.Silent) == 0 {
		return nil
	}
	var some []string
	for _, p := range s.Silent[:min(len(s.Silent), shown)] {
		some = append(some, fmt.Sprintf("%s to %s (%v)", p.From, p.To, p.Family))
	}
	if len(s.Silent) > shown {
		some = append(some, "and more")
	}
	return fmt.Errorf("%d of %d pings got no answer: %s", len(s.Silent), s.Pings, strings.Join(some, ", "))
}

// RoutingTime is ample for a lab of this size to route every pair.
func (l *Lab) RoutingTime() time.Duration {
	n := time.Duration(len(l.Plan.Nodes))
	return 30*time.Second + n*n*2*time.Millisecond + 20*l.LongestTrip()
}

// WaitRouted returns when every pair that [Lab.Reach] connects has answered a
// ping, over IPv4 and IPv6. Packets are the judge, since some protocols make a
// route only when it is used; so this also fills their caches. Paths may still
// be improving. If nodes are named, only pairs of them count.
func (l *Lab) WaitRouted(ctx context.Context, nodes ...string) error {
	ctx, cancel := patient(ctx)
	defer cancel()
	// A ping crosses the network both ways. So the second half also confirms the
	// first, whose answers came while the network may still have been changing.
	for _, half := range []func(from, to int) bool{
		func(from, to int) bool { return from < to },
		func(from, to int) bool { return from > to },
	} {
		sweep, err := l.sweep(ctx, nodes, half)
		if err := cmp.Or(err, sweep.Err()); err != nil {
			return err
		}
	}
	return nil
}

// PingAll pings the pairs that WaitRouted does, each until it answers or ctx's
// deadline passes. A daemon that has died is an error.
func (l *Lab) PingAll(ctx context.Context, nodes ...string) (Sweep, error) {
	return l.sweep(ctx, nodes, func(int, int) bool { return true })
}

func (l *Lab) sweep(ctx context.Context, nodes []string, wanted func(from, to int) bool) (Sweep, error) {
	s, err := l.load()
	if err != nil {
		return Sweep{}, err
	}
	jobs, err := s.sweepJobs(nodes, wanted)
	if err != nil {
		return Sweep{}, err
	}
	ctx, cancel := patient(ctx)
	defer cancel()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	go l.watchDaemons(ctx, fail)
	sweep, err := l.runSweep(ctx, s, jobs)
	if cause := context.Cause(ctx); !errors.Is(cause, context.DeadlineExceeded) {
		err = cmp.Or(cause, err)
	}
	return sweep, advise(cmp.Or(err, l.Check()))
}

// sweepJob is all that one node pings over one family.
type sweepJob struct {
	from    Node
	family  Family
	targets []netip.Addr
	names   map[netip.Addr]string
}

func (s *state) sweepJobs(names []string, wanted func(from, to int) bool) (jobs []sweepJob, err error) {
	nodes := s.Nodes
	if len(names) > 0 {
		nodes = nil
		for _, name := range names {
			n, err := s.find(name)
			if err != nil {
				return nil, err
			}
			nodes = append(nodes, *n)
		}
	}
	reach, owners := s.reach(), s.owners()
	for _, family := range Families {
		for i, from := range nodes {
			job := sweepJob{from: from, family: family, names: owners}
			// Each starts with another target, so none is asked by all at once.
			for step := 1; step < len(nodes) && owners[from.Addr(family)] != ""; step++ {
				to := &nodes[(i+step)%len(nodes)]
				if wanted(from.Index, to.Index) && owners[to.Addr(family)] != "" && reach.Connected(from.Name, to.Name) {
					job.targets = append(job.targets, to.Addr(family))
				}
			}
			if len(job.targets) > 0 {
				jobs = append(jobs, job)
			}
		}
	}
	return jobs, nil
}

func (l *Lab) runSweep(ctx context.Context, s *state, jobs []sweepJob) (Sweep, error) {
	// More senders at once would starve the daemons that they wait for. One that
	// gets no answers gives its place up after a while.
	const senders, turn = 8, 250 * time.Millisecond
	sweep := Sweep{Silent: []Pair{}}
	for _, job := range jobs {
		sweep.Pings += len(job.targets)
	}
	const stage = "pinging every pair"
	l.report(stage, 0, sweep.Pings)
	trip := s.longestTrip()
	var mu sync.Mutex
	var group errgroup.Group
	silent, done, places := make([][]netip.Addr, len(jobs)), 0, make(chan struct{}, senders)
	for i, job := range jobs {
		places <- struct{}{}
		group.Go(func() error {
			leave := sync.OnceFunc(func() { <-places })
			defer leave()
			defer time.AfterFunc(turn, leave).Stop()
			pinger, err := probe.NewPinger(l.probeEnd(job.from, job.family, trip))
			if err != nil {
				return fmt.Errorf("%s: %w", job.from.Name, err)
			}
			defer pinger.Close()
			missing, _ := pinger.Sweep(ctx, job.targets)
			mu.Lock()
			defer mu.Unlock()
			silent[i] = missing
			done += len(job.targets) - len(missing)
			l.report(stage, done, sweep.Pings)
			return nil
		})
	}
	err := group.Wait()
	for i, job := range jobs {
		for _, addr := range silent[i] {
			sweep.Silent = append(sweep.Silent, Pair{job.from.Name, job.names[addr], job.family})
		}
	}
	return sweep, err
}

func (l *Lab) watchDaemons(ctx context.Context, fail context.CancelCauseFunc) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		if err := l.Check(); err != nil {
			fail(err)
		}
	}
}

// Check returns an error if the relay has ended, or a daemon that the lab did not end.
func (l *Lab) Check() error {
	s, err := l.load()
	if err == nil && s.DelayedBy == ByRelay {
		err = l.relay().Check()
	}
	if err != nil || l.bare {
		return err
	}
	for _, n := range s.Nodes {
		if n.Stopped {
			continue
		}
		if err := l.checkAlive(&n); err != nil {
			// It may have been stopped since the state was read.
			if now, _ := l.Node(n.Name); !now.Stopped && l.checkAlive(&n) != nil {
				return err
			}
		}
	}
	return nil
}
