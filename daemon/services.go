package daemon

import (
	"errors"
	"log/slog"
	"slices"

	"keiro/daemon/internal/metrics"
	"keiro/daemon/internal/service"
	"keiro/daemon/internal/systemd"
	"keiro/fib"
	"keiro/internal/config"
	"keiro/internal/link"
	"keiro/proto"
)

// listServices is the one list of the daemon's optional parts. Each is given only
// what it uses. saved holds, by name, what their predecessors' Stop returned.
func (d *daemon) listServices(saved map[string][]byte) []namedService {
	watch := &traffic{node: d.node, loop: d.loop, links: d.links, routing: d.routing, kernel: d.kernel}
	exporter := metrics.New(d.reports, d.log)
	d.standard.onLoss = func() { exporter.PortDown(link.Adjacency{}) }
	labels := &labels{
		log: d.log, loop: d.loop, interfaces: d.interfaces, origins: d.origins, links: d.links, routing: d.routing, kernel: d.kernel,
		repair: d.repair, beforeOffer: watch.drain, learned: saved["dataplane"],
	}
	return []namedService{
		{"dataplane", labels},
		{"carriers", newCarriers(d.node, d.loop, d.interfaces, func() { d.takeHints(fib.Hints{Links: true, Routes: true}) })},
		{"dormant", newDormant(d.node, d.loop, d.interfaces, d.origins, d.kernel, d.health)},
		{"fences", newFences(d.node, d.loop, d.interfaces, d.origins, d.kernel)},
		{"memory", &memory{loop: d.loop, origins: d.origins, kernel: d.kernel}},
		{"metrics", exporter},
		{"position", &position{node: d.node, loop: d.loop, routing: d.routing, hangUp: func() {}}},
		{"standard", d.standard},
		{"systemd", systemd.New(d.reports, d.log)},
		{"threads", &threads{loop: d.loop, origins: d.origins, kernel: d.kernel, labels: labels}},
		{"tunnels", newTunnels(d.node, d.loop, d.interfaces, d.links, d.standard, d.kernel, d.followInterfaces)},
		{"watch", watch},
	}
}

// flushServices removes what a dead daemon's services left in the kernel.
func flushServices() error { return errors.Join(fib.FlushForwarder(), fib.FlushWatcher()) }

// namedService has the name under which it is shown and handed over.
type namedService struct {
	name string
	service.Service
}

// services holds those that run.
type services struct {
	log  *slog.Logger
	list []namedService
}

// open stops at the first that refuses the config.
func (s *services) open(all []namedService, c *config.Config) error {
	for _, one := range all {
		if err := one.Configure(c); err != nil {
			return err
		}
		s.list = append(s.list, one)
	}
	return nil
}

// configure gives c to all, or leaves all with old.
func (s *services) configure(c, old *config.Config) error {
	for i, one := range s.list {
		err := one.Configure(c)
		if err == nil {
			continue
		}
		for _, earlier := range s.list[:i] {
			if err := earlier.Configure(old); err != nil {
				s.log.Error("could not return to the old config", "part", earlier.name, "error", err)
			}
		}
		return err
	}
	return nil
}

func (s *services) stop(warm bool) map[string][]byte {
	saved := map[string][]byte{}
	for _, one := range slices.Backward(s.list) {
		saved[one.name] = one.Stop(warm)
	}
	s.list = nil
	return saved
}

func (s *services) each(f func(service.Service)) {
	for _, one := range s.list {
		f(one.Service)
	}
}

// report returns the named service's report, or nil.
func (s *services) report(name string) proto.Report {
	for _, one := range s.list {
		if one.name == name {
			return one.Report()
		}
	}
	return nil
}
