package pin

import (
	"context"
	"fmt"
	"slices"
	"time"

	"keiro/internal/control"
	"keiro/labs/internal/lab"
	"keiro/proto/circuit"
)

const (
	// patience is how long a link that carries may take to find its neighbour.
	patience = 30 * time.Second
	poll     = 20 * time.Millisecond
)

func call(ctx context.Context, l *lab.Lab, node string, request control.Request) (*control.Report, error) {
	n, err := l.Node(node)
	switch {
	case err != nil:
		return nil, err
	case n.Kind != lab.Router:
		return nil, fmt.Errorf("%s is a %s, and runs no daemon", node, n.Kind)
	case !slices.Contains(n.Protocols, circuit.Definition.Name):
		return nil, fmt.Errorf("%s does not run circuit; bring the lab up with --protocol circuit", node)
	case n.Stopped:
		return nil, fmt.Errorf("%s is stopped; start it with \"keiro lab node %[1]s start\", and try again", node)
	}
	files, err := l.Files(node)
	if err != nil {
		return nil, err
	}
	report, err := control.Call(ctx, files.Socket, request)
	if err != nil && report == nil {
		err = fmt.Errorf("%s: %w", node, err)
	}
	return report, err
}

func command(ctx context.Context, l *lab.Lab, node, verb string, args any) (*control.Report, error) {
	return call(ctx, l, node, control.Command(circuit.Definition.Name, verb, args))
}

// States tells of each circuit that a router defines whether it is active.
func States(ctx context.Context, l *lab.Lab, node string) (map[uint32]bool, error) {
	report, err := call(ctx, l, node, control.Request{Verb: control.Show, Subject: circuit.Definition.Name})
	if err != nil {
		return nil, err
	}
	var status struct {
		Circuits []struct {
			ID    uint32
			State string
		}
	}
	err = report.Decode(&status)
	active := map[uint32]bool{}
	for _, c := range status.Circuits {
		active[c.ID] = c.State == "active"
	}
	return active, err
}

// Tested is the result of a route test.
type Tested struct {
	Report *control.Report `json:"-"`
	Hops   []struct{ Node, Out string }
	Faults []struct{ Node, Cause string }
}

// Test runs the route test at a router. A fault is an error, beside a Report.
func Test(ctx context.Context, l *lab.Lab, node string, id uint32) (t Tested, err error) {
	if t.Report, err = command(ctx, l, node, "test", circuit.Route{ID: id}); t.Report != nil {
		if err := t.Report.Decode(&t); err != nil {
			return Tested{}, err
		}
	}
	return t, err
}

// Wait returns the route test of a circuit once both ends are active. It gives
// up at once at a fault that time will not mend.
func Wait(ctx context.Context, l *lab.Lab, id uint32, first, last string) (*control.Report, error) {
	for deadline := time.Now().Add(patience); ; {
		t, err := Test(ctx, l, first, id)
		if err != nil && !t.comingUp(l) {
			return t.Report, err
		}
		for _, end := range []string{first, last} {
			var active map[uint32]bool
			if err == nil {
				active, err = States(ctx, l, end)
			}
			if err == nil && !active[id] {
				err = fmt.Errorf("circuit %d passes its test, but is not active at %s", id, end)
			}
		}
		if err == nil || time.Now().After(deadline) {
			return t.Report, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(poll):
		}
	}
}

// comingUp reports whether the test stopped at a link that the lab has not broken.
func (t Tested) comingUp(l *lab.Lab) bool {
	if len(t.Faults) == 0 || t.Faults[0].Cause != "link_down" && t.Faults[0].Cause != "no_answer" {
		return false
	}
	links, err := l.Links()
	last := t.Hops[len(t.Hops)-1]
	return err == nil && !slices.ContainsFunc(links, func(k lab.LinkState) bool {
		return !k.Carries() && (k.A == last.Node && k.IfaceA == last.Out || k.B == last.Node && k.IfaceB == last.Out)
	})
}
