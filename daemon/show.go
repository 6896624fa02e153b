package daemon

import (
	"context"
	"fmt"

	"keiro/daemon/internal/journal"
	"keiro/fib"
	"keiro/internal/catalog"
	"keiro/internal/control"
	"keiro/internal/mistake"
	"keiro/proto"
)

// reports reads the other parts, and changes none. It is also all that the
// metrics and systemd services see of the daemon.
type reports struct {
	*node
	loop       *loop
	interfaces *interfaces
	origins    *origins
	links      *links
	routing    *routing
	standard   *standard
	repair     *repair
	kernel     *kernel
	life       *lifecycle
	health     *health
	journal    *journal.Journal
	services   *services
}

func (v *reports) Inspect(ctx context.Context, f func()) error { return v.loop.inspect(ctx, f) }
func (v *reports) Wake()                                       { v.loop.post(func() {}) }
func (v *reports) Now() proto.Time                             { return v.loop.clock.now() }
func (v *reports) TurnBegan() proto.Time                       { return v.loop.now }
func (v *reports) Running() bool                               { return v.life.phase == running }
func (v *reports) Queued() bool                                { return v.kernel.writer.Deadline() == 0 }
func (v *reports) NeighborCount() int                          { return len(v.links.ports) + len(v.standard.peers()) }
func (v *reports) ProtocolNames() []string                     { return v.routing.protocolNames() }

func (v *reports) Dataplane() *fib.ForwarderStatus {
	return v.services.report("dataplane").(*fib.ForwarderStatus)
}

func (v *reports) show(topic string) (proto.Report, error) {
	switch topic {
	case "neighbors":
		return v.Neighbors(), nil
	case "interfaces":
		return v.interfaceList(), nil
	case "config":
		c := *v.config
		c.ID = v.id
		return c.Report(), nil
	case "status":
		return v.Status(), nil
	case "events":
		events, _ := v.journal.After(0)
		return control.Events{Events: events}, nil
	}
	if def, err := catalog.Find(topic); err == nil {
		var report proto.Report
		// A protocol's report may share its state, so it is rendered on the loop.
		err := v.routing.router.Ask(def, func(p proto.Protocol) (err error) {
			report, err = control.Render(p.Status())
			return err
		})
		return report, err
	}
	if report := v.services.report(topic); report != nil {
		return report, nil
	}
	return nil, fmt.Errorf("there is nothing to show for %q%s", topic, mistake.Suggest(topic, control.Topics()))
}
