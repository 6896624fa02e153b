package daemon

import (
	"context"
	"fmt"

	"keiro/internal/catalog"
	"keiro/internal/control"
	"keiro/proto"
)

// serve answers one control request, on the client's own goroutine.
func (d *daemon) serve(ctx context.Context, r control.Request, send func(proto.Report, error) error) {
	var report proto.Report
	var err error
	onLoop := func(f func(string) (proto.Report, error)) {
		if d.loop.inspect(ctx, func() { report, err = f(r.Subject) }) == nil {
			_ = send(report, err)
		}
	}
	switch {
	case r.Protocol != "":
		_ = send(d.ask(ctx, r))
	case r.Verb == control.Show && r.Subject == "routes":
		_ = send(d.reports.routes(ctx, r.Prefix.Masked()))
	case r.Verb == control.Show:
		onLoop(d.reports.show)
	case r.Verb == control.Why:
		onLoop(d.reports.why)
	case r.Verb == control.Reload:
		err = d.reload(ctx)
		_ = d.loop.inspect(ctx, func() {}) // The answer waits until the routes are written.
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
	d.loop.post(func() {
		id = d.routing.command(def, r.Verb, r.Args, func(report proto.Report, err error) { replies <- proto.Reply{Report: report, Err: err} })
	})
	select {
	case reply := <-replies:
		return reply.Report, reply.Err
	case <-ctx.Done():
		d.loop.post(func() { delete(d.routing.commands, id) })
		return nil, ctx.Err()
	}
}

func (d *daemon) follow(ctx context.Context, send func(proto.Report, error) error) {
	for serial := uint64(0); ; {
		events, grew := d.journal.After(serial)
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
