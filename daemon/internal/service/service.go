package daemon

import (
	"net/netip"

	"keiro/internal/config"
	"keiro/internal/link"
	"keiro/proto"
)

// service is an optional part of the daemon, such as label forwarding. Its
// methods run on the loop, and all but written and report with the state lock held. A
// service embeds passive and defines what it needs.
type service interface {
	// configure takes a config, at start and at each reload, before the router
	// does. An error refuses the config, and must leave the service as it was;
	// the services that had taken it are then given the old one again.
	configure(c *config.Config) error
	// started says that the router, the ports and the interfaces are set up.
	started()
	// reloading says that a reload begins, and reloaded that it is over, whether
	// or not the config was taken.
	reloading()
	reloaded()

	portUp(a link.Adjacency)
	portDown(a link.Adjacency)
	// interfacesChanged says that daemon.monitor.Links, daemon.active or
	// daemon.addresses may have changed.
	interfacesChanged()
	// routeChanged says that the router's best route to p may have changed.
	routeChanged(p netip.Prefix)
	// decided follows each flush of the router, and active says whether any
	// protocol had an event. written follows the kernel writes of the same turn.
	decided(active bool)
	written()

	// report returns what "keiro show" prints for the service's name, or nil. It
	// must share no data with the service.
	report() proto.Report

	// stopping says that the daemon has begun to stop.
	stopping()
	// stop ends the service. For a warm restart it leaves the kernel as it is,
	// and may return data for its successor.
	stop(warm bool) []byte
}

// serviceKind is added to serviceKinds by each service's own file.
type serviceKind struct {
	name string
	// open returns the service. saved is from its predecessor's stop, or nil.
	open func(d *daemon, saved []byte) service
	// flush, if set, removes what a dead daemon's service left in the kernel.
	flush func() error
}

var serviceKinds []serviceKind

type namedService struct {
	service
	name string
}

func (d *daemon) openServices(previous *handover) error {
	for _, kind := range serviceKinds {
		var saved []byte
		if previous != nil {
			saved = previous.Services[kind.name]
		}
		s := kind.open(d, saved)
		if err := s.configure(d.config); err != nil {
			// What an earlier run left goes on forwarding.
			d.stopServices(d.writer.Stats.Adopted > 0)
			return err
		}
		d.services = append(d.services, namedService{s, kind.name})
	}
	return nil
}

func (d *daemon) configureServices(c *config.Config) error {
	for i, s := range d.services {
		err := s.configure(c)
		if err == nil {
			continue
		}
		for _, earlier := range d.services[:i] {
			if err := earlier.configure(d.config); err != nil {
				d.log.Error("could not return to the old config", "part", earlier.name, "error", err)
			}
		}
		return err
	}
	return nil
}

func (d *daemon) stopServices(warm bool) map[string][]byte {
	saved := map[string][]byte{}
	for i := len(d.services) - 1; i >= 0; i-- {
		saved[d.services[i].name] = d.services[i].stop(warm)
	}
	d.services = nil
	return saved
}

func (d *daemon) eachService(f func(service)) {
	for _, s := range d.services {
		f(s.service)
	}
}

// passive is a service that does nothing.
type passive struct{}

func (passive) configure(*config.Config) error { return nil }
func (passive) started()                       {}
func (passive) reloading()                     {}
func (passive) reloaded()                      {}
func (passive) portUp(link.Adjacency)          {}
func (passive) portDown(link.Adjacency)        {}
func (passive) interfacesChanged()             {}
func (passive) routeChanged(netip.Prefix)      {}
func (passive) decided(bool)                   {}
func (passive) written()                       {}
func (passive) report() proto.Report           { return nil }
func (passive) stopping()                      {}
func (passive) stop(bool) []byte               { return nil }
