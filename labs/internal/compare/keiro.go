package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/labs/internal/lab"
)

func keiro(protocol string) *contender {
	c := &contender{name: protocol, protocol: protocol, prepare: prepareKeiro, whole: keiroWhole, recost: recostKeiro, rejoin: time.Second, tuning: "The lab's usual plan."}
	switch protocol {
	case "demand":
		c.limit = "It has one manager here, and finds no new path while that router is down."
	case "babel":
		c.prepare = prepareBabel
		c.tuning = "babeld's timers: hellos at the liveness interval, and full updates at every fourth."
	case pinned:
		c.limit = "A pair has no way round a link or router that both its circuits cross."
		c.tuning = "Every pair has a circuit on a shortest path, and a standby that shares as little with it as the graph allows."
	}
	return c
}

// prepareKeiro takes the config that the lab has written.
func prepareKeiro(_ context.Context, a *arena, n *node) error {
	files, err := a.lab.Files(n.name)
	if err != nil {
		return err
	}
	config, err := os.ReadFile(files.Config)
	n.files[filepath.Base(files.Config)], n.socket = string(config), files.Socket
	n.run("keiro", "keiro", "run", "--config", files.Config, "--socket", files.Socket, "--state-dir", files.StateDir)
	return err
}

func prepareBabel(ctx context.Context, a *arena, n *node) error {
	err := a.lab.EditConfig(ctx, n.name, func(c lab.Config) { c.Protocol("babel")["update_interval"] = (4 * a.options.Interval).String() })
	return cmp.Or(err, prepareKeiro(ctx, a, n))
}

func recostKeiro(ctx context.Context, a *arena, n *node, p port) error {
	// The lab reloads the daemon, which runs under the name that it knows.
	return a.lab.EditConfig(ctx, n.name, func(c lab.Config) { c.SetCost(p.name, p.cost) })
}

func (n *node) show(ctx context.Context, topic string, result any) error {
	report, err := control.Call(ctx, n.socket, control.Request{Verb: control.Show, Subject: topic})
	if err != nil {
		return err
	}
	return report.Decode(result)
}

// keiroWhole also waits out the damping of a link that trials have made flap.
func keiroWhole(ctx context.Context, n *node) error {
	var report control.Neighbors
	if err := n.show(ctx, "neighbors", &report); err != nil {
		return err
	}
	up := 0
	for _, neighbor := range report.Neighbors {
		if neighbor.State == link.StateUp {
			up++
		}
	}
	return enough("neighbours", up, n.neighbours)
}

// awaitBypassesLeft returns when keiro has given a failed link up altogether.
func (a *arena) awaitBypassesLeft(ctx context.Context, routers []*node) error {
	ctx, cancel := a.patience(ctx)
	defer cancel()
	for len(routers) > 0 && a.contender.protocol != "" {
		var report control.Neighbors
		if err := errors.Join(sleep(ctx, 5*pollEvery), routers[0].show(ctx, "neighbors", &report)); err != nil {
			return fmt.Errorf("waiting for %s to give the link up: %w", routers[0].name, err)
		}
		if !slices.ContainsFunc(report.Neighbors, func(n control.Neighbor) bool { return n.State == link.StateBypassed }) {
			routers = routers[1:]
		}
	}
	return nil
}
