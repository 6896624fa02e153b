package demo

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/pin"
	"keiro/labs/internal/plan"
)

func init() { scripts["circuit"] = showCircuits }

// circuitDemo is a pinned path between two routers, and its backup.
type circuitDemo struct {
	*Demo
	from, to       string
	pinned, backup pinnedPath
	stream         *lab.Stream
}

// pinnedPath is a circuit. Its id is 0 if the topology has no room for it.
type pinnedPath struct {
	id    uint32
	pins  []plan.Pin
	names []string
}

func showCircuits(ctx context.Context, demo *Demo) error {
	ctx, cancel := context.WithTimeout(ctx, 6*patience)
	defer cancel()
	routers, err := pin.Routers(demo.Lab)
	if err != nil {
		return err
	}
	p := demo.Lab.Plan
	w := chooseWays(p, routers)
	if w.pinned == nil {
		demo.Say("No two routers that run circuit and have addresses are connected, so there is no path to pin.")
		return nil
	}
	d := &circuitDemo{Demo: demo, from: p.Nodes[w.from].Name, to: p.Nodes[w.to].Name}
	id, err := d.freeID(ctx, routers)
	if err != nil {
		return err
	}
	if d.pinned, err = d.define(ctx, "a path", p.Over(id, w.from, w.pinned), 0); err != nil {
		return err
	}
	if w.backup == nil {
		d.Say("\nNo link on that path has a short way round, so it gets no backup.")
	} else if d.backup, err = d.define(ctx, "its backup", p.Over(id+1, w.from, w.backup), 1); err != nil {
		return err
	}
	if d.stream, err = d.Lab.Stream(ctx, d.from, d.to, lab.AnyFamily); err != nil {
		return err
	}
	defer func() { d.stream.Stop() }()
	path, err := d.follows(ctx, d.pinned)
	if err != nil {
		return err
	}
	d.Say("\nTraceroute from %s to %s follows circuit %d:\n%s", d.from, d.to, id, indent(path.Report(d.to, true).Text()))
	if err := d.cut(ctx, w.cut); err != nil {
		return err
	}
	return d.miswire(ctx)
}

// freeID returns an id that, like the next, the routers' own configs do not use.
func (d *circuitDemo) freeID(ctx context.Context, routers []lab.Node) (uint32, error) {
	used := map[uint32]bool{}
	for _, n := range routers {
		defined, err := pin.States(ctx, d.Lab, n.Name)
		if err != nil {
			return 0, err
		}
		for id := range defined {
			used[id] = true
		}
	}
	id := uint32(1)
	for used[id] || used[id+1] {
		id++
	}
	return id, nil
}

func (d *circuitDemo) define(ctx context.Context, what string, pins []plan.Pin, preference uint32) (pinnedPath, error) {
	c := pinnedPath{id: pins[0].Route.ID, pins: pins}
	for _, p := range pins {
		c.names = append(c.names, d.Lab.Plan.Nodes[p.Node].Name)
	}
	d.Say("\nPinning %s as circuit %d, with preference %d:\n  %s", what, c.id, preference, strings.Join(c.names, " > "))
	err := pin.Define(ctx, d.Lab, pins, preference)
	if err == nil {
		_, err = pin.Wait(ctx, d.Lab, c.id, d.from, d.to)
	}
	return c, err
}

// follows waits until the stream takes a circuit's path.
func (d *circuitDemo) follows(ctx context.Context, c pinnedPath) (lab.Path, error) {
	for deadline := time.Now().Add(patience); ; {
		path, err := d.SteadyPath(ctx, d.stream)
		if err != nil || slices.Equal(path.Names(), c.names) {
			return path, err
		}
		if time.Now().After(deadline) {
			return nil, fmt.Errorf("traffic takes %v, and not circuit %d", path, c.id)
		}
	}
}

// cut breaks the pinned path under the stream, and mends it.
func (d *circuitDemo) cut(ctx context.Context, index int) error {
	links, err := d.Lab.Links()
	if err != nil {
		return err
	}
	victim, link := links[index], d.Lab.LinkOf(links[index])
	d.Say("\nCutting the link between %s (%s) and %s (%s) under 1,000 probes a second.", victim.A, victim.IfaceA, victim.B, victim.IfaceB)
	d.stream.Reset()
	if err := link.Down(); err != nil {
		return err
	}
	cut := Cut{Link: [2]string{victim.A, victim.B}, Before: d.pinned.names, After: d.backup.names, Restored: d.backup.id == 0}
	if cut.Restored {
		if err := d.find(ctx, "link_down", ""); err != nil {
			return err
		}
		d.Say("  With no backup, traffic stops. Restoring the link.")
		cut.After, err = d.pinned.names, link.Up()
	}
	if err == nil {
		err = d.stream.WaitFlowing(ctx)
	}
	if err != nil {
		return fmt.Errorf("after the cut: %w", err)
	}
	cut.Loss = d.stream.Stop()
	d.report.Cuts = append(d.report.Cuts, cut)
	d.Say("  %v", cut.Loss)
	// A stream cannot be read without ending it.
	next, err := d.Lab.Stream(ctx, d.from, d.to, lab.AnyFamily)
	if err != nil {
		return err
	}
	if d.stream = next; !cut.Restored {
		if err := d.backupTakesOver(ctx); err != nil {
			return err
		}
		d.Say("\nRestoring the link.")
		if err := link.Up(); err != nil {
			return err
		}
	}
	return d.returns(ctx)
}

func (d *circuitDemo) backupTakesOver(ctx context.Context) error {
	if d.backup.id == 0 {
		return nil
	}
	path, err := d.follows(ctx, d.backup)
	if err == nil {
		d.Say("  The backup, circuit %d, has taken over: %v", d.backup.id, path)
	}
	return err
}

func (d *circuitDemo) returns(ctx context.Context) error {
	if _, err := pin.Wait(ctx, d.Lab, d.pinned.id, d.from, d.to); err != nil {
		return err
	}
	path, err := d.follows(ctx, d.pinned)
	if err == nil {
		d.Say("  Traffic is back on circuit %d: %v", d.pinned.id, path)
	}
	return err
}

// miswire gives a node of the pinned path the wrong incoming link, finds it by
// the route test, and corrects it.
func (d *circuitDemo) miswire(ctx context.Context) error {
	at := len(d.pinned.pins) / 2
	node, right := d.pinned.names[at], d.pinned.pins[at].Route
	wrong := right
	wrong.Links = slices.Concat([]string{otherInterface(d.pinned.pins[at])}, right.Links[1:])
	d.Say("\nMistyping the definition at %s: %s in place of %s.", node, wrong.Links[0], right.Links[0])
	if err := pin.Replace(ctx, d.Lab, node, wrong); err != nil {
		return err
	}
	if err := d.backupTakesOver(ctx); err != nil {
		return err
	}
	if err := d.find(ctx, "wrong_link", node); err != nil {
		return err
	}
	d.Say("\nCorrecting the definition at %s.", node)
	if err := pin.Replace(ctx, d.Lab, node, right); err != nil {
		return err
	}
	return d.returns(ctx)
}

// otherInterface returns a name that a definition does not have.
func otherInterface(p plan.Pin) string {
	for i := 1; ; i++ {
		name := fmt.Sprint("eth", i)
		if !slices.ContainsFunc(p.Route.Links, func(link string) bool { return strings.HasPrefix(link+"/", name+"/") }) {
			return name
		}
	}
}

// find runs the route test until it names a cause, at a node if one is given.
// The first tests may come before the daemons have noticed the fault.
func (d *circuitDemo) find(ctx context.Context, cause, node string) error {
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		t, err := pin.Test(ctx, d.Lab, d.from, d.pinned.id)
		switch {
		case t.Report == nil:
			return err
		case len(t.Faults) == 1 && t.Faults[0].Cause == cause && (node == "" || t.Faults[0].Node == node):
			d.Say("  %s$ keiro circuit test %d\n%s", d.from, d.pinned.id, indent(t.Report.Text()))
			return nil
		case time.Now().After(deadline):
			return fmt.Errorf("the route test did not find the fault (%s):\n%s", cause, t.Report.Text())
		}
	}
}
