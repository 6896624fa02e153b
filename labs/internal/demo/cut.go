package demo

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"keiro/labs/internal/lab"
)

// patience bounds each wait for a stream or a path.
const patience = 30 * time.Second

// CutPath shows the path of a probe stream, cuts a link on it, and shows what was
// lost and the new path. It returns the link, which stays down unless the stream
// had no other way.
func (d *Demo) CutPath(ctx context.Context, from, to string) (lab.Link, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*patience)
	defer cancel()
	stream, err := d.Lab.Stream(ctx, from, to, lab.AnyFamily)
	if err != nil {
		return lab.Link{}, err
	}
	defer stream.Stop()
	before, err := d.SteadyPath(ctx, stream)
	if err != nil {
		return lab.Link{}, err
	}
	d.Say("\nTraceroute from %s to %s:\n%s", from, to, indent(before.Report(to, true).Text()))
	victim, spare, err := d.victim(ctx, stream, before)
	if err != nil {
		return lab.Link{}, err
	}
	link := d.Lab.LinkOf(victim)
	guard, err := d.showBypass(ctx, victim, before)
	if err != nil {
		return link, err
	}
	d.Say("\nCutting the link between %s (%s) and %s (%s) under 1,000 probes a second.", victim.A, victim.IfaceA, victim.B, victim.IfaceB)
	stream.Reset()
	if err := link.Down(); err != nil {
		return link, err
	}
	if !spare {
		if err := d.bringBack(ctx, link, from, to); err != nil {
			return link, err
		}
	}
	if err := stream.WaitFlowing(ctx); err != nil {
		return link, fmt.Errorf("after the cut: %w", err)
	}
	after, carried, err := d.pathAfter(ctx, stream, guard)
	if err != nil {
		return link, fmt.Errorf("after the cut: %w", err)
	}
	loss := stream.Stop()
	d.report.Cuts = append(d.report.Cuts, Cut{[2]string{victim.A, victim.B}, before.Names(), after.Names(), !spare, guard.Path, carried, loss})
	d.Say("  %v", loss)
	if carried > 0 {
		d.Say("  the bypass carried %s while the routes moved", lab.Count(int(carried), "packet"))
	}
	switch {
	case !spare:
		d.Say("  path again: %v", after)
	case slices.Equal(before.Names(), after.Names()):
		d.Say("  new path: %v, over a parallel link", after)
	default:
		d.Say("  new path: %v", after)
	}
	return link, nil
}

// bringBack checks that a cut with no way round stops traffic, and mends it.
func (d *Demo) bringBack(ctx context.Context, link lab.Link, from, to string) error {
	pinger, addr, err := d.Lab.Pinger(from, to, lab.AnyFamily)
	if err != nil {
		return err
	}
	defer pinger.Close()
	if _, err := pinger.Ping(ctx, addr, 200*time.Millisecond); err == nil {
		return fmt.Errorf("%s still answers %s with the only way between them cut", to, from)
	}
	d.Say("  No link on this path has a way round, so traffic stops. Restoring the link.")
	return link.Up()
}

// SteadyPath traces a stream until every hop answers, and the same twice running.
func (d *Demo) SteadyPath(ctx context.Context, stream *lab.Stream) (lab.Path, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var last lab.Path
	for {
		path, err := stream.Trace(ctx)
		if err == nil && !slices.Contains(path.Names(), "*") && slices.Equal(path.Names(), last.Names()) {
			return path, nil
		}
		if ctx.Err() == nil {
			last = path
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("no steady path on which every hop answers; the last was %v: %w", last, ctx.Err())
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func indent(text string) string {
	var lines []string
	for line := range strings.Lines(text) {
		lines = append(lines, "  "+strings.TrimRight(line, " \n"))
	}
	return strings.Join(lines, "\n")
}
