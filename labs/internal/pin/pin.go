// Package pin defines and deletes circuits across the nodes of a running lab. It
// gives each daemon the commands that an operator would.
package pin

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"keiro/internal/cidr"
	"keiro/internal/control"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
	"keiro/proto/circuit"
)

// Along defines a circuit through named routers, and waits as [Wait] does. The
// report is that of the route test, and may stand beside an error.
func Along(ctx context.Context, l *lab.Lab, id, preference uint32, names ...string) (*control.Report, error) {
	return along(ctx, l, id, preference, false, names)
}

// AlongProtected is [Along] for a circuit that may take its links' bypasses.
func AlongProtected(ctx context.Context, l *lab.Lab, id, preference uint32, names ...string) (*control.Report, error) {
	return along(ctx, l, id, preference, true, names)
}

func along(ctx context.Context, l *lab.Lab, id, preference uint32, protect bool, names []string) (*control.Report, error) {
	// The plan has the costs that the lab was built with.
	links, err := l.Links()
	if err != nil {
		return nil, err
	}
	now := *l.Plan
	now.Links = slices.Clone(now.Links)
	for i := range now.Links {
		now.Links[i].Cost = links[i].Cost
	}
	pins, err := now.Along(id, names...)
	if err != nil {
		return nil, err
	}
	for i := range pins {
		pins[i].Route.Protect = protect
	}
	if err := Define(ctx, l, pins, preference); err != nil {
		return nil, err
	}
	return Wait(ctx, l, id, names[0], names[len(names)-1])
}

// Define adds one circuit's definitions: all of them, or after an error none. It
// sets the ends to carry what each other announces now.
func Define(ctx context.Context, l *lab.Lab, pins []plan.Pin, preference uint32) error {
	name := func(p plan.Pin) string { return l.Plan.Nodes[p.Node].Name }
	first, last := &pins[0], &pins[len(pins)-1]
	near, err := announced(l, name(*first))
	if err != nil {
		return err
	}
	far, err := announced(l, name(*last))
	if err != nil {
		return err
	}
	first.Route.Carry, last.Route.Carry = without(far, near), without(near, far)
	first.Route.Preference, last.Route.Preference = preference, preference

	id := first.Route.ID
	var added []string
	for _, p := range pins {
		var outcome struct{ Result string }
		report, err := command(ctx, l, name(p), "add", p.Route)
		if err == nil {
			err = report.Decode(&outcome)
		}
		if err != nil {
			// The daemon's advice is about a flag that the lab's command lacks.
			if cause, _, found := strings.Cut(err.Error(), "add --replace"); found {
				err = fmt.Errorf("%schoose another id, or run \"keiro lab circuit del %d\" first", cause, id)
			}
			for _, node := range added {
				_, undo := command(context.WithoutCancel(ctx), l, node, "del", circuit.Route{ID: id})
				err = errors.Join(err, undo)
			}
			return err
		}
		if outcome.Result == "added" {
			added = append(added, name(p))
		}
	}
	return nil
}

// Replace changes one node's definition.
func Replace(ctx context.Context, l *lab.Lab, node string, r circuit.Route) error {
	_, err := command(ctx, l, node, "add", struct {
		circuit.Route
		Replace bool `json:"replace"`
	}{r, true})
	return err
}

// Deleted says where a circuit was deleted.
type Deleted struct {
	ID    uint32   `json:"id"`
	Nodes []string `json:"nodes"`
}

// Text is the result for people.
func (d Deleted) Text() string {
	return fmt.Sprintf("circuit %d deleted on %s\n", d.ID, strings.Join(d.Nodes, ", "))
}

// Delete removes a circuit from the named routers, or with no names from every
// router that has it. It goes on after an error.
func Delete(ctx context.Context, l *lab.Lab, id uint32, names ...string) (Deleted, error) {
	deleted := Deleted{ID: id}
	var errs []error
	if len(names) == 0 {
		routers, err := Routers(l)
		if err != nil {
			return deleted, err
		}
		for _, n := range routers {
			// A stopped router cannot be asked, and will come back with what it had.
			if defined, err := States(ctx, l, n.Name); err != nil {
				errs = append(errs, err)
			} else if _, ok := defined[id]; ok {
				names = append(names, n.Name)
			}
		}
		if len(names) == 0 && len(errs) == 0 {
			return deleted, fmt.Errorf("no router has circuit %d", id)
		}
	}
	for _, name := range names {
		if _, err := command(ctx, l, name, "del", circuit.Route{ID: id}); err != nil {
			errs = append(errs, err)
		} else {
			deleted.Nodes = append(deleted.Nodes, name)
		}
	}
	return deleted, errors.Join(errs...)
}

// Routers returns the routers whose config has circuit.
func Routers(l *lab.Lab) ([]lab.Node, error) {
	nodes, err := l.Nodes()
	return slices.DeleteFunc(nodes, func(n lab.Node) bool { return !slices.Contains(n.Protocols, circuit.Definition.Name) }), err
}

func announced(l *lab.Lab, node string) (prefixes []netip.Prefix, err error) {
	n, err := l.Node(node)
	if err != nil {
		return nil, err
	}
	for _, addr := range n.Loopback {
		prefixes = append(prefixes, cidr.Host(addr))
	}
	config, err := l.Config(node)
	list, _ := config["announce"].([]any)
	for _, item := range list {
		if p, err := netip.ParsePrefix(fmt.Sprint(item)); err == nil && !slices.Contains(prefixes, p) {
			prefixes = append(prefixes, p)
		}
	}
	return prefixes, err
}

func without(list, unwanted []netip.Prefix) []netip.Prefix {
	return slices.DeleteFunc(slices.Clone(list), func(p netip.Prefix) bool { return slices.Contains(unwanted, p) })
}
