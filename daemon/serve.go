package daemon

import (
	"context"
	"fmt"
	"slices"

	"keiro/internal/catalog"
	"keiro/internal/control"
	"keiro/internal/mistake"
	"keiro/internal/router"
	"keiro/proto"
)

// serve answers one control request, on the client's own goroutine.
func (d *daemon) serve(ctx context.Context, r control.Request, send func(proto.Report, error) error) {
	var report proto.Report
	var err error
	onLoop := func(f func(string) (proto.Report, error)) {
		if d.inspect(ctx, func() { report, err = f(r.Subject) }) == nil {
			_ = send(report, err)
		}
	}
	switch {
	case r.Protocol != "":
		_ = send(d.ask(ctx, r))
	case r.Verb == control.Show:
		onLoop(d.show)
	case r.Verb == control.Why:
		onLoop(d.why)
	case r.Verb == control.Reload:
		err = d.reload(ctx)
		_ = d.inspect(ctx, func() {}) // The answer waits until the routes are written.
		_ = send(nil, err)
	case r.Verb == control.Follow:
		d.follow(ctx, send)
	default:
		_ = send(nil, fmt.Errorf("this daemon does not know the request %q; is it an older keiro?", r.Verb))
	}
}

func (d *daemon) ask(ctx context.Context, r control.Request) (proto.Report, error) {
	def, err := catalog.Find(r.Protocol)
	if err != nil {
		return nil, err
	}
	replies := make(chan proto.Reply, 1)
	var id uint64
	d.post(func() {
		id = d.command(def, r.Verb, r.Args, func(report proto.Report, err error) { replies <- proto.Reply{Report: report, Err: err} })
	})
	select {
	case reply := <-replies:
		return reply.Report, reply.Err
	case <-ctx.Done():
		d.post(func() { delete(d.commands, id) })
		return nil, ctx.Err()
	}
}

func (d *daemon) follow(ctx context.Context, send func(proto.Report, error) error) {
	for serial := uint64(0); ; {
		events, grew := d.events.after(serial)
		for _, e := range events {
			if serial = e.Serial; send(e, nil) != nil {
				return
			}
		}
		select {
		case <-grew:
		case <-ctx.Done():
			return
		}
	}
}

// Topics lists what "keiro show" can show.
func Topics() []string {
	return slices.Concat([]string{"neighbors", "routes", "status", "events", "dataplane"}, catalog.Names())
}

func (d *daemon) show(topic string) (proto.Report, error) {
	switch topic {
	case "neighbors":
		return d.neighbors(), nil
	case "routes":
		return d.routes(), nil
	case "status":
		return d.status(), nil
	case "events":
		events, _ := d.events.after(0)
		return control.Events{Events: events}, nil
	}
	if def, err := catalog.Find(topic); err == nil {
		p := d.router.Protocol(def.Number)
		if p == nil {
			return nil, router.NotRunning(def)
		}
		// A protocol's report may share its state, so it is rendered on the loop.
		return control.Render(p.Status())
	}
	for _, s := range d.services {
		if s.name == topic {
			if report := s.report(); report != nil {
				return report, nil
			}
		}
	}
	return nil, fmt.Errorf("there is nothing to show for %q%s", topic, mistake.Suggest(topic, Topics()))
}
