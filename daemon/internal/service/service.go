// Package service says what an optional part of the daemon is told, and when.
package service

import (
	"net/netip"

	"keiro/internal/config"
	"keiro/internal/link"
	"keiro/proto"
)

// Service is an optional part of the daemon, such as label forwarding. Its
// methods run on the loop, and all but Written, Checked and Report with the state lock held. A
// service embeds Passive and defines what it needs.
type Service interface {
	// Configure takes a config, at start and at each reload, before the router
	// does. An error refuses the config, and must leave the service as it was;
	// the services that had taken it are then given the old one again.
	Configure(c *config.Config) error
	// Started says that the router, the ports and the interfaces are set up.
	Started()
	// Reloading says that a reload begins, and Reloaded that it is over, whether
	// or not the config was taken.
	Reloading()
	Reloaded()

	PortUp(a link.Adjacency)
	PortDown(a link.Adjacency)
	// PortBypassed says whether a port's link has failed, and its bypass stands in.
	PortBypassed(port proto.Port, active bool)
	// InterfacesChanged says that the kernel's interfaces, those in use or the
	// node's addresses may have changed.
	InterfacesChanged()
	// OriginsChanged says that the announced prefixes have changed, and
	// OtherRoutesChanged that the routes which are not keiro's may have.
	OriginsChanged()
	OtherRoutesChanged()
	// Checked follows the daemon's look for changes that the kernel does not announce.
	Checked()
	// RouteChanged says that the router's best route to p may have changed.
	RouteChanged(p netip.Prefix)
	// Decided follows each flush of the router, and active says whether any
	// protocol had an event. Written follows the kernel writes of the same turn.
	Decided(active bool)
	Written()

	// Report returns what "keiro show" prints for the service's name, or nil. It
	// must share no data with the service.
	Report() proto.Report

	// Stopping says that the daemon has begun to stop.
	Stopping()
	// Stop ends the service. For a warm restart it leaves the kernel as it is,
	// and may return data for its successor.
	Stop(warm bool) []byte
}

// Passive is a service that does nothing.
type Passive struct{}

func (Passive) Configure(*config.Config) error { return nil }
func (Passive) Started()                       {}
func (Passive) Reloading()                     {}
func (Passive) Reloaded()                      {}
func (Passive) PortUp(link.Adjacency)          {}
func (Passive) PortBypassed(proto.Port, bool)  {}
func (Passive) PortDown(link.Adjacency)        {}
func (Passive) InterfacesChanged()             {}
func (Passive) OriginsChanged()                {}
func (Passive) OtherRoutesChanged()            {}
func (Passive) Checked()                       {}
func (Passive) RouteChanged(netip.Prefix)      {}
func (Passive) Decided(bool)                   {}
func (Passive) Written()                       {}
func (Passive) Report() proto.Report           { return nil }
func (Passive) Stopping()                      {}
func (Passive) Stop(bool) []byte               { return nil }
