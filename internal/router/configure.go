package router

import (
	"net/netip"
	"slices"

	"keiro/internal/bypass"
	"keiro/internal/sorted"
	"keiro/internal/splitmix"
	"keiro/proto"
)

// Settings is what a router runs.
type Settings struct {
	// Config is common to the protocols; its Options is not used.
	Config    proto.Config
	Protocols []Choice
	Border    []Crossing
	// Bypass is nil for a node that keeps and carries no bypasses.
	Bypass bypass.Host
}

// Choice is a protocol with its options.
type Choice struct {
	Definition *proto.Definition
	Options    any
}

// Configure applies the difference between the running settings and s.
func (r *Router) Configure(now proto.Time, s Settings) {
	s.Protocols = r.chosen(s)
	r.setOwn(s.Config.Announce)
	r.config, r.border.crossings = s.Config, s.Border
	r.keepResting(s.Protocols)
	for _, in := range slices.Clone(r.running) {
		if !slices.ContainsFunc(s.Protocols, func(c Choice) bool { return c.Definition == in.def }) {
			r.running = slices.DeleteFunc(r.running, func(other *instance) bool { return other == in })
			if in.def.Wire != nil {
				r.handle(now, in, proto.Leave{})
				r.handle(now, in, proto.Flush{})
			}
			r.stop(in)
		}
	}
	for _, c := range s.Protocols {
		if in := r.find(c.Definition.Number); in != nil {
			in.options = c.Options
			r.gatherPassed(in)
			r.handle(now, in, proto.Reconfigure{Config: r.configFor(in)})
			continue
		}
		if !slices.Contains(r.Resting(), c.Definition) {
			r.start(now, r.add(c))
		}
	}
	r.setCatches()
}

// add makes room for a protocol, in order of preference.
func (r *Router) add(c Choice) *instance {
	in := &instance{def: c.Definition, options: c.Options, protocol: c.Definition.New()}
	at := 0
	for at < len(r.running) && outranks(r.running[at].def, in.def) {
		at++
	}
	r.running = slices.Insert(r.running, at, in)
	return in
}

func (r *Router) configFor(in *instance) proto.Config {
	config := r.config
	config.Options, config.Groups = in.options, r.hasGroups()
	if len(in.passed) > 0 {
		config.Announce = union(config.Announce, in.passed)
	}
	if in.def.Wire == nil {
		config.Liveness, config.Misses, config.MaxNeighbors, config.Keys = 0, 0, 0, nil
	}
	return config
}

func (r *Router) start(now proto.Time, in *instance) {
	r.seed++
	var saved []byte
	if in.routes() {
		saved = r.host.Load(in.def)
	}
	r.gatherPassed(in)
	r.handle(now, in, proto.Start{Config: r.configFor(in), Seed: splitmix.Mix(r.seed), Saved: saved})
	if in.def.Wire != nil {
		for _, i := range r.standard.interfaces {
			r.handle(now, in, proto.InterfaceUp{Interface: i})
		}
		return
	}
	for _, port := range sorted.Keys(r.peers) {
		p := r.peers[port]
		r.open(p, in.def.Number)
		if p.runs(in.def.Number) {
			r.introduce(now, in, p)
		}
	}
}

func (r *Router) stop(in *instance) {
	if node, ok := in.protocol.(*bypass.Node); ok {
		node.Close()
	}
	for _, route := range r.Table.routesOf(in.def) {
		r.setRoute(Entry{Route: proto.Route{Prefix: route.Prefix}, Protocol: in.def})
	}
	r.close(in.def.Number)
}

func (r *Router) setOwn(own []netip.Prefix) {
	before := r.Table.own
	if slices.Equal(before, own) {
		return
	}
	r.Table.own = own
	r.coversChanged = true
	for _, list := range [][]netip.Prefix{before, own} {
		for _, p := range list {
			if r.Table.offers.Get(p) != nil {
				r.host.Changed(p)
			}
		}
	}
}

// setCatches keeps one catching entry for each network while any protocol
// wants the traffic.
func (r *Router) setCatches() {
	var networks []netip.Prefix
	if slices.ContainsFunc(r.running, func(in *instance) bool { return in.def.Catches }) {
		networks = r.config.Networks
	}
	for _, route := range r.Table.routesOf(nil) {
		if !slices.Contains(networks, route.Prefix) {
			r.Table.remove(route.Prefix, nil)
			r.host.Changed(route.Prefix)
		}
	}
	for _, p := range networks {
		r.setRoute(Entry{Route: proto.Route{Prefix: p}})
	}
}
